"""The benchmarks run, with or without PySCIPOpt, and their checks can fail."""

import sys
from dataclasses import replace

import nbformat
import numpy as np
import pytest

from benchmarks import layouts, live, product, scip
from benchmarks.__main__ import BENCHMARKS
from uavlib import Scenario, solve


@pytest.mark.thorough
@pytest.mark.parametrize("name", BENCHMARKS)
def test_a_small_run_of_each_benchmark_passes_its_own_checks(name, tmp_path):
    BENCHMARKS[name](True, tmp_path)


def test_a_timed_chapter_can_import_the_module_beside_it(tmp_path):
    (tmp_path / "beside.py").write_text("from matplotlib.figure import Figure")
    code = "import beside, uavlib.book\nuavlib.book.explore(lambda _: beside.Figure(), [1])"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    nbformat.write(notebook, path := tmp_path / "chapter.ipynb")
    assert product._slowest_move(path) > 0


def test_the_layouts_are_as_their_names_say():
    spread = layouts.spread_out(1000)
    assert np.ptp(spread.ue_xy, axis=0) == pytest.approx([10_000, 10_000], rel=0.01)
    assert np.ptp(layouts.paper_square(1000).ue_xy, axis=0) == pytest.approx([1000, 1000], rel=0.01)
    powers_dbm = layouts.with_different_powers(spread).ue_power_dbm
    assert np.ptp(powers_dbm) == pytest.approx(10, rel=0.01)


def test_without_pyscipopt_scip_is_not_run(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    assert "not run: no PySCIPOpt" in scip.against_scip(True, tmp_path)


def test_without_a_built_site_the_playground_is_not_run(monkeypatch, tmp_path):
    monkeypatch.setattr(live, "SITE", tmp_path)
    assert "not run" in live.playground(True, tmp_path)


def test_a_rate_above_the_other_solvers_bound_stops_the_benchmark():
    ours = solve(scenario := Scenario.random(2))
    rate, bound = ours.sum_rate_mbps, ours.upper_bound_mbps
    sound = scip.Answer(1.0, "timelimit", rate_mbps=0.9 * bound, bound_mbps=2 * rate)
    assert scip.cross_check(scenario, ours, sound) == pytest.approx((0.1, 0.5))
    for false_rate in (bound * (1 + 1e-10), np.nan):
        with pytest.raises(AssertionError, match="Our bound .* is false"):
            scip.cross_check(scenario, ours, replace(sound, rate_mbps=false_rate))
    with pytest.raises(AssertionError, match="SCIP's bound .* is false"):
        scip.cross_check(scenario, ours, replace(sound, bound_mbps=rate * (1 - 1e-8)))
