"""Every output is what the page's code gives from top to bottom, or it is marked."""

import json
import random
from functools import cache

import pytest

from tests.book.pages import ROOT
from tests.book.plain import from_top_to_bottom
from tests.book.reader import kernel, text

HARD_PAGES = json.loads((ROOT / "tests/reference/stale.json").read_text(encoding="utf-8"))
BOOK = [
    "import functools, itertools, os, random\nimport numpy as np\nfrom pathlib import Path",
    """h, xy, rows, ids = 1, np.ones(3) / 3, [], itertools.count()
rng = np.random.default_rng(0)
random.seed(0), np.random.seed(0), Path('log').write_text('a')
home = Path.cwd()""",
    """@functools.cache
def f(x):
    return x * h
class Link:
    def __call__(self):
        return f(2) + other
link, table, walk = Link(), {'f': lambda: f(3)}, (h * i for i in ids)""",
    "view = xy[:2]\nprint(next(ids), random.random())",
    "rows.append(h)\nprint(rows, rng.integers(99), np.random.randint(99))",
    "other = 7\nprint(other)",
    "print(view, table['f'](), link(), next(walk))",
    "print(np.linalg.norm(xy), (home / 'log').read_text(), sorted(os.listdir()))",
    "print(rows, rng.integers(99), random.random(), len(Link.__subclasses__()), f(2))",
]
# Each leaves the book's names usable, so that plain Python can run most pages to their end.
EDITS = [
    "h += 1",
    "other = h * 2\nprint(other)",
    "alias = xy[1:]\nalias[0] += 1",
    "n = rows.pop() if rows else 0",
    "print(f(2), f(3))",
    "f.cache_clear()",
    "Link.__call__ = lambda self: -h",
    "class Mine(Link): pass",
    "table['f'] = lambda: other",
    "print(next(walk))",
    "ids = itertools.count(50)",
    "print(rng.integers(99), random.random(), np.random.rand())",
    "random.seed(h), np.random.seed(h)\npass",
    "np.set_printoptions(precision=2)",
    "np.linalg.norm = sum",
    "import builtins\nbuiltins.len = lambda x, n=len: 9 if x == [] else n(x)",
    "with open(home / 'log', 'a') as log:\n    log.write('b')",
    "log = open(home / 'log', 'a')\nn = log.write('c')",
    "os.makedirs('d', exist_ok=True)\nos.chdir('d')",
    "n = Path(f'file{h}').write_text('')",
    "exec('other = 8')",
    "print(h",
    "rows.append(9)\n1 / 0",
    "",
]
plainly = cache(lambda *sources: from_top_to_bottom(sources))


@pytest.fixture(scope="module", params=["fork", "pyodide"])
def new_page(request):
    with kernel(request.param) as new_page:
        yield new_page


def history(page, seed, stops):
    """The code and the unmarked outputs after each of some seeded steps, and after an update."""
    draw, seen = random.Random(seed), []
    steps = ["edit", "add", "add", "run", "run", "run", "prepare", "update", "stop", "restore"]
    for step in [*draw.choices(steps, k=12), "update"]:
        index, edit = draw.randrange(3, len(page.cells)), draw.choice(EDITS)
        match step:
            case "edit":
                page.edit(index, f"{page.cells[index]['original']}\n{edit}".strip())
            case "add":
                page.add(index, edit)
            case "run" | "prepare":
                page.call(step, page.cells[index]["id"])
            case "restore":
                page.edit(index, page.cells[index]["original"])
            case _ if step == "update" or stops:
                page.call(step)
        seen.append(([cell["code"] for cell in page.cells], page.unmarked(plainly(*BOOK))))
    return seen


@pytest.mark.parametrize("seed", range(12))
def test_no_unmarked_output_differs_from_plain_python(new_page, seed):
    for sources, shown in history(new_page(BOOK), seed, stops=seed < 2):
        true = plainly(*sources)
        wrong = [i for i, printed in enumerate(true) if shown[i] not in (None, printed)]
        assert not wrong, (sources, shown, true)
    assert shown[: len(true)] == true  # after an update nothing is left marked


