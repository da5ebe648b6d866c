"""The built book, in Chromium."""

import re
from html.parser import HTMLParser
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import expect

from tests.book.pages import NOTEBOOKS, PAGES, PHONE, SITE
from tests.book.test_small_screens import assert_nothing_is_cut
from uavlib import Scenario, __version__, plots, rate_map

CHAPTERS = [name for name in NOTEBOOKS if name != PAGES[0]]
WITH_SLIDERS = [name for name in CHAPTERS if not re.search("/(appendix|project|judge)", name)]

PROSE = """() => {
  const article = document.querySelector("article").cloneNode(true);
  article.querySelectorAll("pre, code, script, style, mjx-container").forEach(e => e.remove());
  return article.textContent;
}"""
# The formulas in the text of which some piece lies beyond the box that shows it.
CUT_FORMULAS = """() => [...document.querySelectorAll("article span.math")].filter(span => {
  const edge = span.getBoundingClientRect().right + 2;
  const pieces = [...span.querySelectorAll("mjx-math > *")];
  return pieces.some(piece => piece.getBoundingClientRect().right > edge);
}).map(span => span.textContent)"""
# The least contrast between visible text and the nearest solid background behind it.
CONTRAST = """() => {
  const parts = colour => colour.match(/[\\d.]+/g).map(Number);
  const light = colour => parts(colour).slice(0, 3).map(v => (v / 255) ** 2.2)
    .reduce((sum, v, i) => sum + v * [0.2126, 0.7152, 0.0722][i], 0.05);
  const texts = document.querySelectorAll("article :is(p, td, pre, output, label span)");
  return Math.min(...[...texts].map(node => {
    let back = node;
    while (parts(getComputedStyle(back).backgroundColor)[3] < 0.5) back = back.parentElement;
    const behind = light(getComputedStyle(back).backgroundColor);
    const ratio = light(getComputedStyle(node).color) / behind;
    return Math.max(ratio, 1 / ratio);
  }));
}"""


@pytest.mark.parametrize("name", [*PAGES, "genindex", "search"])
def test_a_page_reads_well_and_its_solutions_and_sliders_work(visit, name):
    page = visit(name, **PHONE)  # once for all checks, as typesetting takes seconds
    assert_reads_well_on_a_dark_phone(page, name)
    page.set_viewport_size({"width": 1280, "height": 900})
    if name in WITH_SLIDERS:
        assert_every_slider_changes_its_picture(page, name)
    if name in CHAPTERS:
        assert_solutions_open_with_their_code_and_nothing_scrolls_sideways(page)
    assert_nothing_is_cut(page)


def assert_reads_well_on_a_dark_phone(page, name):
    assert (SITE / f"{name}.html").stat().st_size < 3e6
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    if name in PAGES:
        assert not re.findall(
            r"\$|\\[a-zA-Z(\[]|```|:::|\{[a-z:]+\}|\*\*\w+\*\*|\| ---", page.evaluate(PROSE)
        )
        assert page.locator("mjx-merror, .problematic, .system-message, .stderr").count() == 0
        assert page.locator("article .math:not(:has(mjx-container))").count() == 0
        assert page.evaluate(CUT_FORMULAS) == []
        for image in page.locator("article img").all():
            assert len(image.get_attribute("alt")) > 20 and ".png" not in image.get_attribute("alt")
            assert image.evaluate("image => image.naturalWidth") > 0
        assert page.evaluate("document.documentElement.dataset.theme") == "dark"
        assert page.evaluate(CONTRAST) >= 4.5


def assert_every_slider_changes_its_picture(page, name):
    controls = page.locator(".uav-control")
    assert controls.count() == page.locator("input[type=range]").count() >= 1
    assert page.locator("script[type*=widget]").count() == 0
    for control in controls.all():
        seen = set()
        for key in ("Home", "ArrowRight", "End"):
            control.locator("input").press(key)
            seen.add(
                (control.locator("img:visible").screenshot(), control.locator("span").inner_text())
            )
        assert all(len(set(part)) == 3 for part in zip(*seen, strict=True))
    assert page.url.endswith(f"{name}.html")


def assert_solutions_open_with_their_code_and_nothing_scrolls_sideways(page):
    wide = "all => all.filter(e => e.scrollWidth > e.clientWidth + 2).map(e => e.textContent)"
    for solution in page.locator("div.solution").all():
        expect(solution).to_have_class(re.compile("toggle-hidden"))
        solution.locator(".toggle-button").first.click()
        expect(solution).not_to_have_class(re.compile("toggle-hidden"))
        expect(solution.locator(".cell_input pre").first).to_be_visible()
    assert page.locator("article pre:visible").evaluate_all(wide) == []
    page.set_viewport_size(PHONE["viewport"])
    assert page.locator("article div.math").evaluate_all(wide) == []
    assert page.evaluate(CUT_FORMULAS) == []


