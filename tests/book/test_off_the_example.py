"""Under any valid change of a notebook's example, a cell is right, or says why it has no result.

CI tries one change on most notebooks. This tries twenty on two, and prints each outcome:

    BOOK_SEEDS=20 pytest tests/book/test_off_the_example.py -k "02-one or 04-curv" -s
"""

import ast
import contextlib
import os
import re
import signal
import traceback
import zlib
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.transforms import Bbox
from nbformat.v4 import new_code_cell

from tests.book.in_order import ONLY_DISPLAYS, bound, namespace, only_draw, read, run
from tests.book.pages import NOTEBOOKS, code_cells, stored_text, tags
from uavlib import book, model

SEEDS = int(os.environ.get("BOOK_SEEDS", 1))
EXAMPLE = re.compile(r"^(tiny|villages|crowd|clusters|layout) = ", re.M)
WITH_EXAMPLE = [n for n in NOTEBOOKS if any(EXAMPLE.search(c.source) for c in code_cells(n))]
if not {"BOOK_SEEDS", "BOOK_ALL_FIGURES"} & os.environ.keys():  # these take over ten seconds each
    WITH_EXAMPLE = [n for n in WITH_EXAMPLE if not re.search("/(05|10|12|14|16|appendix-b)", n)]
NOT_FINITE = re.compile(r"\b(nan|inf)\b")
LIMIT_S = 30  # of processor time for one cell, so a busy machine does not matter


def draw_changes(example, rng, chance):
    """Arguments for `replace`. Each kind of change is made with this chance."""

    def drawn():
        return rng.random() < chance

    def one_or_each(low, high):
        return rng.uniform(low, high, len(xy) - 1 if rng.random() < 0.5 else None)

    xy = np.vstack([example.bs_xy, example.ue_xy])
    if drawn():  # keep the first UEs, and scatter any more about them
        near = rng.choice(example.ue_xy, 5) + rng.uniform(-2000, 2000, (5, 2))
        xy = np.vstack([xy, near])[: 1 + rng.integers(1, 7)]
    if drawn():
        angle = rng.uniform(0, 2 * np.pi)
        xy = xy @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    if drawn():
        xy = xy * 2 ** rng.uniform(-1.5, 1)
    if drawn():
        xy = xy + rng.uniform(-10_000, 10_000, 2)
    radio = {
        "altitude_m": 10 ** rng.uniform(1.5, 3.3),
        "ue_power_dbm": np.mean(example.ue_power_dbm) + one_or_each(-10, 10),
        "uav_power_dbm": example.uav_power_dbm + rng.uniform(-6, 13),
        "bs_power_dbm": example.bs_power_dbm + rng.uniform(-6, 13),
        "control_snr_db": example.control_snr_db + rng.uniform(-15, 5),
        "bandwidth_hz": example.bandwidth_hz * 2 ** rng.uniform(-2, 2),
        "ref_gain_db": example.ref_gain_db + rng.uniform(-8, 12),
        "ue_gain_db": one_or_each(-5, 8),
        "bs_gain_db": rng.uniform(-3, 12),
    }
    changes = {"ue_xy": xy[1:].round(), "bs_xy": xy[0].round()}
    changes |= {name: np.round(value, 1) for name, value in radio.items() if drawn()}
    return {name: value.tolist() for name, value in changes.items()}


def changes_for(example, name, seed):
    """Seed 0, which CI runs, changes everything at once, and leaves the control link possible."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    while True:
        changes = draw_changes(example, rng, 0.5 if seed else 1)
        changed = example.replace(**changes)
        if seed or min(model.data_budgets_w(changed, changed.bs_xy)) > 0:
            return changes


class AsInThePage(ast.NodeTransformer):
    """Changes the example, drops the bare asserts, and prints a cell's last value."""

    def visit_Assert(self, node):
        return node if node.msg else ast.copy_location(ast.Pass(), node)

    def visit_Module(self, node):
        for statement in node.body:
            if EXAMPLE.match(ast.unparse(statement)):
                statement.value = ast.Call(ast.Name("_change", ast.Load()), [statement.value], [])
            if ast.unparse(statement).startswith("SLOTS = "):  # a change too, and a quicker one
                statement.value = ast.Constant(8)
        if node.body and isinstance(last := node.body[-1], ast.Expr):
            last.value = ast.Call(ast.Name("print", ast.Load()), [last.value], [])
        return ast.fix_missing_locations(self.generic_visit(node))


def reached(cells):
    """The indices of the cells that the example can affect, other than in a bare assert."""
    found, names = set(), set()
    for index, cell in enumerate(cells):
        for node in AsInThePage().visit(ast.parse(cell.source)).body:
            statement = ast.unparse(node)
            if EXAMPLE.match(statement) or read(statement) & names:
                found.add(index)
                names |= bound(statement)
            elif isinstance(node, ast.For):  # its variables start afresh
                names -= {n.id for n in ast.walk(node.target) if isinstance(n, ast.Name)}
    return found


