"""The pages with all their figures: Chromium, and the reader's own Python behind `make serve`."""

import io
import json
import re
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.book import in_order
from tests.book.live import CHAPTER, add_below, cell_with, finished, press, run, shown, write
from tests.book.pages import SITE, code_cells, stored_text
from tests.book.server import started

PICTURES = """cells => cells.map(cell =>
  cell.querySelector(":is(.live-output, .cell_output):not([hidden]) img:not([hidden])")?.src)"""


@pytest.fixture(scope="module")
def server(address):
    with started(SITE) as server:
        yield server


def opened(visit, server, name):
    return visit(name, f"#token={server.token}", address=server.address)


def pictures(page):
    return page.locator("div.cell").evaluate_all(PICTURES)


def differ(page, *urls):
    """Whether two pictures show something else. Their files differ in any case."""
    files = [
        urlopen(url).read() if url[:5] == "data:" else page.request.get(url).body() for url in urls
    ]
    one, two = (np.asarray(Image.open(io.BytesIO(file)).convert("L"), float) for file in files)
    return one.shape != two.shape or (abs(one - two) > 40).mean() > 5e-4


def edit(page, name, old, new):
    source = next(cell.source for cell in code_cells(name) if old in cell.source)
    run(cell := cell_with(page, old, name), source.replace(old, new))
    assert finished(page) == "All is up to date.", shown(page)
    assert not any(result["stale"] for result in shown(page))
    return cell


def test_a_new_altitude_reaches_chapter_1s_figures_and_sliders(visit, server):
    page = opened(visit, server, CHAPTER)
    expect(page.locator(".live-bar")).to_contain_text("runs on your own machine")
    stored = pictures(page)
    press(page, "Run page")
    assert re.fullmatch(r"Ran (\d+) of \1 cells", finished(page))
    assert not any(
        differ(page, *pair) for pair in zip(stored, pictures(page), strict=True) if pair[0]
    )
    edit(page, CHAPTER, "altitude_m=1000", "altitude_m=500")
    assert "8.893" in cell_with(page, "best = solve(tiny)").inner_text()
    index = next(i for i, cell in enumerate(code_cells(CHAPTER)) if "needed_w =" in cell.source)
    assert differ(page, stored[index], pictures(page)[index])
    control = page.locator(".live-output .uav-control").last
    first = control.locator("img").get_attribute("src")
    control.locator("input").press("Home")
    expect(control.locator("img")).not_to_have_attribute("src", first, timeout=60_000)
    loaded = page.evaluate("performance.getEntriesByType('resource').map(entry => entry.name)")
    assert not any("pyodide" in url for url in loaded)


@pytest.mark.parametrize(
    ("name", "old", "new", "draws"),
    [
        ("03-surrogate", "altitude_m=1000", "altitude_m=500", "draw_surrogate"),
        pytest.param(
            "11-hills-in-the-way",
            "(36.33008, -84.18382)",
            "(36.31, -84.2)",
            "draw_map(",
            marks=pytest.mark.thorough,
        ),
        pytest.param(
            "14-a-relay-that-moves",
            "[3000, 0]",
            "[2000, -900]",
            "draw_villages(",
            marks=pytest.mark.thorough,
        ),
    ],
)
def test_an_edited_example_reaches_the_numbers_and_the_pictures(
    visit, server, name, old, new, draws
):
    page, cells = opened(visit, server, name := f"chapters/{name}"), code_cells(name)
    example = next(i for i, cell in enumerate(cells) if old in cell.source)
    before = pictures(page)
    edit(page, name, old, new)
    after, results = pictures(page), shown(page)
    drawn = [i for i, cell in enumerate(cells) if draws in cell.source and before[i]]
    assert drawn and all(differ(page, before[i], after[i]) for i in drawn)

    # The first cell to print other numbers prints what plain Python does.
    figures = in_order.only_draw(cells)
    with in_order.namespace() as names:
        for index, cell in enumerate(cells):
            if index in figures:
                continue
            code = compile(cell.source.replace(old, new), "cell", "exec", optimize=1)
            printed = in_order.run(code, names)
            if index >= example and printed and printed != stored_text(cell):
                break
    assert printed and results[index]["text"] == printed != stored_text(cell)


