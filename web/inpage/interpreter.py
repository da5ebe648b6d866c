"""Runs each cell that it is given, in `__main__`. `web/src/kernel/tape.js` decides which."""

import builtins
import random
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from . import habits, protocol, written
from .execution import Cell, Execution
from .outputs import encoded, page

_SCRATCH = Path.cwd()
_unused: list[Any] = []  # the states of the global generators, as we last seeded them


def start() -> None:
    """Give the cells an empty `__main__`, where pickle looks for their classes, and the page."""
    sys.modules["__main__"] = ModuleType("__main__")
    vars(builtins).update(habits.BUILTINS, display=page.display, __page__=page)
    sys.stdin, sys.stdout, sys.stderr = habits.NoInput(), page, page
    sys.dont_write_bytecode = True
    page.on_print = lambda text: protocol.send(printed=text)
    _unused[:] = _random_states()


def run(cell: Cell) -> dict[str, Any]:
    """Run a cell. Its state is "ran", "failed", or "lacking" a package."""
    _seed_afresh()
    page.clear()
    execution, files = Execution(cell), written.listing(_SCRATCH)
    execution.run()
    written.offer_changed(_SCRATCH, files)
    return {
        "state": "failed" if execution.failed else "lacking" if execution.lacks else "ran",
        "lacks": sorted(set(execution.lacks)),
        "lines": sorted(set(execution.lines)),
        "missing": sorted(set(execution.missing)),
        "outputs": page.finished(),
    }


def draw(slider: int, value: int) -> str:
    """Return the picture for one value of a slider of the latest cell."""
    return encoded(page.sliders[slider](value))


def _random_states() -> list[Any]:
    legacy = np.random.get_state()  # noqa: NPY002
    return [random.getstate(), [np.asarray(part).tolist() for part in legacy]]


def _seed_afresh() -> None:
    """Or a generator that no cell has touched would repeat its draws after each going back."""
    for index, generator in enumerate((random, np.random)):
        if _random_states()[index] == _unused[index]:
            generator.seed()
            _unused[index] = _random_states()[index]
