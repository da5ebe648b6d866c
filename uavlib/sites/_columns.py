"""Which columns of a table hold the coordinates and the name."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from ._values import SitesError, some

_WORDS = {
    "lat": "lat latitude latitud latitudine latdd breite breitengrad breedtegraad szerokosc enlem "
    "широта 緯度 纬度 北緯 위도",
    "lon": "lon long lng longitude longitud longitudine londd longdd lange laenge langengrad "
    "laengengrad lengtegraad dlugosc boylam долгота 経度 经度 經度 東経 경도",
    "x": "x xcoord coordx pointx xcoordinate east easting eastings rechtswert x座標",
    "y": "y ycoord coordy pointy ycoordinate north northing northings hochwert y座標",
    "point": "wkt geometry geom latlon latlng latlong geopoint geopointd",
    "name": "name nom nombre nome naam nazwa navn namn libel libelle bezeichnung название имя "
    "名称 名前 施設名 場所名 이름 명칭",
    "label": "label title site place location station town city village settlement ort",
    "id": "id",
}
_NAMES = {kind: set(unicodedata.normalize("NFKD", words).split()) for kind, words in _WORDS.items()}


class Columns(NamedTuple):
    east: int
    north: int  # the same as `east` where one column holds both
    name: int | None
    units: str | None
    is_header: bool = True


@lru_cache(maxsize=1024)
def _words(heading: str) -> tuple[str, ...]:
    text = re.sub(r",[A-Z],\d+(,\d+)?$", "", heading.strip())  # dBase field types
    text = unicodedata.normalize(
        "NFKD", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).casefold()
    )
    text = "".join(c for c in text if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W\d_]+", text))


def _matches(row: Sequence[Any], kind: str) -> list[int]:
    """The columns that bear one of the usual names, or else those whose heading contains one."""
    known = _NAMES[kind]
    headings = [_words(cell) if isinstance(cell, str) and len(cell) < 100 else () for cell in row]
    return [i for i, words in enumerate(headings) if "".join(words) in known] or [
        i
        for i, words in enumerate(headings)
        if known.intersection(words)
        or any(
            name in word
            for word in words
            if not word.isascii()
            for name in known
            if name > "\u1000"
        )
    ]


def _given(row: Sequence[Any], wanted: str) -> list[int]:
    headings = ["" if cell is None else str(cell).strip() for cell in row]
    exact = [i for i, heading in enumerate(headings) if heading == wanted]
    loose = [i for i, heading in enumerate(headings) if heading.casefold() == wanted.casefold()]
    if wanted.isdecimal():
        return [int(wanted) - 1] if 0 < int(wanted) <= len(row) else []
    return (
        exact or loose or [i for i, h in enumerate(headings) if _words(h) == _words(wanted) != ()]
    )


def name_column(row: Sequence[Any], wanted: str | None) -> int | None:
    if wanted is None:
        found = _matches(row, "name") or _matches(row, "label") or _matches(row, "id")
    elif not (found := _given(row, wanted)):
        raise SitesError(f"--name-column {wanted!r} is not among {some(map(str, row), 20)}.")
    return found[0] if found else None


def find_columns(row: Sequence[Any], given: dict[str, str]) -> Columns | None:
    """Return the columns if `row` is a header. `given` holds the user's choices, by kind."""
    pairs = [pair for pair in (("lon", "lat"), ("x", "y")) if given.keys() & pair]
    for pair in pairs or [("lon", "lat"), ("x", "y"), ("point", "point")]:
        east, north = (_given(row, given[k]) if k in given else _matches(row, k) for k in pair)
        if not east or not north or (east == north and pair[0] != "point"):
            continue
        for kind, found in zip(pair, (east, north), strict=True):
            if len(found) > 1 and kind != "point":
                raise SitesError(
                    f"{some(repr(row[i]) for i in found)} could each be the {kind} column; "
                    f"choose one with --{kind}-column, by name or by number."
                )
        words = {word for i in (east[0], north[0]) for word in _words(str(row[i]))}
        if other := words & {"km", "ft", "feet", "rad", "radians"}:
            raise SitesError(f"its coordinates are in {min(other)}; give degrees or metres.")
        in_metres = words & {"m", "metres", "meters", "utm", "easting", "northing"}
        units = "degrees" if pair[0] == "lon" else "metres" if in_metres else None
        # A table without a header starts with a number where its coordinates are.
        is_header = not re.match(r"\s*[+-]?\d", str(row[east[0]]))
        if is_header or all(given.get(kind, "").isdecimal() for kind in pair):
            name = name_column(row, given.get("name")) if is_header or "name" in given else None
            return Columns(east[0], north[0], name, units, is_header)
    return None
