"""Running the chapters in their pages: Chromium, and the site with NumPy alone."""

import contextlib
import io
import random
import re
import shutil

import pytest
from playwright.sync_api import expect

from tests.book.live import (
    CHAPTER,
    add_below,
    cell_with,
    finished,
    press,
    run,
    shown,
    source_with,
    write,
)
from tests.book.pages import NOTEBOOKS, PHONE, SITE, code_cells, prints_as_stored, served, tags
from tests.book.sites import add_extra_packages
from tests.book.test_staleness import HARD_PAGES

TINY = source_with("tiny = Scenario(")
LOWER = TINY.replace("altitude_m=1000", "altitude_m=500")


def test_nothing_heavy_loads_until_the_reader_asks(visit):
    for name in (NOTEBOOKS[0], CHAPTER):
        loaded = visit(name).evaluate("performance.getEntriesByType('resource').map(r => r.name)")
        heavy = [url for url in loaded if re.search("/(live|downloads)/", url)]
        assert [url.rpartition("/live/")[2].partition("?")[0] for url in heavy] == ["start.js"]


def test_a_new_altitude_reaches_every_number_and_restore_brings_back_the_books(visit):
    page = visit(CHAPTER)
    radius, best = cell_with(page, "def control_radius_m"), cell_with(page, "best = solve(tiny)")
    figure, unrelated = cell_with(page, "needed_w ="), cell_with(page, "def simulated_snr")
    write(cell_with(page, TINY), LOWER)
    expect(radius).to_contain_text("Out of date")
    page.keyboard.press("Shift+Enter")
    assert "failed" not in finished(page)
    assert "3122 m" in radius.inner_text() and "8.893" in best.inner_text()
    assert "Out of date" not in radius.inner_text() + unrelated.inner_text()
    assert re.search("book's own values.*Matplotlib", figure.inner_text())
    expect(figure.locator("img")).to_have_css("opacity", "1")
    assert re.search("outputs show the book's own values.*Matplotlib", finished(page))
    press(page, "Run page")
    assert "failed" not in finished(page)
    press(page, "Restore the book's code")
    assert "3000 m" in radius.inner_text() and "8.215" in best.inner_text()
    assert not any(cell["stale"] for cell in shown(page))

    # A real failure, in a closed solution.
    wrong = source_with("def control_radius_m").replace("- sc.altitude", "+ sc.altitude")
    run(radius, f"{wrong}\ndel hop_snrs")
    page.locator(".live-on a[href='#']").last.click()
    expect(page.locator(".cell[data-state=failed] .live-error").last).to_be_in_viewport()


def from_top_to_bottom(sources):
    """What plain Python prints for each cell, without the book's asserts."""
    names, printed = {}, []
    for source in sources:
        with contextlib.redirect_stdout(io.StringIO()) as out:
            if "plt.subplots" not in source:
                exec(
                    compile(source.replace("plots.use_style()", ""), "", "exec", optimize=1), names
                )
        printed.append(out.getvalue())
    return printed


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.thorough
def test_no_unmarked_output_differs_from_plain_python(visit, seed):
    page, draw = visit(CHAPTER), random.Random(seed)
    book = [cell.source for cell in code_cells(CHAPTER)]
    cells, sources = page.locator("div.cell"), list(book)
    places = [TINY, source_with("xy = np.array([3000"), source_with("def equal_shares_w")]
    changes = [("=1000", "=500"), ("3000.0", "3500.0"), ("K, p_c =", "print(xy)\n    K, p_c =")]
    additions = ["xy[0] += 100", "tiny = tiny.replace(bs_power_dbm=33)", "print(powers_w.sum())"]
    steps = ["edit", "run", "add", "stop"] * 2 + ["run", "restore", "edit", "run"]
    press(cells.nth(book.index(TINY)), "Edit")
    finished(page)
    for step in ["edit", *draw.sample(steps, len(steps))]:
        which = draw.randrange(3)
        cell = cell_with(page, places[which])
        index = cell.evaluate("e => [...document.querySelectorAll('div.cell')].indexOf(e)")
        if step == "edit":
            sources[index] = places[which].replace(*changes[which]) + f"\n# {draw.random()}"
            write(cell, sources[index])
        elif step == "add" and which:
            sources.insert(index + 1, draw.choice(additions))
            add_below(cell, sources[index + 1])
        elif step == "restore":
            page.get_by_role("button", name="Restore the").click(force=True)
            sources = list(book)
        elif step in ("run", "stop"):
            press(cell, "Run")
            if step == "stop":
                page.wait_for_timeout(draw.randrange(300))
                page.get_by_role("button", name="Stop").click(force=True)
        finished(page)
        for true, result, source in zip(
            from_top_to_bottom(sources), shown(page), sources, strict=True
        ):
            if result["text"] and not result["stale"]:
                assert result["text"].split() == true.split(), source


