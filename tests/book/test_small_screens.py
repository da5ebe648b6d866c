"""On a phone, no text is cut without a sign, and figures can be enlarged."""

from playwright.sync_api import expect

from tests.book.pages import PAGES, PHONE

CHAPTER = "chapters/06-simulations"
NARROW = PHONE | {"viewport": {"width": 390, "height": 720}}
FRAMES = """async () => {
  await document.fonts.ready;
  for (let i = 0; i < 3; i++) await new Promise(requestAnimationFrame);
}"""
UNFOLD = """() => {
  document.querySelectorAll("article details").forEach(box => box.open = true);
  document.querySelectorAll(".toggle-hidden").forEach(box => box.classList.remove("toggle-hidden"));
}"""
# Whatever hides some of its width, and does not say so or cannot be reached by keyboard.
# Formulas in the text have their own check, as MathJax's hidden MathML makes them seem wider.
CUT = """() => [...document.querySelectorAll("article, article *")].filter(box =>
  !box.matches("span.math, mjx-container *")
  && box.clientWidth > 1 && box.scrollWidth > box.clientWidth + 2
  && getComputedStyle(box).overflowX !== "visible"
  && !(getComputedStyle(box, "::before").content.includes("Scroll") && box.tabIndex === 0)
).map(box => `${box.tagName}.${box.className}: ${box.textContent.slice(0, 60)}`)"""
# The printed numbers that lie on two lines.
BROKEN = """() => [
  ...document.querySelectorAll(":is(.cell_output, .live-output) pre")
].flatMap(pre => {
  const texts = document.createTreeWalker(pre, NodeFilter.SHOW_TEXT), broken = [];
  while (texts.nextNode()) {
    for (const found of texts.currentNode.data.matchAll(/-?\\d[\\d.]*(e[-+]\\d+)?/g)) {
      const range = new Range();
      range.setStart(texts.currentNode, found.index);
      range.setEnd(texts.currentNode, found.index + found[0].length);
      if (new Set([...range.getClientRects()].map(box => box.top)).size > 1) broken.push(found[0]);
    }
  }
  return broken;
})"""
ADD = """html => document.querySelector("article h1")
  .insertAdjacentHTML("afterend", `<div class="live-output">${html}</div>`)"""
OVERFLOWS = "box => box.scrollWidth > box.clientWidth"


def add_output(page, html):
    page.evaluate(ADD, html)
    page.evaluate(FRAMES)
    return page.locator("h1 + .live-output > *")


def assert_nothing_is_cut(page):
    """test_site.py asks this of every page, while it has the page open."""
    page.set_viewport_size(NARROW["viewport"])
    page.evaluate(UNFOLD)
    page.evaluate(FRAMES)
    assert page.evaluate(CUT) == []
    assert page.evaluate(BROKEN) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_fresh_text_wraps_between_numbers_and_columns_scroll(visit):
    page = visit("chapters/run", **NARROW)
    lines = "\n".join("x" * n + " -1.25e-05 0.02 7.9e+11 -0.8" * 4 for n in range(1, 30))
    text = add_output(page, f'<pre class="live-text">{lines}</pre>')
    assert not text.evaluate(OVERFLOWS) and text.text_content() == lines
    for html in (
        '<pre class="live-text">' + ("0.125   " * 12 + "\n") * 3 + "</pre>",
        '<table class="table"><tr>' + "<td>0.125</td>" * 20 + "</tr></table>",
    ):
        box = add_output(page, html)
        box.press("ArrowRight")
        page.wait_for_function("document.activeElement.scrollLeft > 0")
    assert_nothing_is_cut(page)
    page.set_viewport_size({"width": 1600, "height": 900})
    expect(page.locator(".live-output pre.uav-wide")).to_have_count(0)


def test_printed_lines_start_level_and_only_a_wrapped_part_is_indented(visit):
    page = visit("chapters/run", **NARROW)
    text = add_output(page, f'<pre class="live-text">one\ntwo\n{"three " * 12}</pre>')
    first, second, third, wrapped = text.evaluate(
        """pre => {
          const range = new Range(), lefts = new Map();
          range.selectNodeContents(pre);
          for (const box of [...range.getClientRects()].reverse()) lefts.set(box.top, box.left);
          return [...lefts.values()].reverse();
        }"""
    )
    assert first == second == third < wrapped


def test_the_sign_does_not_flicker_on_text_that_just_fits(visit):
    page = visit("chapters/run", **NARROW)
    add_output(page, "".join("<pre>" + f"1  2  {'3' * n}\n" * 2 + "</pre>" for n in range(30, 50)))
    changes = page.evaluate(
        f"""async () => {{
          let count = 0;
          new MutationObserver(() => count++).observe(
            document.querySelector(".live-output"), {{subtree: true, attributeFilter: ["class"]}});
          await ({FRAMES})();
          return count;
        }}"""
    )
    assert changes == 0 and page.locator(".live-output .uav-wide").count() > 0


def test_a_tap_or_a_key_enlarges_any_figure(visit):
    page = visit(CHAPTER, **NARROW)
    page.evaluate(UNFOLD)
    page.locator(".uav-control input").first.press("End")
    slid = page.locator(".uav-control img:visible").first
    fresh = add_output(page, f'<img src="{slid.get_attribute("src")}" alt="A fresh figure">')
    dialog = page.get_by_role("dialog", name="The figure, enlarged")
    for image in (page.locator("figure > img").first, slid, fresh):
        image.tap()
        large = dialog.locator("img")
        assert large.evaluate("image => image.src") == image.evaluate("image => image.src")
        assert large.bounding_box()["width"] > 1.5 * image.bounding_box()["width"]
        dialog.get_by_role("button", name="Close").tap()
        expect(page.locator(".uav-enlarged")).to_have_count(0)

        image.press("Enter")
        page.keyboard.press("ArrowRight")
        page.wait_for_function("document.querySelector('.uav-enlarged div').scrollLeft > 0")
        page.keyboard.press("Escape")
        expect(page.locator(".uav-enlarged")).to_have_count(0)
        expect(image).to_be_focused()


def test_a_tap_on_the_landing_map_moves_the_drone_and_enlarges_nothing(visit):
    page = visit(PAGES[0], **NARROW)
    readout = page.locator(".uav-map output")
    before = readout.inner_text()
    page.locator(".uav-map img").tap(position={"x": 100, "y": 80})
    expect(readout).not_to_have_text(before)
    expect(page.locator("dialog[open]")).to_have_count(0)
