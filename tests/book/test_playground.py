"""The first page's playground: its Python in CPython, and the whole of it in Chromium."""

import json
import re
import sys
from unittest.mock import patch
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from playwright.sync_api import expect

from tests.book.pages import PHONE
from tests.support import reference
from uavlib import Scenario, model, solve, solve_at, solve_fair
from uavlib.problems.fair.position import uav_required_w
from web import playground

PAPER, TINY, MISS, STARVED = playground.presets()
VIEW = [-6000, -2500, 6000, 2500]
# Readers have shared links like this one. Never edit it.
VERSION_1 = (
    "#play=1&start_xy=1000,400&ue_xy=2000,0,0,0,-500,700&bs_xy=5000,0&altitude_m=1000"
    "&ue_power_dbm=20&uav_power_dbm=31&bs_power_dbm=33&control_snr_db=18&bandwidth_hz=2000000"
    "&noise_psd_dbm_hz=-170&ref_gain_db=-50"
)
LINKED = Scenario([[2000, 0], [0, 0], [-500, 700]], [5000, 0], 1000, 20, 31, 33, 18, 2e6, -170, -50)
FAIR_LINK = VERSION_1.replace("#play=1", "#play=1&fair=1")
VERSION_2 = VERSION_1.replace("#play=1", "#play=2") + "&end"
GAPS = reference("sum_rate_gap", lambda case: "sliders" not in case["name"])
NO_SCIPY = {"scipy.optimize": None}  # as in the page
SLOW_MS = 60_000
# Counts the questions put to Python from now on.
SPY = """() => {
  const post = Worker.prototype.postMessage;
  window.questions = 0;
  Worker.prototype.postMessage = function (...message) {
    window.questions++;
    post.apply(this, message);
  };
}"""

COLOUR_UNDER = """mark => {
  const canvas = document.querySelector(".playground canvas"), map = canvas.getBoundingClientRect();
  const box = document.querySelector(`.playground-stage ${mark}`).getBoundingClientRect();
  const x = (box.x + box.width / 2 - map.x) / map.width * canvas.width;
  const y = (box.y + box.height / 2 - map.y) / map.height * canvas.height;
  return [...canvas.getContext("2d").getImageData(x, y, 1, 1).data.slice(0, 3)];
}"""


def state(preset, start_xy=None, fair=False, **changes):
    scenario = preset["scenario"] | changes
    return {"scenario": scenario, "fair": fair, "view": VIEW, "start_xy": start_xy}


def test_the_presets_are_the_books_examples():
    paper = Scenario.random(16, seed=0)
    assert PAPER["scenario"]["ue_xy"] == pytest.approx(paper.ue_xy, abs=0.5)
    assert Scenario(**PAPER["scenario"]).replace(ue_xy=paper.ue_xy, bs_xy=paper.bs_xy) == paper
    assert Scenario(**TINY["scenario"]).xi == pytest.approx(1e9)


@pytest.mark.parametrize("control_snr_db", [20, 30])
def test_the_map_holds_the_rate_of_each_place_from_the_north_west(control_snr_db):
    asked = state(TINY, ue_xy=[[2000, 1500], [0, 0]], altitude_m=300, control_snr_db=control_snr_db)
    scenario, found = Scenario(**asked["scenario"]), playground.solve(asked)["map"]
    west, south, east, north = found["extent"]
    rates = np.array(found["rates_mbps"])
    ys, xs = np.linspace(north, south, len(rates)), np.linspace(west, east, rates.shape[1])
    for row, column in list(np.ndindex(rates.shape))[::17]:
        xy = xs[column], ys[row]
        reached = min(model.data_budgets_w(scenario, xy)) >= 0
        rate = solve_at(scenario, xy).sum_rate_mbps if reached else 0
        assert rates[row, column] == pytest.approx(rate, rel=1e-3)


