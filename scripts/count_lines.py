"""Print the size of the library's three parts: python scripts/count_lines.py [checkout]."""

import ast
import sys
from collections import Counter
from pathlib import Path

PAPER, BEYOND, PLANNER = "the paper", "beyond it", "the planner"
# Every other module of uavlib counts towards the paper.
PARTS = {
    "search": BEYOND,
    "problems": BEYOND,
    "links": BEYOND,
    "channel": BEYOND,
    "diffraction": BEYOND,
    "sites": PLANNER,
    "__main__": PLANNER,
}


def lines_of_code(source: str) -> int:
    """The lines that are not blank, a comment or part of a docstring."""
    docstrings: set[int] = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            if isinstance(node.value.value, str):
                docstrings.update(range(node.lineno, node.end_lineno + 1))
    return sum(
        1
        for number, line in enumerate(source.splitlines(), start=1)
        if line.strip() and not line.lstrip().startswith("#") and number not in docstrings
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1]
    package = folder / "uavlib" if (folder / "uavlib").is_dir() else folder
    if not (package / "scenario.py").is_file():
        sys.exit(f"{folder} is not uavlib, nor a checkout that holds it.")
    lines, code = Counter(), Counter()
    for path in package.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        module = path.relative_to(package).parts[0].removesuffix(".py")
        for part in PARTS.get(module, PAPER), "all":
            lines[part] += len(source.splitlines())
            code[part] += lines_of_code(source)
    print("| part | lines | of which code |\n| --- | --- | --- |")
    for part in PAPER, BEYOND, PLANNER, "all":
        print(f"| {part} | {lines[part]:,} | {code[part]:,} |")