def check_figure(figure):
    """The limits of the axes may hide neither all the lines, nor one that has a label."""
    for ax in figure.axes:
        ax.get_xlim(), ax.get_ylim()  # these settle the automatic limits
        frame, seen = Bbox.unit().padded(1e-6), {}
        for line in ax.lines if ax.name == "rectilinear" else []:
            path = (line.get_transform() - ax.transAxes).transform_path(line.get_path())
            if np.isfinite(path.vertices).all(axis=1).any():
                within = frame.count_contains(path.vertices)
                seen[line] = within or path.intersects_bbox(frame, filled=False)
        hidden = [line.get_label() for line in seen if not seen[line]]
        if any(seen.values()) or ax.collections or ax.images:
            hidden = [label for label in hidden if not label.startswith("_")]
        assert not hidden, f"The limits of the axes hide {hidden}."
    plt.close(figure)


def check_open_figures(*_, **__):
    for number in plt.get_fignums():
        check_figure(plt.figure(number))


def explore(draw, values, label, start, alt):
    """In place of `book.explore`. A larger sample also tries the slider's two ends."""
    values = list(values)
    assert start in values, "The slider's start is not among its values."
    for value in [start, values[0], values[-1]] if SEEDS > 1 else [start]:
        check_figure(draw(value))


@contextlib.contextmanager
def time_limit():
    """A cell that grinds on gives neither a result nor a reason. Windows has no such timer."""

    def stop(*_):
        raise TimeoutError(f"The cell still runs after {LIMIT_S} s.")

    if not hasattr(signal, "setitimer"):
        yield
        return
    before = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, LIMIT_S)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def run_cell(cell, names):
    code = compile(AsInThePage().visit(ast.parse(cell.source)), cell.id, "exec")
    with time_limit(), mock.patch.object(book, "explore", explore):
        with mock.patch.object(plt, "show", check_open_figures):
            text, stored = run(code, names), stored_text(cell)
    assert set(NOT_FINITE.findall(text)) <= set(NOT_FINITE.findall(stored)), f"It prints {text}"
    verdicts = [len(re.findall("^Right", each, re.M)) for each in (text, stored)]
    assert verdicts[0] == verdicts[1], f"A solution is not accepted: {text}"


def outcome(cells, change):
    """The plain stops and the faults. After either, cells run on unless they need a lost name."""
    affected, lost, stops, faults = reached(cells), set(), [], []
    figures = only_draw(cells, needed=affected)
    with namespace() as names:
        names["_change"] = change
        for index, cell in enumerate(cells[: max(affected) + 1]):
            if index not in affected and (index in figures or ONLY_DISPLAYS in tags(cell)):
                continue
            if read(cell.source) & lost:
                lost |= bound(cell.source)
                continue
            try:
                run_cell(cell, names)
                lost -= bound(cell.source)
            except Exception as error:
                plt.close("all")
                lost |= bound(cell.source)
                ids = {each.id for each in cells}
                frames = traceback.extract_tb(error.__traceback__)
                lines = [f"{f.filename}:{f.lineno}" for f in frames if f.filename in ids]
                plain = isinstance(error, model.InfeasibleError) or "is written for" in str(error)
                (stops if plain else faults).append(f"{' > '.join(lines) or cell.id}: {error!r}")
    return stops, faults


@pytest.mark.filterwarnings("ignore::uavlib.ConvergenceWarning")  # it says why, and stops no reader
@pytest.mark.parametrize("seed", range(SEEDS), ids="seed{}".format)
@pytest.mark.parametrize("name", WITH_EXAMPLE, ids=lambda name: Path(name).name)
def test_a_notebook_holds_after_a_change_of_its_example(name, seed):
    made = []

    def change(example):
        made.append(changes_for(example, name, seed))
        return example.replace(**made[-1])

    stops, faults = outcome(code_cells(name), change)
    verdict = "fails" if faults else "stops plainly" if stops else "runs to its end"
    print(f"\n{name}, seed {seed}, {verdict}", *(f"  {stop:.150}" for stop in stops), sep="\n")
    assert made
    if faults:
        pytest.fail("\n".join([f"With {made}:", *faults]), pytrace=False)


@pytest.mark.parametrize(
    ("source", "stops", "faults"),
    [
        ("assert tiny == 1", 0, 0),
        ("assert tiny == 1, 'This cell is written for one.'", 1, 0),
        ("assert tiny == 1, 'It is not one.'", 0, 1),
        ("print(tiny * float('inf'))", 0, 1),
        ("tiny * float('nan')", 0, 1),
        ("plt.plot([0, 1], [tiny, tiny]); plt.ylim(0, 3); plt.show()", 0, 0),
        ("plt.plot([0, 1], [tiny, tiny]); plt.ylim(0, 1.5); plt.show()", 0, 1),
    ],
)
def test_the_trial_tells_a_fault_from_a_plain_stop(source, stops, faults):
    sources = ["import matplotlib.pyplot as plt\ntiny = 1", source]
    found = outcome([new_code_cell(each) for each in sources], lambda example: 2 * example)
    assert tuple(map(len, found)) == (stops, faults)