def test_the_fair_plan_serves_the_ue_that_the_sum_rate_starves():
    greedy, fair = (playground.solve(state(STARVED, fair=on))["best"] for on in (False, True))
    assert greedy["downlink_mbps"][-1] == greedy["weakest_mbps"] == 0
    assert fair["rate_mbps"] == pytest.approx(solve_fair(Scenario(**STARVED["scenario"])).scale)
    assert fair["rate_mbps"] > 1


@pytest.mark.parametrize("control_snr_db", [20, 30])
def test_the_fair_map_holds_the_rate_that_just_fits_the_budgets(control_snr_db):
    ue_xy = [[2000, 1500], [0, 0]]
    asked = state(TINY, fair=True, ue_xy=ue_xy, altitude_m=300, control_snr_db=control_snr_db)
    scenario, found = Scenario(**asked["scenario"]), playground.solve(asked)["map"]
    west, south, east, north = found["extent"]
    rates = np.array(found["rates_mbps"])
    ys, xs = np.linspace(north, south, len(rates)), np.linspace(west, east, rates.shape[1])
    assert 0.9 * found["range_mbps"][1] < rates.max() <= found["range_mbps"][1]
    for row, column in list(np.ndindex(rates.shape))[::17]:
        xy, rate = (xs[column], ys[row]), rates[row, column]
        if min(model.data_budgets_w(scenario, xy)) <= 0:
            assert rate == 0
            continue
        hops = model.squared_distances(scenario, [xy])
        nats = np.full(2, rate / scenario.mbps_per_nat)
        less_w, more_w = (
            uav_required_w(scenario, *hops, t * nats, t * nats) for t in (0.999, 1.001)
        )
        assert less_w < scenario.uav_power_w < more_w


@pytest.mark.parametrize(
    "asked, words",
    [
        (state(MISS, MISS["start_xy"]), "climbed the wrong peak"),
        (state(MISS, [2000, 1500]), "stopped short"),
        (state(PAPER, [4000, 1500]), "reached 111.8 Mbit/s"),
        (state(TINY, [5000, 0], control_snr_db=30), "cannot start. Nothing is left for data"),
        (state(TINY, [-5000, 2000]), "cannot start. The control link does not fit"),
    ],
)
def test_the_verdict_on_algorithm_2(asked, words):
    climb = playground.climb(asked)
    assert re.search(words, climb["verdict"])
    assert climb["missed"] != words.startswith("reached")


def test_beside_the_fair_plan_algorithm_2_is_judged_by_its_weakest_link():
    scenario = Scenario(**STARVED["scenario"])
    run = solve(scenario, "agp", start_xy=[1000, 0])
    weakest, fair = min(*run.uplink_mbps, *run.downlink_mbps), solve_fair(scenario).scale
    climb = playground.climb(state(STARVED, [1000, 0], fair=True))
    assert climb["missed"] and "climbs the sum rate, not this map" in climb["verdict"]
    assert f"gets {weakest:.3g}, against {fair:.3g}" in climb["verdict"]


@pytest.mark.parametrize("case", GAPS)
def test_without_scipy_a_duality_gap_gets_the_best_known_rate(case):
    with patch.dict(sys.modules, NO_SCIPY):
        answer = playground.solve(state(case))
    assert answer["best"]["rate_mbps"] == pytest.approx(case["best_known_mbps"], rel=1e-6)
    assert not answer["best"]["converged"]
    assert answer["notes"] == ["Weak links leave a duality gap, so less is proved than usual."]


@pytest.mark.parametrize("gap, text", [(9.81e-7, "0.000099"), (0.01201, "1.3"), (0.5, "50")])
def test_a_gap_is_rounded_up(gap, text):
    assert playground._percent_rounded_up(gap) == text


