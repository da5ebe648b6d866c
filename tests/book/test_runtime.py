"""The site's live/ folder: building it, adding Pyodide's packages from a mirror, and serving it."""

import json
import os
import re
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from zipfile import ZipFile

import nbformat
import pytest

from tests.book.reader import kernel
from tests.book.sites import ROOT, add_extra_packages, fresh_copy, packages_in
from web import distribution, licences, tools
from web.build import ENTRIES, build_live, refresh_wheel
from web.wheel import WHEEL

WANTED = {name for names in distribution.GROUPS.values() for name in names}


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def contents(folder):
    return {path: path.is_file() and tools.digest(path) for path in folder.rglob("*")}


def command(module, *arguments, cwd=ROOT, **environment):
    return subprocess.run(
        [sys.executable, "-m", module, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )


class Mirror(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextmanager
def serving(folder):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Mirror, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server, f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    site = tmp_path_factory.mktemp("a site")
    try:
        build_live(site)
    except tools.Unavailable as error:
        pytest.skip(str(error))
    (site / "index.html").write_text("<h1>Book</h1>")
    return site


@pytest.fixture
def site(built, tmp_path):
    return shutil.copytree(built, tmp_path / "my site")


@pytest.fixture
def mirror(built, tmp_path, monkeypatch):
    """A distribution of NumPy, tqdm and six, in which tqdm is wanted and depends on six."""
    (folder := tmp_path / "mirror").mkdir()
    packages = packages_in(folder, ["tqdm", "six"])
    packages["tqdm"]["depends"] = ["Six"]
    lock = tools.pyodide_lock()
    lock["packages"] |= packages
    monkeypatch.setattr(tools, "pyodide_lock", lambda: lock)
    monkeypatch.setattr(distribution, "GROUPS", {"bars": ["numpy", "tqdm"]})
    monkeypatch.setattr(distribution, "PAUSES_S", [0] * len(distribution.PAUSES_S))
    with serving(folder) as (_, url):
        yield url, folder / packages["tqdm"]["file_name"]


def held(site):
    """The packages that the site's lists promise, once it is seen to hold them and their terms."""
    live = site / "live"
    packages = read(live / "pyodide" / "pyodide-lock.json")["packages"]
    wheels = {path.name: tools.digest(path) for path in live.glob("pyodide/*.whl")}
    assert wheels == {package["file_name"]: package["sha256"] for package in packages.values()}
    assert distribution.closure(packages, packages) == packages
    runtime = read(live / "runtime.json")
    assert runtime["wheels"] == ["numpy", WHEEL]
    assert (live / WHEEL).read_bytes() == (site / "downloads" / WHEEL).read_bytes()
    assert {"numpy", *runtime["packages"].values()} == packages.keys()
    for name in packages:
        assert "copyright" in (live / "licences" / f"{name}.txt").read_text("utf-8").lower()
    return set(packages)


def test_the_small_site_lists_only_what_it_holds(built):
    assert held(built) == {"numpy"}
    assert {path.name for path in built.glob("live/*.js")} == ENTRIES.keys()
    assert {path.name for path in tools.WEB.glob("src/*.js")} == ENTRIES.keys()
    with ZipFile(built / "live" / "inpage.zip") as archive:
        assert "inpage/__init__.py" in archive.namelist()


def test_the_index_leads_to_each_licence(built):
    folder = built / "live" / "licences"
    links = re.findall(r'href="([\w-]+\.txt)"', (folder / "index.html").read_text("utf-8"))
    assert sorted(links) == sorted(path.name for path in folder.glob("*.txt"))
    for file, words in {
        "pyodide.txt": "Mozilla Public License Version 2.0",
        "cpython.txt": "PYTHON SOFTWARE FOUNDATION LICENSE",
        "numpy.txt": "NumPy Developers",
        "codemirror-view.txt": "MIT License",
        "lezer-python.txt": "MIT License",  # which only another package asks for
    }.items():
        assert words in (folder / file).read_text("utf-8")


def licences_of(names, live):
    (live / "pyodide").mkdir(parents=True)
    packages = distribution.closure(names, tools.pyodide_lock()["packages"])
    for package in packages.values():
        with ZipFile(live / "pyodide" / package["file_name"], "w") as archive:
            archive.writestr("LICENSE", "Its own terms")
    licences.write_licences(live, packages, set())
    return {path.name: path.read_text("utf-8") for path in live.glob("licences/*")}


def test_the_libraries_inside_the_wheels_have_their_notices(built, tmp_path):
    texts = licences_of(WANTED, tmp_path / "all")
    assert {path.name for path in tools.WEB.glob("terms/*")} <= texts.keys()
    assert licences.LIBRARIES.keys() <= WANTED
    for file, words in {
        "gdal.txt": ["GDAL/OGR Licensing"],
        "proj.txt": ["Frank Warmerdam"],
        "openblas.txt": ["The OpenBLAS Project", "University of Tennessee"],
        "geos.txt": ["GNU LESSER GENERAL", "END OF TERMS", "source is at https://libgeos.org"],
        "libiconv.txt": ["GNU LESSER GENERAL", "END OF TERMS", "source is at https://www.gnu.org"],
        "index.html": ["(in rasterio, shapely)", "libgeos.org", "Independent JPEG Group"],
    }.items():
        assert all(each in texts[file] for each in words), file
    figures = licences_of(distribution.GROUPS["figures"], tmp_path / "figures")
    assert "freetype.txt" in figures and "geos.txt" not in figures
    assert "LGPL" not in figures["index.html"]


def test_the_docs_name_the_readers_that_the_distribution_lacks(built):
    code = "\n".join(path.read_text("utf-8") for path in ROOT.glob("uavlib/sites/**/*.py"))
    imported = set(re.findall(r"^\s*(?:from (?=\S+ import )|import )(\w+)", code, re.M))
    known = tools.pyodide_lock()["packages"].values()
    offered = {module for package in known for module in package["imports"]}
    table = (ROOT / "docs" / "live.md").read_text("utf-8").split("| missing package")[1]
    listed = re.findall(r"^\| (\w+)", table.split("\n\n")[0], re.M)
    assert imported - offered - sys.stdlib_module_names - {"uavlib"} == set(listed)


def test_npm_packages_are_pinned_and_name_no_registry():
    manifest, lock = read(tools.WEB / "package.json"), read(tools.WEB / "package-lock.json")
    for name, version in (manifest["dependencies"] | manifest["devDependencies"]).items():
        assert lock["packages"][f"node_modules/{name}"]["version"] == version
    for name, package in lock["packages"].items():
        assert not name or ("integrity" in package and "resolved" not in package)


def test_only_a_stale_wheel_is_rebuilt(site):
    wheel = site / "downloads" / WHEEL
    written = wheel.stat().st_mtime_ns
    refresh_wheel(site)
    assert wheel.stat().st_mtime_ns == written
    with ZipFile(wheel, "a") as archive:
        archive.writestr("uavlib/removed.py", "")
    refresh_wheel(site)
    with ZipFile(wheel) as archive:
        assert "uavlib/removed.py" not in archive.namelist()


def test_a_failing_npm_is_one_line_and_leaves_nothing(tmp_path):
    clone = fresh_copy(tmp_path / "clone")
    name, first = ("npm.cmd", "@echo off") if sys.platform == "win32" else ("npm", "#!/bin/sh")
    (npm := tmp_path / name).write_text(f"{first}\necho npm error code E503 >&2\nexit 1\n")
    npm.chmod(0o755)
    done = command("web.build", tmp_path / "site", cwd=clone, PATH=str(tmp_path))
    assert done.stderr == "The pages cannot run Python: npm ci failed (npm error code E503).\n"
    assert done.returncode and not (clone / "web" / "node_modules").exists()


def test_a_numpy_with_another_hash_is_refused(built, tmp_path, monkeypatch):
    (changed := tmp_path / tools.numpy_wheel().name).write_bytes(tools.numpy_wheel().read_bytes())
    with ZipFile(changed, "a") as archive:
        archive.writestr("numpy/added.py", "")
    monkeypatch.setattr(tools, "CACHE", tmp_path)  # neither the kept copy, nor a new download
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", tmp_path.as_uri())
    with pytest.raises(tools.Unavailable, match="NumPy.*DO NOT MATCH THE HASHES"):
        tools.numpy_wheel()


def test_the_full_set_has_every_import_that_pyodide_offers(built):
    code = [path.read_text(encoding="utf-8") for path in ROOT.glob("uavlib/**/*.py")]
    for path in ROOT.glob("chapters/*.ipynb"):
        code += [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    imported = set(re.findall(r"^\s*(?:from|import) (\w+)", "\n".join(code), re.M))
    imported -= {"IPython", "threadpoolctl"}  # never in a page
    known = tools.pyodide_lock()["packages"]
    offered = {name for name, package in known.items() if imported & set(package["imports"])}
    taken = distribution.closure(WANTED, known)
    assert {"matplotlib", "cvxpy-base"} <= offered <= taken.keys()
    assert {"clarabel", "kiwisolver", "mpmath"} <= taken.keys()
    assert all(package["file_name"].endswith(".whl") for package in taken.values())


def test_a_good_mirror_gives_the_wanted_packages_and_what_they_need(site, mirror):
    url, _ = mirror
    assert "now holds 3 packages" in distribution.add_packages(site, url)
    assert held(site) == {"numpy", "tqdm", "six"}
    assert read(site / "live" / "runtime.json")["packages"] == {"tqdm": "tqdm", "six": "six"}
    assert read(site / "live" / "runtime.json")["checkpoints"]


@pytest.mark.thorough
def test_packages_that_fail_only_after_going_back_are_published_with_replay(
    site, mirror, monkeypatch, capsys
):
    # A file among the packages does not go back, so this fails when it runs a second time.
    monkeypatch.setattr(distribution, "TRIALS", {"tqdm": "open('/lib/once', 'x').close()"})
    assert "now holds 3 packages" in distribution.add_packages(site, mirror[0])
    assert re.match("WARNING: The pages will replay.*FileExistsError", capsys.readouterr().err)
    assert not read(site / "live" / "runtime.json")["checkpoints"]


def test_the_trials_pass_in_the_kernel_with_the_books_own_packages():
    with kernel("fork") as new_page:
        page = new_page([*distribution.TRIALS.values()])
        results = [page.run(index) for index in (3, 2, 1, 0)][::-1]
    assert page.starts == 1
    assert list(map(distribution.fault_in, distribution.TRIALS, results)) == [""] * 4
    assert distribution.TRIALS.keys() <= WANTED
    assert distribution.fault_in("matplotlib", results[0]) == "it draws nothing"
    assert distribution.fault_in("rasterio", {"state": "lacking", "outputs": []})


def test_the_same_sources_give_the_same_files(built, tmp_path):
    build_live(tmp_path)
    assert read(tmp_path / "live" / "files.json") == read(built / "live" / "files.json")


def cut_off(handler, source, output):
    output.write(source.read(1000))


def test_a_failed_or_damaged_download_is_tried_again(site, mirror, monkeypatch, capsys):
    asked = []

    def falter(handler, source, output):
        asked.append(handler.path)
        data = source.read()
        output.write([data[:1000], data[::-1], data][asked.count(handler.path) - 1])

    monkeypatch.setattr(Mirror, "copyfile", falter)
    monkeypatch.setattr(distribution, "_try_out", lambda wanted, live: "")
    monkeypatch.setitem(distribution.GROUPS, "old", ["numpy", "six"])  # fetches nothing anew
    assert distribution.add_packages(site, mirror[0]).endswith("for bars, old.")
    assert held(site) == {"numpy", "tqdm", "six"}
    assert len(asked) == 9 and not capsys.readouterr().err


def test_a_group_that_fails_does_not_cost_the_others(site, mirror, monkeypatch, capsys):
    groups = {"lost": ["numpy", "pytz"], "old": ["numpy", "six"], "bars": ["numpy", "tqdm"]}
    monkeypatch.setattr(distribution, "GROUPS", groups)

    def drive(live, cells, goals, replay):  # Pyodide itself would start five times
        if "import tqdm" in cells["the imports"]:
            raise tools.Unavailable("ZeroDivisionError")

    monkeypatch.setattr(distribution, "_drive", drive)
    assert distribution.add_packages(site, mirror[0]).endswith("for old.")
    assert held(site) == {"numpy", "six"}
    assert read(site / "live" / "runtime.json")["checkpoints"]
    lost, bars = re.findall("WARNING: .*", capsys.readouterr().err)
    assert re.search("for lost .*pytz.*404", lost) and re.search("for bars .*ZeroDivision", bars)


@pytest.mark.parametrize("group", ["figures", "CVXPY", "maps"])
def test_each_groups_trials_need_no_other_group(built, group):
    known = tools.pyodide_lock()["packages"]
    own = distribution.closure(distribution.GROUPS[group], known)
    others = distribution.closure(WANTED, known).keys() - own.keys()
    hidden = [module for name in others for module in known[name]["imports"]]
    trials = [cell for name, cell in distribution.TRIALS.items() if name in own]
    code = "\n".join([f"import sys; sys.modules |= dict.fromkeys({hidden})", *trials])
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"MPLBACKEND": "agg"}, check=True)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("missing", "tqdm.*404"),
        ("changed", "tqdm.*hash"),
        ("cut off", "numpy.*IncompleteRead"),
        ("no URL", "unknown url type"),
        pytest.param("broken", "do not run .*ImportError: broken", marks=pytest.mark.thorough),
    ],
)
def test_any_fault_leaves_the_smaller_site_as_it_was(
    site, mirror, monkeypatch, capsys, fault, reason
):
    url, wheel = mirror
    if fault == "missing":
        wheel.unlink()
    elif fault == "changed":
        wheel.write_bytes(wheel.read_bytes()[::-1])
    elif fault == "cut off":
        monkeypatch.setattr(Mirror, "copyfile", cut_off)
    elif fault == "no URL":
        url = "mirror"
    else:
        with ZipFile(wheel, "w") as archive:
            archive.writestr("tqdm.py", "raise ImportError('broken')")
            archive.writestr("tqdm-1.dist-info/METADATA", "Name: tqdm")
        tools.pyodide_lock()["packages"]["tqdm"]["sha256"] = tools.digest(wheel)
    before = contents(site)
    assert distribution.add_packages(site, url) == distribution.KEPT
    assert re.match(f"WARNING: The packages for bars .*{reason}", capsys.readouterr().err)
    assert contents(site) == before


