"""The paper's Table I, and how Algorithm 2 grows."""

import time
from functools import partial
from pathlib import Path

import numpy as np

from uavlib import Scenario, monte_carlo, solve
from uavlib.book import table

from .timing import median_seconds, ms, peak_megabytes

METHODS = {
    "baseline + DSA": partial(solve, method="sca-dsa", surrogate="baseline"),
    "Algorithm 1 + CVXPY": partial(solve, method="sca-cvx"),
    "Algorithm 1 + DSA": partial(solve, method="sca-dsa"),
    "Algorithm 2": partial(solve, method="agp"),
}


def _trial(scenario: Scenario) -> list[tuple[float, float]]:
    bound_mbps, results = solve(scenario).upper_bound_mbps, []
    for method in METHODS.values():
        start = time.perf_counter()
        rate_mbps = method(scenario).sum_rate_mbps
        results.append((time.perf_counter() - start, 1 - rate_mbps / bound_mbps))
    return results


def table_1(quick: bool, _: Path) -> str:
    _trial(Scenario.random(2))  # imports CVXPY
    sizes, columns = (5,) if quick else (5, 10, 16), []
    for ues in sizes:
        results = np.array(monte_carlo(ues, 1 if quick else 70, _trial))
        seconds, worst = results[..., 0].mean(axis=0), results[..., 1].max(axis=0)
        cells = [f"{ms(t)} ({loss:.0e})" for t, loss in zip(seconds, worst, strict=True)]
        columns.append(cells + [f"{t / seconds[-1]:.1f}" for t in seconds[:-1]])
    names = [*METHODS, *(f"{name}, over Algorithm 2" for name in list(METHODS)[:-1])]
    return table(
        ["mean time (worst gap)", *(f"K = {k}" for k in sizes)], zip(names, *columns, strict=True)
    )


def agp_growth(quick: bool, _: Path) -> str:
    sizes = (10, 100) if quick else (100, 1000, 10_000)
    runs = [partial(solve, Scenario.random(ues), "agp") for ues in sizes]
    steps = [run().iterations for run in runs]
    each = np.divide(median_seconds(*runs, repeats=3), steps)
    memory = np.array([peak_megabytes(run) for run in runs])
    growth = [
        "",
        *(
            f"{t:.1f}, {m:.1f}"
            for t, m in zip(each[1:] / each[:-1], memory[1:] / memory[:-1], strict=True)
        ),
    ]
    return table(
        ["K", "iterations", "time for each", "peak memory", "growth of both"],
        zip(sizes, steps, map(ms, each), (f"{m:.2f} MB" for m in memory), growth, strict=True),
    )
