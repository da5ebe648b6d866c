"""The ``uavlib plan`` command."""

import argparse
import inspect
import io
import json
import os
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .._checks import as_flag, in_command
from ..channel import ENVIRONMENTS, Environment
from ..scenario import Scenario
from ._ground.options import DRIFT_M
from ._messages import printable
from ._output import files as _outputs
from ._plan import Plan, plan
from ._read import read_sites
from ._read.formats.detect import companions
from ._read.numbers import degrees
from ._read.records import FORMATS

_RADIO = {
    "altitude_m": "the UAV's altitude above the ground, in metres",
    "ue_power_dbm": "each site's transmit power, in dBm",
    "uav_power_dbm": "the UAV's power budget, in dBm",
    "bs_power_dbm": "the base station's power budget, in dBm",
    "control_snr_db": "the SNR that the control link needs, in dB",
    "bandwidth_hz": "the bandwidth of each link, in Hz",
    "noise_psd_dbm_hz": "the noise density, in dBm/Hz",
    "ref_gain_db": "the channel's gain at one metre, in dB",
    "ue_gain_db": "each site's antenna gain, less its own losses, in dB",
    "bs_gain_db": "the base station's antenna gain, less its own losses, in dB",
}
_READING = {
    "lat_column": "the column of latitudes: its heading, or its number from 1",
    "lon_column": "the column of longitudes",
    "x_column": "the column of eastward coordinates",
    "y_column": "the column of northward coordinates",
    "name_column": "the column, or property, of names",
    "units": "what x and y are in: degrees or metres",
    "decimal": "the decimal mark of lengths: . or ,",
    "encoding": "the text's encoding, such as cp1250",
    "sheet": "the workbook's sheet, or the layer",
    "crs": "the coordinate system, such as EPSG:2263",
}
_TERRAIN = {
    "site_height_m": "the height of the sites' antennas above the ground, in metres (2)",
    "bs_height_m": "the height of the base station's antenna, in metres (10)",
}
_PROBLEM = (
    "min_rate_mbps",
    "serve_mbps",
    "altitude_range_m",
    "keep_out",
    "skip_zone",
    "sea",
    "drift_m",
    *_TERRAIN,
)
_DEFAULTS = inspect.signature(Scenario).parameters
_NO_NUMBER = (
    "--",
    "--json",
    "--skip-incomplete",
    "--sea",
    "--terrain",
    "--keep-out",
    "--skip-zone",
)
_PAIRS = ("--bs", "--altitude-range-m", "--serve-mbps")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"uavlib: error: {printable(message)} (see {self.prog} --help)\n")


def _pair(text: str) -> tuple[float, float]:
    parts = re.split(r"\s*;\s*" if ";" in text else r"\s*,\s*", text.strip("()[] "))
    parts = parts[0].split() if len(parts) == 1 else parts
    if len(parts) == 2:
        first, second = degrees(parts[0], "NS"), degrees(parts[1], "EW")
        if first is not None and second is not None:
            return first, second
    raise argparse.ArgumentTypeError(f"{text!r} is not two numbers with a comma between them")


