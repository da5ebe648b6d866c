"""Settings for all tests, the notebooks included."""

import os
from collections import defaultdict

import pytest
from hypothesis import settings

# Saved notebooks hold a still picture for each control, and nbval's kernels inherit this.
os.environ["UAVLIB_CONTROLS"] = "still"

# The same examples in every run, and no limit on time: a test never fails for being slow.
settings.register_profile("book", derandomize=True, deadline=None, max_examples=30, database=None)
settings.register_profile("quick", settings.get_profile("book"), max_examples=4)
settings.load_profile("book")

# What --quick leaves out, by the start of its name: these take seconds even for two cases.
SLOW = (
    "tests/paper/test_printed.py::test_both_stay_feasible",
    "tests/problems/test_probabilistic.py::test_a_wider_range_or_a_larger",
    "tests/problems/test_proofs.py::test_crowded_scenarios_are_proved",
    "tests/sites/test_drift.py::test_over_hills_no_place_within_the",
    "tests/sites/test_elevation.py::test_a_projected_file",
    "tests/sites/test_elevation.py::test_voids",
    "tests/sites/test_elevation_limits.py::test_under_a_cap_on_memory",
    "tests/sites/test_national_zones.py::test_a_simplified_outline_holds_the",
    "tests/sites/test_national_zones.py::test_under_a_cap_on_memory",
    "tests/sites/test_offline.py::test_proj_with_its_network_on",
    "tests/sites/test_read.py::test_limits",
    "tests/sites/test_relief.py",
    "tests/sites/test_serving.py",
    "tests/sites/test_smooth_earth.py",
    "tests/sites/test_terrain.py",
    "tests/test_package.py::test_the_wheel",
    "tests/test_released.py",
    "tests/test_threads.py",
)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="a few cases of each test, no slow ones")


def pytest_configure(config):
    config.addinivalue_line("markers", "thorough: too slow for CI; BOOK_ALL_FIGURES=1 runs it")
    if config.getoption("quick"):
        settings.load_profile("quick")


def pytest_collection_modifyitems(config, items):
    """With --quick, keep the first and the last case of each test that is not slow."""
    thorough = os.environ.get("BOOK_ALL_FIGURES")
    kept = [item for item in items if thorough or not item.get_closest_marker("thorough")]
    if config.getoption("quick"):
        cases = defaultdict(list)
        for item in kept:
            if not item.nodeid.startswith(SLOW):
                cases[item.nodeid.partition("[")[0]].append(item)
        kept = [group[end] for group in cases.values() for end in (0, -1)]
    kept = set(kept)
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = [item for item in items if item in kept]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = (
            "failed",
            f"In CI nothing may be skipped: {report.longrepr}",
        )
    return report