@pytest.mark.parametrize("fair", [False, True])
@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.sampled_from([PAPER, TINY, MISS, STARVED]),
    st.fixed_dictionaries(
        {
            "uav_power_dbm": st.integers(10, 50),
            "bs_power_dbm": st.integers(10, 50),
            "control_snr_db": st.integers(0, 70),
            "altitude_m": st.integers(20, 2000),
        }
    ),
)
def test_any_place_of_the_sliders_gives_json_and_words_without_code(fair, preset, sliders):
    asked = state(preset, preset["scenario"]["bs_xy"], fair, **sliders)
    with patch.dict(sys.modules, NO_SCIPY):
        answer, climb = playground.solve(asked), playground.climb(asked)
    json.dumps([answer, climb], allow_nan=False)
    assert answer["notes"] or answer["best"]["converged"]
    assert "_" not in "".join([*answer["notes"], climb["verdict"]])


def open_playground(visit, fragment="", name="chapters/index", **device):
    page = visit(name, fragment=fragment, **device)
    if not fragment:
        expect(page.locator(".uav-map")).to_be_visible()
        page.get_by_role("button", name="Start the playground").click()
    expect(page.locator(".playground-stage")).to_be_visible(timeout=SLOW_MS)
    settle(page)
    return page


def settle(page):
    expect(page.locator(".playground")).to_have_attribute("aria-busy", "false", timeout=SLOW_MS)


def button(page, name):
    return page.locator(".playground").get_by_role("button", name=re.compile(f"^{name}"))


def centre(locator):
    locator.scroll_into_view_if_needed()
    box = locator.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def follow(page, link):
    page.evaluate(
        """link => new Promise(done => {
          addEventListener("hashchange", done, {once: true});
          location.hash = link;
        })""",
        link,
    )
    settle(page)


def link_to(scenario):
    values = {"ue_power_dbm": 23, "noise_psd_dbm_hz": -169} | scenario
    fields = (f"{name}={','.join(map(str, np.ravel(value)))}" for name, value in values.items())
    return f"#play=2&{'&'.join(fields)}&end"


def shared(page):
    """The scenario and the start in the page's link."""
    page.get_by_role("button", name=re.compile("^Cop(y link|ied)$")).dispatch_event("click")
    fragment = urlsplit(page.evaluate("location.href")).fragment
    fields = dict(parse_qsl(fragment))
    assert fields.pop("play") == "2" and fragment.endswith("&end")
    values = {name: json.loads(f"[{v}]" if "_xy" in name else v) for name, v in fields.items()}
    start_xy = values.pop("start_xy", None)
    return Scenario(**values | {"ue_xy": np.reshape(values["ue_xy"], (-1, 2))}), start_xy


def headline_numbers(page):
    settle(page)
    headline = page.locator(".playground-headline").inner_text()
    return map(float, re.findall(r"-?\d[\d.]*(?:e-\d+)?", headline))


def assert_shows(page, scenario):
    best = solve(scenario)
    rate, x, y, gap_percent, weakest = headline_numbers(page)
    assert weakest == pytest.approx(min(*best.uplink_mbps, *best.downlink_mbps), rel=1e-2)
    assert rate == pytest.approx(best.sum_rate_mbps, rel=6e-4)
    assert solve_at(scenario, [x, y]).sum_rate_mbps == pytest.approx(best.sum_rate_mbps, rel=1e-4)
    assert 0 < gap_percent <= 1e-4
    assert_bars(page, best)


def assert_shows_fair(page, scenario):
    best = solve_fair(scenario)
    rate, x, y, gap_percent, cost_percent = headline_numbers(page)
    assert rate == pytest.approx(best.scale, rel=6e-4)
    assert [x, y] == pytest.approx(best.uav_xy, abs=10)
    assert 0 < gap_percent <= 1e-4
    kept = best.sum_rate_mbps / solve(scenario).sum_rate_mbps
    assert cost_percent == pytest.approx(100 * (1 - kept), abs=0.06)
    assert_bars(page, best)


