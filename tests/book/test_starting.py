"""Python starts, or says why: over a bad connection, on an odd server, and after a deployment."""

import shutil
import threading
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from zipfile import ZipFile

import pytest
from playwright.sync_api import expect

from tests.book.pages import SITE
from tests.book.sites import add_extra_packages
from web import build
from web.wheel import WHEEL

PATIENCE_S = 2
SLOW = {"timeout": 120_000}
CHAPTER = "chapters/01-system-model.html"


class Host(SimpleHTTPRequestHandler):
    """It caches as GitHub Pages does, and knows neither type that Python needs."""

    extensions_map = {".mjs": "text/plain", ".wasm": "application/octet-stream"}

    def fault(self):
        return next((f for name, f in self.server.faults.items() if name in self.path), None)

    def do_GET(self):
        if isinstance(status := self.fault(), int):
            return self.send_error(status)
        super().do_GET()

    def end_headers(self):
        self.send_header("Cache-Control", "max-age=600")
        super().end_headers()

    def copyfile(self, source, output):
        data, fault = source.read(), self.fault()
        if fault == "slow":
            for step in range(steps := 5 * (PATIENCE_S + 2)):
                output.write(data[step * len(data) // steps : (step + 1) * len(data) // steps])
                time.sleep(0.2)
        elif fault == "damaged":
            output.write(data[::-1])
        else:
            output.write(data[:1000] if fault else data)
            if fault == "stalled":
                self.rfile.read(1)  # until the browser hangs up

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def site(address, tmp_path_factory):
    site = shutil.copytree(SITE, tmp_path_factory.mktemp("starting") / "site")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(build, "PATIENCE_S", PATIENCE_S)
        add_extra_packages(site)
    return site


@pytest.fixture
def host(chromium, site):
    """A browser with a cache, which Playwright turns off wherever requests are routed."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Host, directory=site)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        server.faults, server.handle_error = {}, lambda *_: None
        context = chromium.new_context(base_url=f"http://127.0.0.1:{server.server_port}/")
        yield context, server.faults
        context.close()
        server.shutdown()


def opened(context, name):
    page = context.new_page()
    page.goto(name)
    return page


def run(page, code):
    if not page.locator(".cm-content").count():
        page.get_by_role("button", name="Edit", exact=True).first.click()
    cell = page.locator("div.cell").filter(has=page.locator(".cm-content:visible")).first
    cell.locator(".cm-content").press("ControlOrMeta+a")
    page.keyboard.insert_text(code)
    page.keyboard.press("Shift+Enter")
    return cell.locator(".live-output")


def test_each_failed_download_gets_a_message_and_a_slow_one_gets_time(host):
    context, faults = host
    page = opened(context, "chapters/index.html")
    for name, fault, reason in [
        ("playground.js", 503, "status 503"),
        ("worker.js", "damaged", "it arrived damaged"),
        ("runtime.json", 404, "status 404"),
        ("pyodide.asm.wasm", "cut off", "the connection failed"),
        ("pyodide.asm.wasm", "stalled", f"nothing arrived for {PATIENCE_S} seconds"),
    ]:
        faults.clear()
        faults[name] = fault
        page.get_by_role("button", name="Start the playground").click()
        expect(page.locator(".live-play")).to_contain_text(f"{reason}. Try again.", **SLOW)
        expect(page.locator(".live-play")).to_contain_text(f"{name} could not be downloaded")
    faults["pyodide.asm.wasm"] = "slow"
    page.get_by_role("button", name="Start the playground").click()
    expect(page.locator(".playground-headline")).to_contain_text("Mbit/s", **SLOW)


@pytest.mark.thorough
def test_a_page_retries_and_after_a_deployment_never_runs_the_old_library(host, site, monkeypatch):
    """One story, since each start of Python costs seconds."""
    context, faults = host
    faults |= {"page.js": 503, "tqdm": "cut off"}
    idle, page = opened(context, "chapters/index.html"), opened(context, CHAPTER)
    page.get_by_role("button", name="Run page").click()
    expect(page.locator(".live-bar").first).to_contain_text("page.js could not be downloaded")
    del faults["page.js"]
    code = "import tqdm, uavlib\nprint(hasattr(uavlib, '_deployed'))"
    run(page, code)
    expect(page.locator(".live-bar").first).to_contain_text(".whl could not be downloaded", **SLOW)
    faults.clear()
    expect(run(page, code)).to_have_text("False", **SLOW)

    wheel = site / "downloads" / WHEEL
    with ZipFile(wheel) as old:
        files = {name: old.read(name) for name in old.namelist()}
    files["uavlib/__init__.py"] += b"\n_deployed = True\n"
    with ZipFile(wheel, "w") as new:
        for name, data in files.items():
            new.writestr(name, data)
    monkeypatch.setattr(build, "refresh_wheel", lambda _: None)
    add_extra_packages(site)

    idle.get_by_role("button", name="Start the playground").click()
    expect(idle.locator(".live-play")).to_contain_text("has been updated")
    page.evaluate("localStorage.clear()")
    page.reload()
    expect(run(page, code)).to_have_text("True", **SLOW)
