"""What a user waits for: the command, reading a file, and a slider."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from functools import partial
from io import StringIO
from pathlib import Path
from typing import Any
from unittest.mock import patch

import matplotlib
import matplotlib.pyplot as plt

from uavlib import book
from uavlib.sites import GOZO_CSV, read_sites

from .timing import median_seconds, ms

_FORMS = {  # the start, one site, the separator and the end
    "csv": ("lat,lon\n", "36.1,14.2", "\n", ""),
    "geojson": (
        '{"features":[',
        '{"geometry":{"type":"Point","coordinates":[14.2,36.1]}}',
        ",",
        "]}",
    ),
    "gpx": ("<gpx>", '<wpt lat="36.1" lon="14.2"/>', "\n", "</gpx>"),
}


def command(quick: bool, _: Path) -> str:
    python = partial(subprocess.run, check=True, capture_output=True)
    ours, imports = median_seconds(
        partial(
            python, [sys.executable, "-m", "uavlib", "plan", GOZO_CSV, "--bs", "35.95663,14.36259"]
        ),
        partial(python, [sys.executable, "-c", "import numpy, scipy.optimize, pyproj"]),
        repeats=1 if quick else 9,
    )
    rows = [
        ["the Gozo command, against the imports", ms(ours), ms(imports), f"{ours / imports:.1f}"]
    ]
    sizes = (100, 10) if quick else (100_000, 10_000)
    with tempfile.TemporaryDirectory() as folder:
        for suffix, (start, site, separator, end) in _FORMS.items():
            paths = [Path(folder) / f"{size}.{suffix}" for size in sizes]
            for size, path in zip(sizes, paths, strict=True):
                path.write_text(start + separator.join([site] * size) + end)
            large, small = median_seconds(*(partial(read_sites, path) for path in paths), repeats=3)
            name = f"reading {sizes[0]:,} sites of {suffix}, against {sizes[1]:,}"
            rows.append([name, ms(large), ms(small), f"{large / small:.1f}"])
    return book.table(["what", "time", "against", "ratio"], rows)


def _slowest_move(path: Path) -> float:
    """Run a chapter up to its control, and time each position: solving, drawing and encoding."""
    seconds: list[float] = []
    names: dict[str, Any] = {}

    def move(draw: Callable[[Any], Any], value: Any) -> None:
        for function in names.values():
            if hasattr(function, "cache_clear"):  # or the warm-up would do all the solving
                function.cache_clear()
        book._png(draw(value))

    def explore(draw: Callable[[Any], Any], values: Sequence[Any], *_: Any, **__: Any) -> None:
        seconds.extend(median_seconds(*(lambda v=v: move(draw, v) for v in values), repeats=3))

    with (
        patch.object(book, "explore", explore),
        patch("matplotlib.pyplot.show"),
        patch.object(sys, "path", [str(path.parent), *sys.path]),  # as in Jupyter
        redirect_stdout(StringIO()),
    ):
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            if cell["cell_type"] == "code" and not seconds:
                exec("".join(cell["source"]), names)
    plt.close("all")
    return max(seconds)


def controls(quick: bool, _: Path) -> str:
    matplotlib.use("agg")
    paths = sorted((Path(__file__).parents[1] / "chapters").glob("[0-9]*.ipynb"))[
        : 1 if quick else None
    ]
    return book.table(
        ["chapter", "slowest move"], [[path.stem, ms(_slowest_move(path))] for path in paths]
    )
