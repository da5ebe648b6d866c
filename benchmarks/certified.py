"""The certified search against local solvers, and how it grows."""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from uavlib import Scenario, plots, solve
from uavlib.book import table

from . import rivals
from .timing import median_seconds, ms, peak_megabytes

_OURS = {"global": 10**6, "agp": 10**6, "sca-dsa": 1000, "sca-cvx": 100}  # the largest K for each


def _rate_mbps(scenario: Scenario, method: str) -> float:
    return solve(scenario, method).sum_rate_mbps


def against_rivals(quick: bool, folder: Path) -> str:
    sizes, times, cells = (5, 8) if quick else (16, 100, 1000), {}, {}
    for ues in sizes:
        seconds, gaps = {}, {}
        for seed in range(1 if quick else 5):
            scenario = Scenario.random(ues, seed)
            runs = {
                name: partial(_rate_mbps, scenario, name) for name in _OURS if ues <= _OURS[name]
            }
            runs["IPOPT"] = rivals.ipopt(scenario)
            if ues <= 100:
                runs["SLSQP"] = rivals.slsqp(scenario)
            bound_mbps = solve(scenario).upper_bound_mbps
            medians = median_seconds(*runs.values(), repeats=9 if ues == 16 else 3)
            for (name, run), median in zip(runs.items(), medians, strict=True):
                seconds.setdefault(name, []).append(median)
                gaps.setdefault(name, []).append(1 - run() / bound_mbps)
        for name in seconds:
            times.setdefault(name, {})[ues] = np.median(seconds[name])
            cells.setdefault(name, {})[ues] = f"{ms(times[name][ues])} ({max(gaps[name]):.0e})"
        each = np.divide(seconds["IPOPT"], seconds["global"])
        overall = times["IPOPT"][ues] / times["global"][ues]
        ratio = f"**{overall:.1f}** ({each.min():.1f} to {each.max():.1f})"
        cells.setdefault("IPOPT over global (by topology)", {})[ues] = ratio
    _plot(times, folder / "time-against-k.png")
    rows = [[name, *(row.get(ues, "not run") for ues in sizes)] for name, row in cells.items()]
    return table(["median time (worst gap)", *(f"K = {ues:,}" for ues in sizes)], rows)


def _plot(times: dict[str, dict[int, float]], path: Path) -> None:
    plots.use_style()
    ax = (figure := Figure()).subplots()
    for (name, row), style in zip(
        times.items(), ["o-", "s--", "x--", "+--", "^-", "v:"], strict=True
    ):
        ax.loglog(list(row), 1000 * np.array(list(row.values())), style, label=name)
    ax.set(xlabel="number of UEs, $K$", ylabel="time (ms)")
    figure.legend(loc="outside right upper")
    figure.savefig(path)


def growth(quick: bool, _: Path) -> str:
    sizes = (10, 100) if quick else (10_000, 100_000)
    runs = [partial(solve, Scenario.random(ues)) for ues in sizes]
    seconds = median_seconds(*runs, repeats=3)
    return table(
        ["K", "time", "relative time", "peak memory"],
        [
            [f"{ues:,}", ms(t), f"{t / seconds[0]:.1f}", f"{peak_megabytes(run):.0f} MB"]
            for ues, t, run in zip(sizes, seconds, runs, strict=True)
        ],
    )
