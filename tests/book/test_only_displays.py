"""The page passes over a cell tagged `only-displays`, so no other cell may depend on it."""

import functools
import inspect
import random
import types
from collections import deque
from collections.abc import Iterator

import numpy as np
import pytest

from tests.book.in_order import ONLY_DISPLAYS, bound, namespace, only_draw, run
from tests.book.pages import NOTEBOOKS, code_cells, tags

TAGGED = [name for name in NOTEBOOKS if any(ONLY_DISPLAYS in tags(c) for c in code_cells(name))]


def fingerprint(value, within=()):
    """A copy of all that can change in a value, which compares with ==."""
    kind = type(value)
    if isinstance(value, str | bytes | int | float | complex | np.generic | range | None):
        return repr(value)
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.dtype, value.shape, value.tobytes(), np.ma.getmask(value).tobytes()
    ours = getattr(value, "__module__", None) == "__main__"
    imported = (inspect.isroutine(value) or inspect.isclass(value)) and not ours
    foreign = kind.__module__.startswith(("matplotlib", "cvxpy"))  # full of private caches
    if id(value) in within or inspect.ismodule(value) or (imported and not inspect.ismethod(value)):
        return id(value)
    if foreign:
        return id(value), fingerprint(getattr(value, "_value", None))  # a CVXPY variable's

    if isinstance(value, np.random.Generator):
        parts = [value.bit_generator.state, value.bit_generator.seed_seq.n_children_spawned]
    elif isinstance(value, dict):
        parts = list(value.items())
    elif isinstance(value, list | tuple | set | frozenset | deque):
        parts = list(value)
    elif isinstance(value, np.ndarray):
        parts = value.tolist()
    elif isinstance(value, types.FunctionType):
        parts = [value.__defaults__, value.__kwdefaults__, inspect.getclosurevars(value).nonlocals]
    elif isinstance(value, types.MethodType):
        parts = [value.__self__]
    elif isinstance(value, types.GeneratorType):
        frame = value.gi_frame
        parts = [frame.f_lasti, dict(frame.f_locals)] if frame else []
    elif isinstance(value, functools.partial):
        parts = [value.func, value.args, value.keywords]
    elif isinstance(value, Iterator | random.Random | np.random.RandomState):
        parts = [value.__reduce__()[1:]]
    else:
        parts = [getattr(value, slot, None) for slot in getattr(kind, "__slots__", ())]
    parts += [  # a cached property has the same value before it is cached
        (name, part)
        for name, part in getattr(value, "__dict__", {}).items()
        if not isinstance(getattr(kind, name, None), functools.cached_property)
    ]
    return kind, [fingerprint(part, (*within, id(value))) for part in parts]


def changed_by(source, names):
    """Run a cell, and return the names whose values it changes."""

    def state():
        values = {name: value for name, value in names.items() if not name.startswith("__")}
        values["the global generators"] = np.random.get_state(), random.getstate()  # noqa: NPY002
        return {name: fingerprint(value) for name, value in values.items()}

    before = state()
    run(source, names)
    after = state()
    return {name for name in before | after if before.get(name) != after.get(name)}


@pytest.mark.parametrize("name", TAGGED)
def test_a_tagged_cell_binds_no_name(name):
    for cell in code_cells(name):
        assert ONLY_DISPLAYS not in tags(cell) or not bound(cell.source), cell.id


@pytest.mark.thorough
@pytest.mark.parametrize("name", TAGGED)
def test_a_tagged_cell_changes_nothing(name):
    cells = code_cells(name)
    tagged = [index for index, cell in enumerate(cells) if ONLY_DISPLAYS in tags(cell)]
    figures = only_draw(cells)
    with namespace() as names:
        for index, cell in enumerate(cells[: tagged[-1] + 1]):
            if index in tagged:
                assert not changed_by(cell.source, names), cell.id
            elif index not in figures:
                run(cell.source, names)


@pytest.mark.parametrize(
    "source",
    [
        "x = 1",
        "x += 1",
        "del x",
        "import x",
        "def x(): pass",
        "class x: pass",
        "for x in []: pass",
        "with open('f') as x: pass",
        "print([(x := i) for i in range(3)])",
    ],
)
def test_a_binding_is_seen(source):
    assert bound(source) == {"x"}


def test_a_comprehension_binds_nothing():
    assert not bound("print([a for a in x], {b for b in x}, {c: [d for d in c] for c in x})")


SET_UP = """
import functools, random
import numpy as np
from uavlib import Scenario, solve

rng, array, nested, steps = np.random.default_rng(0), np.zeros(3), {"a": [[]]}, iter([1, 2])
squares = (i**2 for i in range(3))
draw = functools.partial(np.random.default_rng(0).normal, 0)
five = Scenario.random(5, seed=0)

class Point:
    def move(self):
        self.x = 1

def remember(x, seen=[]):
    seen.append(x)

def count():
    global calls
    calls = 1

point = Point()
"""


@pytest.mark.parametrize(
    ("source", "changed"),
    [
        ("print(solve(five), array + 1, np.random.default_rng(1).random())", None),
        ("rng.random()", "rng"),
        ("draw()", "draw"),
        ("np.random.rand()", "the global generators"),
        ("random.random()", "the global generators"),
        ("array[1] = 1", "array"),
        ("nested['a'][0].append(1)", "nested"),
        ("next(steps)", "steps"),
        ("next(squares)", "squares"),
        ("point.move()", "point"),
        ("remember(1)", "remember"),
        ("count()", "calls"),
    ],
)
def test_a_change_is_seen(source, changed):
    with namespace() as names:
        run(SET_UP, names)
        assert not bound(source)
        assert changed_by(source, names) == ({changed} if changed else set())
