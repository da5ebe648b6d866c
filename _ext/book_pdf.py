"""What the PDF needs, and the site does not."""

import re

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx_exercise.nodes import solution_node

LINE_CHARACTERS = 90


def _plain_class(_: Sphinx, config: Config) -> None:
    """Jupyter Book's class needs a gigabyte of fonts that the book does not use."""
    config.latex_theme = "manual"


def _printed(entry: nodes.Node) -> str:
    """A text about as long as the entry will be, in which a formula's commands take no room."""
    return re.sub(r"\\[a-zA-Z]+|[{}^]", "", entry.astext())


def _width(texts: list[str]) -> int:
    """A column's share of the line: room for its longest word, and more if it holds much text."""
    longest_word = max(len(word) for text in texts for word in text.split() or [""])
    return 3 + longest_word + round(len("".join(texts)) / len(texts) / 4)


def _fit_tables(app: Sphinx, tree: nodes.document, _: str) -> None:
    """Unless it is given widths, a table can wrap its lines or break across pages, but not both."""
    if app.builder.format != "latex":
        return
    for table in tree.findall(nodes.table):
        rows = [[_printed(entry) for entry in row] for row in table.findall(nodes.row)]
        columns = [list(column) for column in zip(*rows, strict=True)]
        if sum(max(map(len, column)) for column in columns) > LINE_CHARACTERS:
            table["classes"] += ["longtable", "colwidths-given"]
            for spec, column in zip(table.findall(nodes.colspec), columns, strict=True):
                spec["colwidth"] = _width(column)


def _free_code(app: Sphinx, tree: nodes.document, _: str) -> None:
    """Code in a box cannot break across pages, so a solution's box ends at its first cell."""
    if app.builder.format != "latex":
        return
    for box in list(tree.findall(solution_node)):
        content = box[-1]
        below: list[nodes.Node] = []
        while content.next_node(nodes.literal_block):
            below.insert(0, content.pop())
        box.parent.insert(box.parent.index(box) + 1, below)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", _plain_class, priority=900)
    app.connect("doctree-resolved", _fit_tables)
    app.connect("doctree-resolved", _free_code)
    return {"parallel_read_safe": True}
