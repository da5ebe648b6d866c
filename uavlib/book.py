"""What the chapters display: controls, tables and the verdict on an exercise.

The environment variable ``UAVLIB_CONTROLS`` says what a control becomes. By default it is
``live``, and solves afresh in a running kernel. With ``frames`` every picture is drawn beforehand,
for a static page. With ``still`` it is one figure, which is what a saved notebook holds.
"""

import base64
import builtins
import copy
import dis
import html
import inspect
import io
import json
import os
import pkgutil
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import resources, util
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._solve import solve
from .problems.fixed_position import rate_map
from .scenario import Scenario

# Tables and verdicts must work in a browser that has only NumPy.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["check_answer", "check_function", "drag_map", "explore", "source", "table"]


class _Markdown(str):
    def _repr_markdown_(self) -> str:
        return str(self)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table, which a notebook renders.

    Example:
        >>> print(table(["K", "rate"], [[5, 41.2]]))
        | K | rate |
        | --- | --- |
        | 5 | 41.2 |
    """
    lines = [header, ["---"] * len(header), *rows]
    return _Markdown("\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines))


def check_answer(
    answer: ArrayLike | None, expected: ArrayLike, rtol: float = 1e-6, atol: float = 0.0
) -> None:
    """Say whether an exercise's `answer` is right. None stands for no attempt.

    Raises:
        AssertionError: It has the wrong shape, or is off by over ``atol + rtol * |expected|``.

    Example:
        >>> check_answer([1.0, 2.0], [1, 2])
        Right: all 2 values agree.
    """
    if answer is None:
        print("No answer yet.")
        return
    if fault := _fault(answer, expected, rtol, atol):
        raise AssertionError(f"Not yet: {fault}.")
    size = np.size(expected)
    print(f"Right: {f'all {size} values agree' if size > 1 else 'the value agrees'}.")


def check_function(
    attempt: Callable[..., Any],
    reference: Callable[..., Any],
    cases: Sequence[tuple[Any, ...]] | Mapping[str, tuple[Any, ...]],
    rtol: float = 1e-6,
    atol: float = 0.0,
) -> None:
    """Say whether an exercise's function agrees with `reference` on every case.

    Args:
        attempt: The reader's function. If it only ever returns None, there is no verdict: an empty
            function is no attempt yet, and any other is reminded to return its answer.
        reference: A function of the same arguments. Its values are never shown.
        cases: Tuples of arguments. Where those are long, a dictionary of them, whose keys
            describe them, such as ``"the tiny example at its start"``.
        rtol: As in :func:`check_answer`.
        atol: Likewise.

    Raises:
        AssertionError: The attempt is wrong, or fails, on the input that the message names.

    Example:
        >>> check_function(lambda a: max(a, -a), abs, [(2,), (-3,), (0,)])
        Right on all 3 inputs.
    """
    if not cases:
        raise ValueError("cases is empty; give at least one tuple of arguments.")
    if not callable(attempt):
        raise AssertionError(f"Not yet: the answer must be a function, and is {attempt!r:.60}.")
    if not isinstance(cases, Mapping):
        cases = {_described(attempt, arguments): arguments for arguments in cases}
    answers = {}
    for case, arguments in cases.items():
        try:
            answers[case] = attempt(*copy.deepcopy(arguments))  # it may change them
        except Exception as error:
            raise AssertionError(f"Not yet: for {case}, your code fails.") from error
    if all(answer is None for answer in answers.values()):
        hint = "Your function returns nothing. Use return: to print or compute is not enough."
        print(hint if _does_something(attempt) else "No answer yet.")
        return
    for case, arguments in cases.items():
        if fault := _fault(answers[case], reference(*copy.deepcopy(arguments)), rtol, atol):
            raise AssertionError(f"Not yet: for {case}, {fault}.")
    print(f"Right on all {len(cases)} inputs.")


def _does_something(function: Callable[..., Any]) -> bool:
    """Whether a function's body is more than a docstring, ``pass`` or ``return None``."""
    if not inspect.isfunction(function):
        return False
    idle = ("RESUME", "NOP", "LOAD_CONST", "RETURN_CONST", "RETURN_VALUE")
    return any(step.opname not in idle for step in dis.get_instructions(function))


def _described(function: Callable[..., Any], arguments: tuple[Any, ...]) -> str:
    """The arguments under the reader's own names for them, as in ``a=100, b=0.5``."""
    names = [f"{name}=" for name in inspect.signature(function).parameters] + [""] * len(arguments)
    return ", ".join(f"{name}{value}" for name, value in zip(names, arguments, strict=False))


def _fault(answer: Any, expected: ArrayLike, rtol: float, atol: float) -> str | None:
    """What is wrong with an answer, without the right one."""
    if answer is None:
        return "the answer is None, as when a branch has no return"
    wanted = np.asarray(expected, dtype=float)
    try:
        got = np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        return "the answer is not a number, or a regular array of numbers"
    if got.squeeze().shape != wanted.squeeze().shape:  # an axis of length 1 changes nothing
        if not wanted.ndim:
            return f"the answer has shape {got.shape}, and should be one number"
        return f"the answer has shape {got.shape}, not {wanted.shape}"
    if (wrong := ~np.isclose(got, wanted.reshape(got.shape), rtol, atol)).any():
        index = tuple(np.argwhere(wrong)[0].tolist())
        missing = np.asarray(answer, dtype=object)[index] is None  # as a float, it is nan
        value = "None" if missing else f"{got[index]:.8g}"
        return f"{f'answer{list(index)}' if index else 'the answer'} is {value}, which is not right"
    return None