def assert_bars(page, best):
    for name, rates in (("uplink", best.uplink_mbps), ("downlink", best.downlink_mbps)):
        cells = page.locator(f"tr.{name} td").all()
        titles = [float(cell.get_attribute("title").split()[0]) for cell in cells]
        assert titles == pytest.approx(rates, rel=2e-3)
        per_mbps = 1000 if "kbit/s" in page.locator(".playground-rates p").inner_text() else 1
        figures = [float(cell.inner_text().lstrip("<")) for cell in cells]
        assert figures == pytest.approx(per_mbps * rates, abs=0.06)


def test_with_a_mouse_the_answer_is_the_librarys(visit):
    page = open_playground(visit)
    expect(page.locator(".uav-map")).to_be_hidden()
    paper = Scenario(**PAPER["scenario"])
    assert_shows(page, paper)

    start = centre(button(page, "BS,"))
    metres_per_px = (paper.bs_xy - paper.ue_xy[0])[0] / (start - centre(button(page, "UE 1,")))[0]
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*(start + [-200, -60]), steps=10)
    page.mouse.up()
    expect(page).to_have_url(re.compile("#play=2&"))
    moved, start_xy = shared(page)
    assert moved.bs_xy - paper.bs_xy == pytest.approx(metres_per_px * np.array([-200, 60]), abs=15)
    assert start_xy is None  # a drag is not a click
    assert_shows(page, moved)
    star_px = centre(page.locator(".playground-stage .playground-star")) - centre(
        button(page, "BS,")
    )
    assert star_px * [1, -1] * metres_per_px == pytest.approx(
        solve(moved).uav_xy - moved.bs_xy, abs=20
    )

    page.mouse.click(*(centre(button(page, "BS,")) + [-80, 100]))
    run = solve(moved, "agp", start_xy=shared(page)[1])
    expect(page.locator(".playground-verdict")).to_contain_text(f"{run.sum_rate_mbps:#.4g} Mbit/s")
    expect(page.locator(".playground-stage .step")).to_have_count(len(run.path_xy))

    fitted = centre(button(page, "BS,")) - centre(button(page, "UE 1,"))
    button(page, "Zoom out").click()
    zoomed = centre(button(page, "BS,")) - centre(button(page, "UE 1,"))
    button(page, "Fit").click()
    refitted = centre(button(page, "BS,")) - centre(button(page, "UE 1,"))
    assert refitted[0] > fitted[0] and refitted == pytest.approx(1.5 * zoomed, abs=1)

    button(page, "Wrong peak").click()
    assert_shows(page, Scenario(**MISS["scenario"]))
    expect(page.locator(".playground-verdict")).to_contain_text("climbed the wrong peak")
    assert page.evaluate(COLOUR_UNDER, ".playground-star") == [254, 232, 56]  # the scale's top
    assert page.evaluate(COLOUR_UNDER, ".bs")[0] < 160
    button(page, "Clear the path").click()
    expect(page.locator(".playground-stage .step")).to_have_count(0)

    # A burst of moves asks about the first and the last, and then for the fine map.
    page.evaluate(SPY)
    page.get_by_role("slider", name="Altitude").evaluate(
        """slider => { for (slider.value = 100; slider.value < 600; ) {
          slider.stepUp();
          slider.dispatchEvent(new Event("input"));
        } }"""
    )
    assert_shows(page, Scenario(**MISS["scenario"]).replace(altitude_m=600))
    assert page.evaluate("questions") == 3