class Links(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.ids, self.links = {""}, []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.ids.update(value for key, value in attributes if key == "id")
        self.links += [urlsplit(value) for key, value in attributes if key in ("href", "src")]


def test_no_link_is_broken(address):
    pages = {path: Links(path) for path in SITE.rglob("*.html") if "_static" not in path.parts}
    assert len(pages) > len(PAGES)
    for path, page in pages.items():
        for link in page.links:
            if not link.scheme:
                target = (path.parent / unquote(link.path)).resolve() if link.path else path
                assert target.exists(), (path, link)
                assert target not in pages or unquote(link.fragment) in pages[target].ids, (
                    path,
                    link,
                )


@pytest.mark.parametrize(("words", "chapter"), [("Algorithm 2", "05-"), ("Proposition 2", "04-")])
def test_the_search_leads_to_the_papers_results(visit, words, chapter):
    first = visit("search", f"?q={words}").locator("ul.search li").first
    assert f"chapters/{chapter}" in first.locator("a").get_attribute("href")
    expect(first.locator(".context")).not_to_contain_text("\\")


def test_appendices_have_letters_and_the_index_has_the_fields_terms(address):
    assert "Fig. B.1" in (SITE / "chapters" / "appendix-curvature.html").read_text("utf-8")
    index = (SITE / "genindex.html").read_text("utf-8")
    assert re.search(r"max-min fairness.*?chapters/12-", index, re.S)


def test_a_formula_keeps_its_punctuation_and_the_librarys_page_shows_nothing_private(address):
    chapter = (SITE / "chapters" / "01-system-model.html").read_text("utf-8")
    loose = re.sub(r'<span class="uav-unbroken">.*?</span>.*?</span>', "", chapter, flags=re.S)
    assert r"\)</span>," in chapter and not re.search(r"\\\)</span>[,.]", loose)
    library = re.sub("<.*?>", "", (SITE / "docs" / "api.html").read_text("utf-8"))
    assert not re.findall(r"\b_\w+=|mappingproxy|&lt;function|dtype\[", library)


def test_the_menu_opens_on_a_phone(visit):
    page = visit("chapters/01-system-model", **PHONE)
    page.locator(".primary-toggle:visible").first.tap()
    page.get_by_role("link", name="Curvature").first.tap()
    page.wait_for_url("**/04-curvature.html")
    assert page.locator("h1").first.inner_text()


def test_on_a_phone_the_contents_close_and_back_to_top_covers_nothing(visit):
    page = visit(PAGES[0], **PHONE)
    page.locator(".secondary-toggle").tap()
    page.locator("dialog").get_by_role("link", name="How to use this book").tap()
    expect(page.locator("dialog[open]")).to_have_count(0)
    expect(page.locator("#how-to-use-this-book h2")).to_be_in_viewport()

    back = page.get_by_role("button", name="Back to top")
    page.wait_for_function(  # it shows once the reader scrolls up
        """() => {
          scrollBy({top: -20, behavior: "instant"});
          return document.getElementById("pst-back-to-top").offsetWidth;
        }"""
    )
    box, bar = back.bounding_box(), page.locator(".bd-header-article").bounding_box()
    assert box["y"] + box["height"] <= bar["y"] + bar["height"]
    for other in page.locator(".bd-header-article button:visible").all():
        assert not 0 <= centre(other)[0] - box["x"] <= box["width"]


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_the_landing_map_follows_mouse_and_keyboard(visit):
    page = visit(PAGES[0])
    drone, readout, picture = (
        page.locator(f".uav-map {tag}") for tag in ("button", "output", "img")
    )
    drone.scroll_into_view_if_needed()
    before, (x, y) = picture.screenshot(), centre(drone)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(0, 0, steps=4)
    page.mouse.up()
    scenario = Scenario.random(16, seed=0)
    corner_mbps = rate_map(scenario, plots.map_grid(scenario)[-1, 0])
    assert float(readout.inner_text().split()[0]) == pytest.approx(corner_mbps, abs=0.06)
    assert picture.screenshot() != before

    text, (x, _) = readout.inner_text(), centre(drone)
    for key in ("ArrowRight", "Shift+ArrowRight", "Shift+ArrowDown"):
        drone.press(key)
    assert readout.inner_text() != text and centre(drone)[0] > x and page.url.endswith("index.html")


def test_the_landing_map_follows_a_finger(visit):
    page = visit(PAGES[0], **PHONE)
    drone, readout = page.locator(".uav-map button"), page.locator(".uav-map output")
    drone.scroll_into_view_if_needed()
    text, (x, y) = readout.inner_text(), centre(drone)
    touch = page.context.new_cdp_session(page)
    for kind, shift in [("touchStart", 0), ("touchMove", 30), ("touchMove", 80)]:
        touch.send(
            "Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x - shift, "y": y}]}
        )
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    assert centre(drone)[0] == pytest.approx(x - 80, abs=4) and readout.inner_text() != text


def test_the_downloads_come_from_their_page(visit):
    page = visit("chapters/run")
    names = []
    for link in page.locator("article a[download]").all():
        with page.expect_download() as download:
            link.click()
        names.append(name := download.value.suggested_filename)
        assert download.value.path().read_bytes() == (SITE / "downloads" / name).read_bytes()
    assert names == ["uavlib-book.zip", f"uavlib-{__version__}-py3-none-any.whl"]


def test_the_link_in_a_solutions_title_leads_to_the_exercise_and_folds_nothing(visit):
    page = visit("chapters/06-simulations")
    first, last = page.locator("div.solution").first, page.locator("div.solution").last
    link = last.locator(".admonition-title a").first
    link.click()
    expect(page.locator("div.exercise:target")).to_be_in_viewport()
    first.locator(".toggle-button").first.click()
    link.click()
    expect(first).not_to_have_class(re.compile("toggle-hidden"))
    expect(last).to_have_class(re.compile("toggle-hidden"))


@pytest.mark.thorough
def test_the_playgrounds_caption_follows_the_plan(visit):
    page = visit(PAGES[0])
    caption = page.locator("#fig-landing .caption-text")
    stored = caption.inner_text()
    page.get_by_role("button", name="Start the playground").click()
    plans = page.locator(".playground-plans input")
    plans.last.check(timeout=60_000)
    expect(caption).to_contain_text("rate of each link", timeout=60_000)
    expect(caption).not_to_contain_text("together")
    plans.first.check()
    expect(caption).to_have_text(stored, timeout=60_000)