def source(name: str) -> str:
    """Return the code of a function in ``uavlib``, such as ``"model.relay_snr"``, as Markdown."""
    function = pkgutil.resolve_name(f"{__package__}.{name}")
    code = inspect.getsource(function)
    if function.__doc__ and "\n" in function.__doc__:  # keep only the summary line
        code = code.replace(function.__doc__, function.__doc__.splitlines()[0])
    return _Markdown(f"```python\n{textwrap.dedent(code)}```")


def _mode() -> str:
    mode = os.environ.get("UAVLIB_CONTROLS", "live")
    return _checks.choice("UAVLIB_CONTROLS", mode, ("live", "frames", "still"))


def _png(figure: "Figure", few_colours: bool = False) -> bytes:
    import matplotlib.pyplot as plt
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    plt.close(figure)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # savefig would draw twice, which a slider feels
    image, buffer = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"), io.BytesIO()
    if few_colours:  # a third of the size
        image = image.quantize(255, Image.Quantize.MAXCOVERAGE)  # keeps a lone marker's colour
    image.save(buffer, format="png", compress_level=6 if few_colours else 3)
    return buffer.getvalue()


def _img(png: bytes, alt: str, more: str = "") -> str:
    data = base64.b64encode(png).decode()
    return f'<img src="data:image/png;base64,{data}" alt="{html.escape(alt)}" {more}>'


def _page() -> Any:
    """The book's web page, if it runs this cell. Like IPython, it puts itself in the builtins."""
    return getattr(builtins, "__page__", None)


def _show(still: bytes, alt: str, markup: str | None = None) -> None:
    """Display `markup` where HTML works, and `still` elsewhere, as in a PDF."""
    if page := _page():
        page.picture(still, alt)
        return
    from IPython.display import display

    bundle = {"image/png": base64.b64encode(still).decode(), "text/plain": alt}
    display(bundle | ({"text/html": markup} if markup else {}), raw=True)


def explore(
    draw: Callable[[Any], "Figure"], values: Sequence[Any], label: str, start: Any, alt: str
) -> None:
    """Display a figure with a slider.

    Args:
        draw: A function that returns the figure for one value.
        values: The slider's values.
        label: A format for the value, such as ``"BS power {} dBm"``.
        start: The value to show first.
        alt: What the figure shows, for those who cannot see it.
    """
    values, mode = list(values), _mode()
    if start not in values:
        raise ValueError(f"start is {start!r}; give one of the values.")
    labels, first = [label.format(value) for value in values], values.index(start)
    if page := _page():
        page.slider(lambda index: _png(draw(values[index])), labels, first, alt)
    elif mode == "live" and util.find_spec("ipywidgets"):
        _live(lambda index: _png(draw(values[index])), labels, first)
    elif mode == "frames":
        frames = [_png(draw(value), few_colours=True) for value in values]
        _show(frames[first], alt, _slider(frames, labels, first, alt))
    else:
        _show(_png(draw(start)), alt)
        if mode == "live":
            print("To get a slider here, install ipywidgets.")


def _live(picture: Callable[[int], bytes], labels: list[str], first: int) -> None:
    import ipywidgets as widgets
    from IPython.display import display

    slider = widgets.IntSlider(first, 0, len(labels) - 1, readout=False, continuous_update=False)
    caption = widgets.Label(labels[first])
    image = widgets.Image(value=picture(first), layout={"max_width": "min(100%, 750px)"})

    def update(_: Any) -> None:
        image.value, caption.value = picture(slider.value), labels[slider.value]

    slider.observe(update, "value")
    display(widgets.VBox([widgets.HBox([slider, caption]), image]))


def _slider(frames: list[bytes], labels: list[str], first: int, alt: str) -> str:
    images = ""
    for i, (png, label) in enumerate(zip(frames, labels, strict=True)):
        hidden = "" if i == first else " hidden"
        images += _img(png, f"{alt} ({label})", f'data-label="{html.escape(label)}"{hidden}')
    turn = (
        "const all = this.closest('div').querySelectorAll('img');"
        "all.forEach((image, i) => image.hidden = i != this.value);"
        "this.nextSibling.textContent = all[this.value].dataset.label"
    )
    return (
        f'<div class="uav-control"><label><input type="range" autocomplete="off" min="0" '
        f'max="{len(frames) - 1}" value="{first}" oninput="{turn}">'
        f"<span>{html.escape(labels[first])}</span></label>{images}</div>"
    )


def drag_map(scenario: Scenario, alt: str, points: int = 12_000) -> None:
    """Display a rate map on which the reader drags the UAV. The page only looks values up."""
    import matplotlib.pyplot as plt

    from . import plots

    best, grid = solve(scenario), plots.map_grid(scenario, points)
    rates = rate_map(scenario, grid)
    figure = plt.figure(figsize=(6.4, 1.1 + 4.9 * grid.shape[0] / grid.shape[1]))
    ax = figure.subplots()
    plots.draw_rate_map(ax, scenario, points, rates)
    plots.draw_uav(ax, best.uav_xy, "best position")
    figure.legend(loc="outside upper center", ncols=3)
    png, axes_box = _png(figure), ax.get_position()
    data = {
        "frame": [axes_box.x0, 1 - axes_box.y1, axes_box.width, axes_box.height],
        "rates": np.ma.round(rates[::-1], 2).tolist(),  # from the top row down; None out of reach
        "best": round(best.sum_rate_mbps, 2),
    }
    template = resources.files(__package__).joinpath("data/map.html").read_text(encoding="utf-8")
    page = template.replace("{data}", json.dumps(data, separators=(",", ":")))
    page = page.replace("{image}", _img(png, alt, 'draggable="false" style="width:100%"'))
    _show(png, alt, None if _mode() == "still" else page)