def test_a_version_1_link_opens_and_the_keyboard_does_everything(visit):
    page = open_playground(visit, VERSION_1, "index")  # the root leads on to the first page
    assert_shows(page, LINKED)
    assert shared(page) == (LINKED, [1000, 400])

    button(page, "Add a UE").press("Enter")
    added = shared(page)[0].ue_xy[3]
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Shift+ArrowUp")
    east_m, north_m = shared(page)[0].ue_xy[3] - added
    assert east_m > 0 and north_m == pytest.approx(5 * east_m, abs=5)
    button(page, "UE 1,").press("Delete")
    for name in ("UAV's budget", "BS's budget", "Control SNR", "Altitude"):
        page.get_by_role("slider", name=name).press("ArrowLeft")
    changed = LINKED.replace(
        ue_xy=[*LINKED.ue_xy[1:], added + [east_m, north_m]],
        uav_power_dbm=30,
        bs_power_dbm=32,
        control_snr_db=17,
        altitude_m=990,
    )
    assert_shows(page, changed)
    expect(page.locator(".playground-sliders")).to_contain_text("30 dBm (1 W)")

    button(page, "Clear the path").press("Enter")
    page.keyboard.press("Enter")
    expect(button(page, "Start,")).to_be_focused()
    assert shared(page) == (changed, pytest.approx(model.starting_point(changed)[0], abs=1))
    expect(page.locator(".playground-verdict")).to_contain_text("Algorithm 2 reached")

    page.get_by_role("slider", name="Control SNR").press("End")
    expect(page.locator(".playground-refusal")).to_contain_text("the control SNR of 70 dB needs")
    expect(page.locator(".playground-headline")).to_have_text("No answer")
    expect(page.locator(".playground-stage .playground-star")).to_be_hidden()
    page.get_by_role("slider", name="Control SNR").fill("17")
    assert_shows(page, changed)
    expect(page.locator(".playground-refusal")).to_be_empty()


@pytest.mark.thorough
def test_the_fair_plan_is_the_librarys_and_travels_in_the_link(visit):
    page = open_playground(visit, FAIR_LINK)
    fair, greedy = (page.get_by_role("radio", name=name) for name in ("Fair plan", "Best sum rate"))
    expect(fair).to_be_checked()
    assert_shows_fair(page, LINKED)

    fair.press("ArrowLeft")
    assert_shows(page, LINKED)
    expect(page).to_have_url(re.compile("#play=2&start_xy="))
    greedy.press("ArrowRight")
    expect(page).to_have_url(re.compile("#play=2&fair=1&start_xy="))

    button(page, "Starved UE").click()  # a preset keeps the choice of plan
    starved = Scenario(**STARVED["scenario"])
    assert_shows_fair(page, starved)
    assert page.evaluate(COLOUR_UNDER, ".playground-star") == [254, 232, 56]
    button(page, "Run Algorithm 2").click()
    settle(page)
    expect(page.locator(".playground-verdict")).to_contain_text("climbs the sum rate, not this map")
    button(page, "Clear the path").click()
    greedy.click()
    assert_shows(page, starved)

    fair.click()
    follow(page, VERSION_1)  # a link without the field means the sum rate
    expect(greedy).to_be_checked()
    assert_shows(page, LINKED)


