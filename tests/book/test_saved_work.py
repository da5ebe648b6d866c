"""What a reader writes in a page is never lost."""

import json
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from playwright.sync_api import expect

from tests.book.live import CHAPTER, add_below, cell_with, finished, press, run, source_with, write
from tests.book.pages import ROOT, SUB_PATH, code_cells, stored_text

KEY = f"uavlib-book:edits:{SUB_PATH}{CHAPTER}"
SPLIT = {"chapters/03-surrogate": ["chapters/03-dual-decomposition"]}
# Edits of these are shown at the top of their page.
DROPPED = {"chapters/06-simulations": {"4b45116c", "ce139b0f"}}
BEST = "best = solve(tiny)"


@pytest.fixture
def without_python(visit):
    """Python never arrives. Saved work must not wait for it, and each start costs seconds."""

    def without_python(name):
        page = visit(name)
        page.context.route(re.compile(r"/live/pyodide/"), lambda route: None)
        return page

    return without_python


def editor(cell):
    return cell.locator(".cm-content")


def saved(page):
    return json.loads(page.evaluate("key => localStorage.getItem(key)", KEY))


def store(page, work):
    page.evaluate("([key, text]) => localStorage.setItem(key, text)", [KEY, json.dumps(work)])


def test_restore_and_delete_can_be_undone_after_a_reload(without_python):
    page = without_python(CHAPTER)
    cell, other = cell_with(page, BEST), cell_with(page, "def ratio(db)")
    write(cell, "mine = 1")
    add_below(cell, "last = 3")
    add_below(cell, "middle = 2")
    press(other, "Add a cell above")
    page.keyboard.insert_text("first = 0")
    press(other, "Delete")
    added = editor(page.locator(".live-added"))
    page.reload()
    expect(added).to_have_text(["first = 0", "middle = 2", "last = 3"])
    page.get_by_role("button", name="Restore the").dblclick()
    page.reload()
    expect(editor(cell)).to_contain_text(BEST)
    expect(added).to_have_count(0)

    write(cell, "since = 1")
    press(page, "Undo")
    expect(added).to_have_text(["first = 0", "middle = 2", "last = 3"])
    editor(cell).press("ControlOrMeta+z")
    expect(editor(cell)).to_have_text("mine = 1")
    expect(page.locator(".live-orphan pre")).to_have_text("since = 1")
    expect(other).to_contain_text("is deleted")
    press(page, "Undo")
    expect(editor(other)).to_contain_text("def ratio(db)")
    press(page, "Swap")
    expect(editor(cell)).to_have_text("since = 1")
    expect(page.locator(".live-orphan pre")).to_have_text("mine = 1")


@pytest.mark.thorough
def test_undo_takes_one_step_names_it_and_keeps_the_added_cells_apart(visit):
    page = visit(CHAPTER)
    first = add_below(cell_with(page, BEST), "one = 1")
    press(first, "Delete")
    press(add_below(cell_with(page, BEST), "two = 2"), "Delete")
    add_below(cell_with(page, BEST), "three = 3")
    expect(page.locator(".live-on")).to_contain_text("Safari")
    finished(page)
    page.get_by_role("button", name="Undo").dblclick()
    assert finished(page).startswith("The Delete of cell A2 is undone.")
    labels = page.locator(".live-added .live-foot > span").all_inner_texts()
    assert sorted(labels) == ["cell A2", "cell A3"]


def test_two_tabs_never_overwrite_each_other_unseen(without_python):
    one = without_python(CHAPTER)
    two = one.context.new_page()
    two.goto(one.url)
    press(cell_with(two, BEST), "Edit")
    write(cell_with(one, BEST), "answer = 1")
    expect(editor(cell_with(two, BEST))).to_have_text("answer = 1")

    # A tab hears nothing of its own writes, as a sleeping tab hears nothing of others'.
    work = saved(two)
    next(iter(work["cells"].values()))["code"] = "answer = 2"
    store(two, work)
    write(cell_with(two, BEST), "answer = 3")
    for page in (one, two):
        expect(editor(cell_with(page, BEST))).to_have_text("answer = 3")
        expect(page.locator(".live-orphan pre")).to_have_text("answer = 2")