def test_the_workflow_goes_on_after_a_failed_fetch_but_not_without_a_url_or_site(
    site, tmp_path, monkeypatch, capsys
):
    with serving(tmp_path) as (_, url):
        monkeypatch.setenv("GITHUB_STEP_SUMMARY", str(summary := tmp_path / "summary.md"))
        monkeypatch.setenv("PYODIDE_DISTRIBUTION_URL", url)
        monkeypatch.setattr(sys, "argv", ["distribution", str(site)])
        monkeypatch.setattr(distribution, "PAUSES_S", [0])
        distribution.main()
        out, err = capsys.readouterr()
        assert out == f"{distribution.KEPT}\n"
        for group in distribution.GROUPS:
            assert re.search(f"^::warning title=The packages for {group} .*404", err, re.M)
            assert re.search(f"for {group} .*404", summary.read_text(encoding="utf-8"))
        done = command("web.distribution", tmp_path, PYODIDE_DISTRIBUTION_URL=url)
        assert done.returncode and "make book" in done.stderr
    done = command("web.distribution", site, PYODIDE_DISTRIBUTION_URL="")
    assert done.returncode and "Set PYODIDE_DISTRIBUTION_URL" in done.stderr


def test_a_site_can_be_given_an_extra_package_for_the_browser_tests(site):
    add_extra_packages(site)
    assert held(site) == {"numpy", "tqdm"}
