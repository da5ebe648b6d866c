"""A book of a few pages, built with the real settings, with and without a repository or npm."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
import yaml

from tests.book.sites import fresh_copy
from web.distribution import GROUPS, PAUSES_S, SILENCE_S, TRIAL_S

ROOT = Path(__file__).parents[2]
URL = "https://github.com/owner/repository"


def build(tmp_path, setting="", flags=(), root=ROOT, last_line="", **environment):
    (book := tmp_path / "my book").mkdir()
    config = yaml.safe_load((ROOT / "_config.yml").read_text())
    config["repository"]["url"] = setting
    extensions = config["sphinx"]["local_extensions"]
    extensions.update(dict.fromkeys(extensions, str(root / "_ext")))
    del config["bibtex_bibfiles"]
    (book / "_config.yml").write_text(yaml.safe_dump(config))
    notes = [f"note-{index}" for index in range(4)]  # Sphinx reads under six pages in one process
    for name in notes:
        (book / f"{name}.md").write_text("# A note")
    chapters = [{"file": name} for name in ["one", *notes]]
    toc = {"format": "jb-book", "root": "run", "chapters": chapters}
    (book / "_toc.yml").write_text(yaml.safe_dump(toc))
    shutil.copy(ROOT / "chapters" / "run.md", book)
    notebook = nbformat.read(ROOT / "chapters" / "11-hills-in-the-way.ipynb", 4)
    first = next(cell for cell in notebook.cells if cell.cell_type == "code")
    first.source += last_line
    notebook.cells = [nbformat.v4.new_markdown_cell("# One"), first]
    nbformat.write(notebook, book / "one.ipynb")
    done = subprocess.run(
        [Path(sys.executable).with_name("jupyter-book"), "build", book, *flags],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    return done, book / "_build" / "html"


@pytest.mark.parametrize(
    ("setting", "variable"),
    [("", ""), pytest.param(URL, "", marks=pytest.mark.thorough), ("", URL)],
)
def test_buttons_and_install_lines_appear_once_the_repository_is_known(tmp_path, setting, variable):
    done, site = build(tmp_path, setting, BOOK_REPOSITORY_URL=variable)
    assert done.returncode == 0, done.stderr
    assert "Executed notebook" in done.stdout and "without encryption" not in done.stderr

    known = bool(setting or variable)
    one, run = ((site / name).read_text(encoding="utf-8") for name in ("one.html", "run.html"))
    for button in (
        "mybinder.org/v2/gh/owner/repository/main",
        "colab.research.google.com/github/owner/repository/blob/main/one.ipynb",
        "dropdown-launch-buttons",
        "btn-source-repository-button",
    ):
        assert (button in one) == known
    line = f"uavlib[gis] @ git+{URL}@main"
    downloaded = nbformat.read(site / "_sources" / "one.ipynb", 4).cells[1].source
    assert (line in run) == (f'%pip install "{line}"' in downloaded) == known
    assert ("git+" in run) == known and ("upload the wheel" in run) != known
    # The script goes with the runtime, and only into notebooks.
    assert ("live/start.js" in one) == (site / "live" / "runtime.json").exists()
    assert ("live/start.js" in one) != ("The site lacks" in done.stderr)
    assert "live/start.js" not in run
    if version := re.search(r'live/start\.js\?v=(\w+)"', one):
        assert version[1] in (site / "live" / "start.js").read_text(encoding="utf-8")


def test_the_workflow_outlasts_the_tests_and_packages_that_hang():
    job = yaml.safe_load((ROOT / ".github/workflows/book.yml").read_text())["jobs"]["test"]
    (tests,) = (step for step in job["steps"] if step.get("run") == "bash .ci/run")
    downloads_s = len(GROUPS) * (sum(PAUSES_S) + len(PAUSES_S) * SILENCE_S)
    trials_s = (1 + len(GROUPS)) * 2 * TRIAL_S  # together and singly, with checkpoints and without
    assert job["timeout-minutes"] > tests["timeout-minutes"] + (downloads_s + trials_s) / 60


def test_a_failing_cell_stops_the_build_and_shows_its_error(tmp_path):
    done, _ = build(tmp_path, last_line="\nraise ValueError(6 * 7)")
    assert done.returncode and "one.ipynb" in done.stderr
    assert re.search("ValueError.*: 42", done.stderr)


@pytest.mark.parametrize("must_run", ["", "true"])
def test_without_npm_the_book_builds_and_says_what_it_lacks_unless_it_must_run(tmp_path, must_run):
    root = fresh_copy(tmp_path / "clone")
    path = str(Path(sys.executable).parent)
    done, site = build(tmp_path, flags=["--quiet"], root=root, PATH=path, BOOK_MUST_RUN=must_run)
    lack = 'The site lacks "Run page" and the playground, since npm is not installed.'
    assert lack in done.stderr and bool(done.returncode) == bool(must_run)
    if not must_run:
        assert done.stderr.splitlines().count(lack) == 1 and not (site / "live").exists()
        assert "start.js" not in (site / "one.html").read_text(encoding="utf-8")