@pytest.mark.thorough
def test_a_finger_does_everything_on_a_dark_phone_and_a_reload_loses_nothing(visit):
    page = open_playground(visit, **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    button(page, "Tiny example").tap()
    x, y = centre(button(page, "UE 2,"))
    finger = page.context.new_cdp_session(page)
    for kind, ups in (("Start", [0]), ("Move", [20]), ("Move", [50]), ("End", [])):
        points = [{"x": x, "y": y - up} for up in ups]
        finger.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    expect(button(page, "UE 2,")).to_have_accessible_name(re.compile(r"\(0, \d{3,}\)"))
    assert_shows(page, shared(page)[0])

    page.touchscreen.tap(*(centre(button(page, "BS,")) + [-50, 50]))
    expect(page.locator(".playground-verdict")).to_contain_text("Algorithm 2 reached")
    button(page, "Remove UE 2").tap()
    assert_shows(page, Scenario(**TINY["scenario"]).replace(ue_xy=[[2000, 0]]))
    expect(button(page, "Remove UE 1")).to_be_disabled()
    expect(button(page, "Remove UE 1")).to_be_focused()
    expect(page.locator(".playground-hint")).to_have_text("The last UE cannot be removed.")
    page.locator(".playground-plans").get_by_text("Fair plan").tap()
    alone = Scenario(**TINY["scenario"]).replace(ue_xy=[[2000, 0]])
    assert_shows_fair(page, alone)

    # The legend and the verdict change with the answer, but the sliders stay where they are.
    slider, tops = page.get_by_role("slider", name="Control SNR"), set()
    for value in ("0", "70", "29", "17"):
        slider.fill(value)
        settle(page)
        tops.add(slider.evaluate("node => Math.round(node.getBoundingClientRect().top + scrollY)"))
    assert len(tops) == 1

    page.locator(".secondary-toggle").tap()
    page.locator("dialog").get_by_role("link", name="Beyond the paper").tap()
    expect(page.locator("#beyond-the-paper h2")).to_be_in_viewport()
    expect(page).to_have_url(re.compile("#play=2&.*control_snr_db=17"))
    page.reload()
    expect(page.locator(".playground-stage")).to_be_visible(timeout=SLOW_MS)
    assert_shows_fair(page, alone.replace(control_snr_db=17))


def test_a_bad_link_or_a_doubtful_answer_gets_a_clear_word(visit):
    page = open_playground(visit, "#play=3&anything")
    notice = page.locator(".playground-notice").first
    expect(notice).to_contain_text("newer edition")
    for link, words in {
        "#play=": "does not begin with a format's number",
        **{VERSION_2[:-cut]: "Was it cut short?" for cut in (1, 2, 4, 5, 6, 100)},
        VERSION_1.partition("&bs_xy")[0]: "bs_xy is missing",
        VERSION_1.replace("=5000,0", "=5000"): "bs_xy must hold pairs",
        VERSION_1.replace("=5000,0", "=5000,"): "bs_xy takes only numbers",
        VERSION_1.replace("=5000,0", "=1e999,0"): "bs_xy takes only numbers",
        VERSION_1.replace("=31", "=NaN"): "uav_power_dbm takes only numbers from 10 to 50",
        VERSION_1.replace("=31", "=31,32"): "uav_power_dbm must be one number",
        VERSION_1.replace("ue_xy=", "ue_xy=" + "1,2," * 38): "41 positions; the most is 40",
        VERSION_1 + "&fair=yes": "fair must be 0 or 1",
        VERSION_1 + "&bs_xy=0,0": "bs_xy twice",
        VERSION_1 + "&<b>bold</b>=1": '"<b>bold</b>" is not a setting',
    }.items():
        follow(page, link)
        expect(notice).to_contain_text(words)
    assert_shows(page, Scenario(**PAPER["scenario"]))

    page.get_by_role("slider", name="Altitude").press("ArrowRight")  # the address is sound again
    expect(notice).to_be_empty()

    follow(page, VERSION_2[:-2])
    follow(page, VERSION_2.replace("ue_xy=", "ue_xy=" + "1,2," * 37))
    expect(notice).to_be_empty()
    expect(button(page, "Add a UE")).to_be_disabled()
    expect(page.locator(".playground-hint")).to_contain_text("at most 40 UEs")

    hidden_place, wide_gap = (gap.values[0]["scenario"] for gap in GAPS)
    follow(page, link_to(hidden_place))
    assert list(headline_numbers(page))[:3] == [26.22, 453, -4]
    expect(page.locator(".playground-proof")).to_contain_text("Proved only within")
    expect(page.locator(".playground-notice").last).to_contain_text("duality gap")
    follow(page, link_to(wide_gap))
    assert next(headline_numbers(page)) == 0.0003989
    expect(page.locator(".playground-rates p")).to_contain_text("in bit/s")
    expect(page.locator("tr.downlink td")).to_have_text(["0", "0", "0", "398.9"])
