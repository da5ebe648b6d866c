"""The chapters as files. nbval runs them."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "chapters").glob("*.ipynb"))
NOTEBOOKS.remove(ROOT / "chapters" / "index.ipynb")
CHAPTERS = [path for path in NOTEBOOKS if not path.stem.startswith(("appendix", "project"))]
each_chapter = pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@each_notebook
def test_a_notebook_folds_its_set_up_and_uses_only_public_names(path):
    code = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert "pip install" in code[0].source and "hide-input" in code[0].metadata.tags
    assert not any(re.search(r"book\.source|uavlib\S*\._|import _", cell.source) for cell in code)


@each_notebook
def test_a_fold_says_what_it_holds(path):
    for cell in nbformat.read(path, 4).cells:
        if {"hide-input", "remove-input"} & {*cell.metadata.get("tags", [])} == {"hide-input"}:
            assert cell.metadata.get("mystnb", {}).get("code_prompt_show"), cell.id


@each_chapter
def test_every_exercise_has_a_checked_solution(path):
    cells, solutions, inside = nbformat.read(path, 4).cells, [], False
    for cell in cells:
        if cell.cell_type == "markdown":
            for gate in re.findall(r"\{solution-(start|end)\}", cell.source):
                inside = gate == "start"
                solutions += [[]] * inside
        elif inside:
            solutions[-1] = [*solutions[-1], cell]
    assert sum(cell.source.count("{exercise}") for cell in cells) == len(solutions)
    for code in solutions:
        assert any(re.search(r"assert|check_\w+\(", cell.source) for cell in code)
        assert any(cell.get("outputs") for cell in code)
        assert "No answer yet" not in str([cell.outputs for cell in code])


@each_notebook
def test_shown_code_runs_without_the_folded_cells(path):
    code = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    shown = [cell for cell in code[1:] if "hide-input" not in cell.metadata.get("tags", [])]
    # An exercise's check is folded so as not to give the answer away. Only its name may be used.
    checks = [cell.source for cell in code if "exercise-check" in cell.metadata.get("tags", [])]
    names = [f"{name} = None" for name in re.findall(r"^def (check_\w+)", "\n".join(checks), re.M)]
    done = subprocess.run(
        [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821", "-"],
        input="\n".join([*names, *(cell.source for cell in [code[0], *shown])]),
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout


@each_notebook
def test_nbval_can_compare_every_stored_output(path):
    for cell in nbformat.read(path, 4).cells:
        if cell.cell_type == "code":
            assert cell.execution_count and "NBVAL" not in cell.source
            ignored = any(tag.startswith("nbval") for tag in cell.metadata.get("tags", []))
            assert not ignored or "perf_counter" in cell.source
            assert not any("widget" in kind for out in cell.outputs for kind in out.get("data", {}))
            if any("image/png" in out.get("data", {}) for out in cell.outputs):
                assert cell.metadata.mystnb.image.alt and cell.metadata.mystnb.figure.caption
    assert not re.search(
        r"/(home|root|tmp|Users)/[\w.]+[/.]|site-packages", path.read_text("utf-8")
    )
