"""Habits from Jupyter and the terminal. Each works, or gets one plain sentence."""

import ast
import io
import re
import textwrap
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

_NO_INSTALL = "Nothing can be installed in the page: use “Download my notebook”, and Jupyter."
_NO_SHELL = "Commands with % or ! need Jupyter; only %time works in the page."
_MAGIC = re.compile(r"(\s*)(%%?[a-z]+\b|!(?!=))\s*(.*)")


class Unsupported(Exception):
    """The page cannot do this. The message is all that the reader sees."""


def plain_python(source: str) -> str:
    """Rewrite prompts, indentation and magics, line for line. Valid Python stays as it is."""
    if _parses(source):
        return source
    lines = textwrap.dedent(source).split("\n")
    if any(line.startswith(">>>") for line in lines):
        lines = [line[4:] if line.startswith((">>>", "...")) else line for line in lines]
    for index in range(len(lines)):
        if _parses(source := "\n".join(lines)):  # a later "% n" continues an expression
            return source
        if lines[index].strip() == "%%time":
            body = plain_python("\n".join(lines[index + 1 :]))
            return "\n" * index + f"__time_cell__()\n{body}"
        lines[index] = _without_magic(lines[index])
    return "\n".join(lines)


def _parses(source: str) -> bool:
    try:
        ast.parse(source)
    except (SyntaxError, ValueError):
        return False
    return True


def _without_magic(line: str) -> str:
    if question := re.fullmatch(r"([\w.]+)\?\??\s*", line):
        return f"help({question[1]})"
    if not (magic := _MAGIC.fullmatch(line)):
        return line
    indent, name, rest = magic.groups()
    if name == "%time" and _parses(rest):
        shown = f"display({rest})" if _parses(f"({rest},)") else rest
        return f"{indent}with __timed__(): {shown}"
    if name == "%matplotlib":
        return f"{indent}pass"
    installs = re.search(r"\b(pip3?|conda|mamba)\b", line)
    return f"{indent}__page__.note({_NO_INSTALL if installs else _NO_SHELL!r})"


@contextmanager
def timed() -> Iterator[None]:
    began = time.perf_counter()
    yield
    print(f"Wall time: {1000 * (time.perf_counter() - began):.1f} ms")


def _input(*_: Any) -> NoReturn:
    raise Unsupported("input() cannot ask in the page: write the value in the cell.")


class NoInput(io.TextIOBase):
    def read(self, *_: Any) -> NoReturn:
        raise Unsupported("The page has no sys.stdin to read: write the value in the cell.")

    readline = read  # type: ignore[assignment]


def _breakpoint(*_: Any, **__: Any) -> NoReturn:
    raise Unsupported("The page has no debugger for breakpoint(): print the values instead.")


def _exit(*_: Any) -> NoReturn:
    raise Unsupported("exit() ends only this cell; Python runs on.")


def _help(*things: Any) -> None:
    if not things:
        raise Unsupported("Say what you want help on, as in help(print).")
    import pydoc

    for thing in things:
        print(pydoc.plain(pydoc.render_doc(thing, "Help on %s:")))


BUILTINS = {
    "breakpoint": _breakpoint,
    "exit": _exit,
    "help": _help,
    "input": _input,
    "quit": _exit,
    "__timed__": timed,
}