def _rates(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a rate, or two as UP,DOWN") from None


def _environment(text: str) -> str | Environment:
    if text.count(",") != 3:
        return text
    try:
        return Environment(*map(float, text.split(",")))
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _parser() -> argparse.ArgumentParser:
    root = _Parser(prog="uavlib", description="Plan a two-way relay drone.")
    root.add_argument("--version", action="version", version=f"uavlib {__version__}")
    about = "Find where a relay drone should hover, and how to share the power."
    commands = root.add_subparsers(dest="command", required=True)
    command = commands.add_parser("plan", help=about, description=about, allow_abbrev=False)
    add = command.add_argument
    add("file", type=Path, help=f"the sites: {FORMATS}")
    where = "the base station; or X,Y on the sites' grid"
    add("--bs", type=_pair, required=True, metavar="LAT,LON", help=where)
    drift = f"how far the UAV may drift, in metres ({DRIFT_M:g}); it keeps that far from zones"
    add("--drift-m", type=float, default=DRIFT_M, metavar="N", help=drift)

    add = command.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print everything, as JSON")
    add("--plot", type=Path, metavar="FILE", help="draw a map: .png, .jpg, .svg or .pdf")
    add("--geojson", type=Path, metavar="FILE", help="write the plan as GeoJSON")

    add = command.add_argument_group("other problems than the best sum rate").add_argument
    add("--min-rate-mbps", type=float, metavar="N", help="least power for this rate at each site")
    serve = "serve the most sites with these rates, then raise them; one number is for both ways"
    add("--serve-mbps", type=_rates, metavar="UP[,DOWN]", help=serve)
    towns = f"let buildings block the hops: {', '.join(ENVIRONMENTS)}, or A,B,LOS_DB,NLOS_DB"
    add("--environment", type=_environment, metavar="NAME", help=towns)
    add("--altitude-range-m", type=_pair, metavar="LOW,HIGH", help="and choose the altitude too")

    add = command.add_argument_group("terrain (needs uavlib[gis])").add_argument
    several: dict[str, Any] = {"type": Path, "nargs": "+", "action": "extend", "metavar": "FILE"}
    add("--terrain", help="heights: GeoTIFF, .hgt or .asc tiles, packed or in a folder", **several)
    add("--keep-out", help="no-fly zones: GeoJSON, KML, KMZ, shapefile or GeoPackage", **several)
    skip = "leave out the zones of these names, if you fly below them or have a permit"
    add("--skip-zone", nargs="+", action="extend", metavar="NAME", help=skip)
    sea = "take voids, missing tiles and ground below zero as sea level"
    add("--sea", action="store_true", help=sea)
    for name, text in _TERRAIN.items():
        add(as_flag(name), type=float, metavar="N", help=text)

    add = command.add_argument_group("radio").add_argument
    carrier = "the carrier, in Hz (2.4e9); if given, it sets the gain of free space"
    add("--frequency-hz", type=float, metavar="N", help=carrier)
    for name, text in _RADIO.items():
        default = _DEFAULTS[name].default
        add(as_flag(name), type=float, default=default, metavar="N", help=f"{text} ({default:g})")

    add = command.add_argument_group("reading, if the file leaves a doubt").add_argument
    for name, text in _READING.items():
        flags = ["--sheet", "--layer"] if name == "sheet" else [as_flag(name)]
        add(*flags, metavar=name.split("_")[-1].upper(), help=text)
    add("--skip-incomplete", action="store_true", help="leave out records that lack a coordinate")
    return root


def _joined(arguments: Sequence[str]) -> list[str]:
    """Tie values to their flags: argparse takes -37.8,144.9 for a flag, and "1, 2" for two."""
    result: list[str] = []
    for word in arguments:
        last = result[-1] if result else ""
        flag, equals, value = last.partition("=")
        numeric = re.fullmatch(r"[-+]?\.?\d[-+\d.,;e °'\"NSEW]*", word)
        if numeric and flag.startswith("--") and not equals and flag not in _NO_NUMBER:
            result[-1] = f"{flag}={word}"
        elif numeric and flag in _PAIRS and re.fullmatch(r"[^,; ]+,?", value):
            result[-1] = f"{last.rstrip(',')},{word}"
        else:
            result.append(word)
    return result


def _picture(result: Plan, path: Path) -> bytes:
    from ._output.map import draw_plan

    buffer = io.BytesIO()
    draw_plan(result).savefig(buffer, format=path.suffix[1:].lower(), dpi=150)
    return buffer.getvalue()


def _run(options: argparse.Namespace) -> Plan:
    given = vars(options)
    if outputs := [path for path in (options.plot, options.geojson) if path]:
        sources = [options.file, *companions(options.file).values()]
        for source in *(options.terrain or ()), *(options.keep_out or ()):
            sources += [source, *_outputs.belonging_to(source)]
        _outputs.check(outputs, sources)
    if options.plot and options.plot.suffix.lower() not in _outputs.PICTURES:
        raise ValueError(f"--plot {options.plot} must end in .png, .svg, .pdf or .jpg.")
    if options.units == "meters":
        options.units = "metres"
    reading = {name: given[name] for name in (*_READING, "skip_incomplete", "bs")}
    sites = read_sites(options.file, **reading)
    # A flag that was typed holds a float of its own. One left out must yield to --frequency-hz.
    radio = {name: given[name] for name in _RADIO if given[name] is not _DEFAULTS[name].default}
    problem = {name: given[name] for name in (*_PROBLEM, "environment", "terrain", "frequency_hz")}
    result = plan(sites, options.bs, progress=True, **problem, **radio)
    files = {}
    if options.geojson:
        files[options.geojson] = json.dumps(result.to_geojson()).encode()
    if options.plot:
        files[options.plot] = _picture(result, options.plot)
    _outputs.write(files)
    return result


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(_joined(sys.argv[1:] if arguments is None else arguments))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    flags = vars(options).keys() - {"command", "file"} | {"layer"}
    outside = in_command.set(flags)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            for kind in (DeprecationWarning, PendingDeprecationWarning):  # for programmers
                warnings.simplefilter("ignore", kind)
            result = _run(options)
        notes = list(dict.fromkeys(printable(str(warning.message)) for warning in caught))
        report = (
            json.dumps(result.to_dict() | {"warnings": notes}, indent=2) if options.json else result
        )
        print(report, flush=True)
    except BrokenPipeError:  # a reader such as `head` has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ValueError, OSError, MemoryError) as error:
        print(f"uavlib: error: {printable(str(error) or 'out of memory.')}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    finally:
        in_command.reset(outside)
    for note in notes:
        print(f"uavlib: warning: {note}", file=sys.stderr)
    return 0
