"""Settings for all tests, the notebooks included."""

import os

import pytest
from hypothesis import settings

# Saved notebooks hold a still picture for each control, and nbval's kernels inherit this.
os.environ["UAVLIB_CONTROLS"] = "still"

# The same examples in every run, and no limit on time: a test never fails for being slow.
settings.register_profile("book", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("book")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = (
            "failed",
            f"In CI nothing may be skipped: {report.longrepr}",
        )
    return report