def test_chapter_8_takes_a_list_of_places_and_a_figure_can_be_saved(visit, server):
    page = opened(visit, server, "chapters/08-your-own-sites")
    press(cell := page.locator(".tag_takes-a-file"), "Edit")
    places = 'name,lat,lon\n"Żurrieq ""old""",46.01,7.02\nB\\b,46.02,7.03\nC,46.015,7.05\n'
    file = {"name": "my places.csv", "mimeType": "text/csv", "buffer": places.encode("utf-16")}
    cell.locator("input[type=file]").set_input_files(file)
    expect(cell).to_contain_text("Save my places.csv", timeout=120_000)
    assert "failed" not in finished(page)
    below = page.locator(".tag_takes-a-file ~ div.cell .live-output:not([hidden])")
    assert 'Żurrieq "old"' in "".join(below.all_inner_texts()) and below.locator("img").count()

    run(added := add_below(cell, "pass"), "plt.plot([1, 2])\nplt.savefig('line.pdf')")
    with page.expect_download() as download:
        press(added, "Save line.pdf")
    assert Path(download.value.path()).read_bytes().startswith(b"%PDF")
    cell.locator("input[type=file]").set_input_files(file | {"buffer": b"1" * 400_000})
    expect(cell).to_contain_text("is over 300 kB")


def test_the_token_leaves_the_address_and_without_it_the_browser_runs_the_page(visit, server):
    page, sent = visit("index", f"#token={server.token}", address=server.address), []
    page.on(
        "request", lambda request: sent.append(f"{request.url} {request.headers.get('referer')}")
    )
    page.wait_for_url(f"{server.address}chapters/index.html")
    page.goto(f"{server.address}{CHAPTER}.html")
    where = "import sys; print(sys.platform)"
    assert run(cell_with(page, "tiny = Scenario("), where) != "emscripten\n"
    with page.expect_download() as download:
        press(page, "Download my notebook")
    assert server.token not in f"{sent}{page.content()}{Path(download.value.path()).read_text()}"

    page = visit(CHAPTER, "#token=0123", address=server.address)
    assert run(cell_with(page, "tiny = Scenario("), where) == "emscripten\n"
    page.locator(".live-where a").click()
    expect(page.locator("#with-every-figure")).to_contain_text("make serve")


def test_saved_code_is_never_folded(visit, server):
    page, cells = opened(visit, server, CHAPTER), code_cells(CHAPTER)
    solution = next(cell for cell in cells if "_solution(" in cell.source)
    saved = {cell.id: {"code": "print('seen')"} for cell in (cells[0], solution)}
    saved[cells[1].id] = {"code": "print('unseen')", "deleted": True}
    edits = json.dumps({"version": 2, "cells": saved, "undo": []})
    page.evaluate(
        "([key, edits]) => localStorage.setItem(key, edits)",
        [f"uavlib-book:edits:/{CHAPTER}", edits],
    )
    page.reload()
    editors = page.locator("[data-edited]:not([data-deleted]) .cm-content")
    expect(editors).to_have_count(2, timeout=60_000)
    page.locator("div.cell summary").first.click()
    for editor in editors.all():
        editor.click()
        expect(editor).to_have_text("print('seen')")
    run(page.locator("div.cell").nth(2), "pass")
    assert "unseen" not in page.locator("article").inner_text()


@pytest.mark.parametrize("flags", [[], ["--replay"]])
def test_stop_a_crash_and_a_stopped_server_lose_nothing(visit, address, flags):
    def start_loop():
        write(cell, "print('on')\nwhile True: pass")
        page.keyboard.press("Shift+Enter")
        expect(cell.locator(".live-stream")).to_have_text("on", timeout=60_000)

    with started(SITE, *flags) as server:
        page = opened(visit, server, "chapters/index")
        above = add_below(page.locator("div.cell:not(.live-added)").last, "seen = []")
        cell = add_below(above, "pass")
        for _ in range(2):
            assert run(cell, "seen.append(1)\nseen") == "[1]\n"
        start_loop()
        press(page, "Stop")
        assert finished(page).startswith("Stopped") and server.becomes_clean()
        run(cell, "import os; os.abort()")
        expect(cell).to_contain_text("Python ended in this cell")
        start_loop()
        server.process.terminate()
        assert re.search("server has stopped.*make serve", finished(page))
    with started(SITE, *flags, port=server.port) as server:
        (other := page.context.new_page()).goto(f"{server.address}#token={server.token}")
        expect(other.locator(".live-added").last).to_contain_text("while True", timeout=60_000)
        assert run(cell, "seen") == "[]\n"
        start_loop()
        page.close()
        assert server.becomes_clean()
