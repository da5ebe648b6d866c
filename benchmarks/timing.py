"""Timing and tables for all the benchmarks."""

import statistics
import time
from collections.abc import Callable, Iterable, Sequence


def median_seconds(*functions: Callable[[], object], repeats: int = 5) -> list[float]:
    """Time each function after one warm-up. They take turns, so a busy spell hits all alike."""
    seconds: list[list[float]] = [[] for _ in functions]
    for _ in range(1 + repeats):
        for times, function in zip(seconds, functions, strict=True):
            start = time.perf_counter()
            function()
            times.append(time.perf_counter() - start)
    return [statistics.median(times[1:]) for times in seconds]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