def test_edits_of_version_1_follow_their_cell_when_the_book_rewords_it(without_python):
    page = without_python(CHAPTER)
    first = json.loads((Path(__file__).parent / "edits_of_version_1.json").read_text("utf-8"))
    reworded = page.request.get(page.url).text().replace("# your code here", "# type here")
    page.route(page.url, lambda route: route.fulfill(body=reworded, content_type="text/html"))
    store(page, first)
    for _ in ("as version 1", "once migrated"):
        page.reload()
        answer = cell_with(page, "def second_hop_snr")
        expect(editor(answer)).to_have_text("kept = 1")
        expect(answer).to_contain_text("The book has changed this cell")
        expect(editor(cell_with(page, "pip install"))).to_have_text("set_up = 2")
        expect(page.locator(".live-orphan pre")).to_have_text("<b>orphan</b>")
        write(cell_with(page, BEST), "mine = 1")
    assert saved(page)["version"] == 2


def test_no_cell_of_a_release_loses_its_id():
    pages = json.loads((ROOT / "web" / "cells-of-version-1.json").read_text("utf-8"))
    for name, by_code in pages.items():
        released = {cell_id for ids in by_code.values() for cell_id in ids}
        now = {cell.id for page in [name, *SPLIT.get(name, [])] for cell in code_cells(page)}
        assert released - now == DROPPED.get(name, set()), name


def test_an_edit_follows_its_cell_to_a_page_of_its_own(without_python):
    [(old, [new])] = SPLIT.items()
    page = without_python(old)
    released = json.loads((ROOT / "web" / "cells-of-version-1.json").read_text("utf-8"))[old]
    moved = next(cell for cell in code_cells(new) if [cell.id] in released.values())
    work = {"version": 2, "cells": {moved.id: {"code": "mine = 1"}}, "undo": []}
    page.evaluate("([k, v]) => localStorage[k] = v", [KEY.replace(CHAPTER, old), json.dumps(work)])
    write(cell_with(page, "tiny = ", old), "other = 2")
    press(page, "Restore the book's code")
    expect(page.locator(".live-orphan")).to_have_count(0)
    page.goto(page.url.replace(old, new))
    expect(editor(cell_with(page, moved.source, new))).to_have_text("mine = 1")
    expect(page.get_by_role("button", name="Undo")).to_be_disabled()


def test_saved_edits_of_a_newer_version_are_left_alone(without_python):
    page = without_python(CHAPTER)
    store(page, newer := {"version": 3, "cells": {}, "undo": []})
    write(cell_with(page, BEST), "mine = 1")
    expect(page.locator(".live-on")).to_contain_text("cannot keep your edits")
    assert saved(page) == newer


def downloaded(page):
    with page.expect_download() as download:
        press(page, "Download my notebook")
    nbformat.validate(notebook := nbformat.read(download.value.path(), 4))
    return notebook


def test_the_downloaded_notebook_holds_the_readers_work_and_runs_in_jupyter(visit):
    page, tiny = visit(CHAPTER), source_with("tiny = Scenario(")
    add_below(cell_with(page, BEST), "print(round(best_mbps, 1))")
    write(cell_with(page, "def second_hop_snr"), "check_second_hop(lambda a, link_snr: a)")
    write(cell_with(page, tiny), lower := tiny.replace("=1000", "=500"))
    unrun = [(cell.get("outputs"), cell.metadata) for cell in downloaded(page).cells]
    assert not re.search("8.215|raises-exception", str(unrun))
    run(cell_with(page, tiny), lower)
    notebook = downloaded(page)
    index = next(i for i, cell in enumerate(notebook.cells) if BEST in cell.source)
    assert notebook.cells[0].source.startswith("# The system model")
    assert stored_text(notebook.cells[index + 1]) == "8.9\n"
    NotebookClient(notebook).execute()
    assert stored_text(notebook.cells[index + 1]) == "8.9\n"
    errors = [o.evalue for c in notebook.cells for o in c.get("outputs", []) if "evalue" in o]
    assert len(errors) == 1 and errors[0].startswith("Not yet")

    page.context.set_offline(True)
    assert lower in [cell.source for cell in downloaded(page).cells]