def test_an_edited_cell_shows_its_own_output_and_markup_stays_text(visit):
    cell = cell_with(visit(CHAPTER), "best = solve(tiny)")
    assert run(cell, "plt.plot([1, 2])\nprint(tiny.num_ues + 40)") == "42\n"
    expect(cell.locator(".cell_output")).to_be_hidden()
    expect(cell.locator(".live-note")).to_contain_text("line 1 needs Matplotlib")
    expect(cell.locator(".live-note a")).to_have_attribute("href", "run.html#with-every-figure")
    # This site has no Matplotlib. One that has must find the page's backend.
    assert run(cell, "import os; print(os.environ['MPLBACKEND'])") == "module://inpage.backend\n"
    assert "No module named 'nunpy'" in run(cell, "import nunpy")
    run(cell, "for i in range(9000): print(i)\nprint('Right')")
    assert cell.bounding_box()["height"] < 800
    expect(cell.locator(".live-output pre").last).to_contain_text("8999\nRight")
    markup = "<img src=x onerror=alert(1)>"
    assert markup in run(cell, f"print('{markup}')\nraise ValueError('{markup}')")
    assert cell.locator(".live-output img").count() == 0
    assert "line 2" in cell.locator(".live-error").inner_text()
    cell.page.keyboard.press("ArrowRight")
    assert cell.page.url.endswith(f"{CHAPTER}.html")


@pytest.mark.thorough
def test_a_cell_that_cannot_run_names_all_that_it_lacks(visit):
    page = visit(name := "chapters/14-a-relay-that-moves")
    press(page, "Run page")
    status, results = finished(page), shown(page)
    states = []
    for cell, result in zip(code_cells(name), results, strict=True):
        if result["state"] == "ran":
            assert prints_as_stored(cell, result["text"]), (cell.source, result)
        else:
            assert result["state"] == "stored" and "needs" in result["note"], result
            assert result["stored"] == bool(cell.outputs) == ("Stored" in result["note"])
        states += [result["state"]] * ("hide-input" not in tags(cell))
    assert status.endswith(f"Ran {states.count('ran')} of {len(states)} cells")
    tour = next(cell for cell in code_cells(name) if "book.explore" in cell.source)
    expect(cell_with(page, tour.source, name)).to_contain_text("needs CVXPY and Matplotlib")