@pytest.mark.parametrize(
    ("interpreter", "seeds"),
    [("replay", [0, 1, 2]), pytest.param("pyodide-replay", [3], marks=pytest.mark.thorough)],
)
def test_every_output_is_the_same_without_checkpoints(interpreter, seeds):
    with kernel(interpreter) as replaying, kernel("fork") as forking:
        for seed in seeds:
            page = replaying(BOOK)
            assert history(page, seed, False) == history(forking(BOOK), seed, False)
        assert page.starts > len(seeds)


@pytest.mark.parametrize("hard", HARD_PAGES, ids=lambda hard: hard["name"])
def test_a_page_that_was_written_to_be_hard(new_page, hard):
    page = new_page(hard["cells"])
    last = len(page.cells) - 1
    for index in range(last + 1):
        page.run(index)
    page.run(hard["run_again"], hard["with_code"])
    page.call("update")
    assert text(page.result(last) or page.run(last)).strip() == hard["last_prints"]


def test_a_second_try_runs_nothing_but_its_cell(new_page):
    page = new_page(["a = [1]", "b = 2", "print(a)", "a.append(3)"])
    page.call("prepare", "2")
    assert page.ran == ["0", "1"]
    assert text(page.run(2, "a.append(b); print(a)")) == "[1, 2]\n"
    page.call("update")
    assert text(page.run(2, "print(a, b)")) == "[1] 2\n" and page.ran[2:] == ["2", "3", "2"]


def test_getting_ready_runs_no_code_that_the_reader_has_not_run(new_page):
    page = new_page(["a = 1", "b = 2", "c = 3", "print(a)"])
    page.edit(1, "while True: pass")
    page.call("prepare", "3")
    assert page.ran == ["0"]


def test_a_cell_that_only_displays_is_passed_over_only_below_the_books_code(new_page):
    page = new_page(["a = 1", "print(a)", "print(a + 1)"], onlyDisplays=[1])
    page.run(2, "print(a + 2)")
    assert page.ran == ["0", "2"] and page.unmarked(["", "stored"])[1] == "stored"
    page.edit(0, "a = 5")
    page.run(2)
    assert page.unmarked() == ["", "5\n", "7\n"]


def test_a_change_marks_all_below_it_and_an_empty_cell_marks_nothing(new_page):
    page = new_page(["print(1)", "b = 2", "print(b)"])
    page.add(0, "")
    assert page.unmarked(["1", "", "2"]) == ["", "1", "", "2"]
    page.edit(2, "b = 3")
    assert page.unmarked(["1", "", "2"]) == ["", "1", None, None]


@pytest.mark.parametrize("draw", ["random.random()", "np.random.rand()"])
def test_unseeded_draws_change_at_each_run_and_mark_what_used_them(new_page, draw):
    page = new_page(["import random, numpy as np"])
    page.add(1, f"x = {draw}\nprint(x)")
    page.add(2, "print(x)")
    page.run(1), page.run(2)
    first = page.unmarked()
    assert first[1] == first[2]
    assert text(page.run(1)) != first[1] and page.unmarked()[2] is None


def test_outputs_outlive_stop_until_a_replay_differs(new_page):
    page = new_page(["import random"])
    for index, code in enumerate(["x = random.random()\nprint(x)", "print(x)", "print(x)"], 1):
        page.add(index, code)
    page.run(3)
    first = page.unmarked()
    page.call("stop")
    assert page.unmarked() == first
    page.call("prepare", page.cells[2]["id"])
    assert page.unmarked()[1] != first[1] and page.unmarked()[2:] == [None, None]


def test_a_new_interpreter_takes_over_when_a_restored_one_dies(new_page):
    # The clock does not go back, so this dies only in an interpreter that is no longer young.
    dies = "if time.time() - born > 1: os._exit(1)\nrows.append(2)\nprint(rows)"
    page = new_page(["import os, time\nrows, born = [1], time.time()", "time.sleep(1.1)"])
    page.run(1)
    starts = page.starts
    assert text(page.run(1, dies)) == "[1, 2]\n" and page.starts == starts + 1
    with pytest.raises(RuntimeError):
        page.run(1, "os._exit(1)")
    assert text(page.run(1, "print(rows)")) == "[1]\n"


@pytest.mark.thorough
def test_the_browsers_shared_memory_folder_goes_back_too():
    with kernel("pyodide") as new_page:
        page = new_page(["f = '/dev/shm/n'\nopen(f, 'a').write('x')\nprint(open(f).read())"])
        assert [text(page.run(0)) for _ in range(2)] == ["x\n"] * 2
