"""Small corrections to the text that Sphinx sets."""

import re

from docutils import nodes
from sphinx.application import Sphinx


def _take(node: nodes.Node | None, pattern: str) -> str:
    """Remove from a text what matches, and return it."""
    if not isinstance(node, nodes.Text) or not (found := re.search(pattern, node)):
        return ""
    node.parent.replace(node, nodes.Text(re.sub(pattern, "", node)))
    return found[0]


def _keep_punctuation(app: Sphinx, tree: nodes.document, _: str) -> None:
    """A browser would break the line between a formula and the comma that follows it."""
    if app.builder.format != "html":
        return
    for formula in list(tree.findall(nodes.math)):
        parent = formula.parent
        place = next(i for i, child in enumerate(parent.children) if child is formula)
        previous, _formula, following = [None, *parent.children, None][place : place + 3]
        before, after = _take(previous, r"\(\Z"), _take(following, r"\A[,.;:?!)]+")
        if before or after:
            parts = nodes.Text(before), formula, nodes.Text(after)
            parent[place] = nodes.inline("", "", *parts, classes=["uav-unbroken"])


def _plain_arrays(
    _: Sphinx, kind: str, name: str, thing: object, options: object, lines: list[str]
) -> None:
    """NumPy's full type of an array would bury the description beside it."""
    lines[:] = [re.sub(r"(?<=numpy\.ndarray)\[.*?\]\]", "", line) for line in lines]


def _public_arguments(
    _: Sphinx, kind: str, name: str, thing: object, options: object, signature: str, returns: str
) -> tuple[str, str]:
    """A dataclass lists its private fields among its arguments."""
    return signature and re.sub(r"(, \*)?, _\w+=(\(\)|[^,)]+)", "", signature), returns


def setup(app: Sphinx) -> dict[str, bool]:
    app.setup_extension("sphinx.ext.autodoc")
    app.connect("doctree-resolved", _keep_punctuation)
    app.connect("autodoc-process-docstring", _plain_arrays, priority=900)  # after Napoleon
    app.connect("autodoc-process-signature", _public_arguments)
    return {"parallel_read_safe": True}