def test_a_wrong_answer_fails_and_a_right_one_passes_on_a_phone(visit):
    page, attempt = visit(CHAPTER, **PHONE), source_with("def second_hop_snr")
    cell = cell_with(page, attempt)
    code, edit = cell.locator(".cell_input pre").bounding_box(), cell.locator(".live-edit")
    assert edit.bounding_box()["y"] >= code["y"] + code["height"] - 1
    assert run(cell, attempt.replace("None", "link_snr")).startswith("Not yet")
    assert "NameError: name 'snr'" in run(cell, attempt.replace("None", "snr * (1 + a)"))
    write(cell, attempt.replace("None", "link_snr * (1 + a) / (a - link_snr)"))
    cell.get_by_role("button", name="Run").tap()
    expect(cell.locator(".live-output")).to_contain_text("Right")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_slow_cell_waits_and_stop_keeps_what_a_loop_printed(visit):
    page = visit(CHAPTER)
    loop = add_below(cell_with(page, "best = solve(tiny)"), "print('on')\nwhile tiny.num_ues: pass")
    run(cell_with(page, TINY), LOWER)
    expect(loop).to_contain_text("slow, and waits for Update")
    buttons = page.locator(".live-on button")
    places = [button.bounding_box() for button in buttons.all()]
    press(page, "Update")
    expect(loop.locator(".live-stream")).to_have_text("on")
    page.get_by_role("button", name="Stop").dblclick()
    assert finished(page).startswith("Stopped")
    assert [button.bounding_box() for button in buttons.all()] == places
    expect(loop.locator(".live-output")).to_have_text("on")
    below = cell_with(page, "def second_hop_snr")
    expect(below).to_contain_text("Out of date")
    press(loop, "Delete")
    assert run(below, "tiny.altitude_m") == "500.0\n"
    expect(below).not_to_contain_text("Out of date")


@pytest.mark.thorough
def test_the_pages_that_were_written_to_be_hard(visit):
    last, cells = visit("chapters/index").locator("div.cell:not(.live-added)").last, []
    for _ in range(max(len(hard["cells"]) for hard in HARD_PAGES)):
        cells.append(last := add_below(last, "pass"))
    for hard in HARD_PAGES:
        used = cells[-len(hard["cells"]) :]
        for cell in cells[: -len(used)]:
            write(cell, "pass")
        for cell, code in zip(used, hard["cells"], strict=True):
            write(cell, code)
        run(used[-1], hard["cells"][-1])
        again = hard["run_again"]
        run(used[again], hard["with_code"] or hard["cells"][again])
        printed = used[-1].locator(".live-output pre").all_text_contents()  # not a file's button
        assert "".join(printed).strip() == hard["last_prints"], hard
        assert used[-1].get_attribute("data-stale") is None


@pytest.mark.thorough
def test_a_wrong_answer_is_still_wrong_below_the_solution_and_a_table_is_a_table(visit):
    page, attempt = visit(CHAPTER), source_with("def second_hop_snr")
    assert run(cell_with(page, attempt), attempt.replace("None", "0")).startswith("Not yet")
    later = page.locator("div.cell:not(.live-added)", has_text="your code here").last
    added = add_below(later, "pass")
    assert run(added, attempt.splitlines()[-1]).startswith("Not yet")
    run(added, "book.table(['<b>', '$x^2$'], [[1, 0.8]])")
    assert added.locator("td").all_inner_texts() == ["1", "0.8"]
    expect(added.locator("th").first).to_have_text("<b>")
    expect(added.locator("th mjx-container")).to_have_count(1)
    run(above := cell_with(page, TINY), "print(equal_shares_w)")
    expect(above).to_contain_text("makes the name equal_shares_w, but is below")


def test_a_package_that_the_site_holds_loads_when_a_cell_needs_it(visit, tmp_path):
    code = "from tqdm import tqdm\nprint(tqdm.format_interval(61))"
    add_extra_packages(site := shutil.copytree(SITE, tmp_path / "site"))
    with served(site) as address:
        cell = cell_with(visit(CHAPTER, address=address), "best = solve(tiny)")
        assert run(cell, code) == "01:01\n"


@pytest.mark.parametrize(("name", "button"), [(CHAPTER, "Run page"), (NOTEBOOKS[0], "playground")])
def test_a_page_opened_as_a_file_says_how_to_serve_it(visit, name, button):
    page = visit(name, address=f"{SITE.resolve().as_uri()}/")
    press(page, button)
    expect(page.locator(".live-bar").first).to_contain_text("make serve")
