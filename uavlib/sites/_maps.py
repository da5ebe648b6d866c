"""Map formats: GeoJSON, KML and GPX."""

import io
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ._columns import name_column
from ._tables import read_rows
from ._values import MAX_NESTING, Found, SitesError, warn_skipped

_TOO_DEEP = f"it is nested more than {MAX_NESTING} levels deep."
_SHAPES = {"LineString", "MultiLineString", "Polygon", "MultiPolygon"}


def read_json(text: str, given: dict[str, str]) -> Found:
    bare = "".join(re.sub(r"\\.", "", text).split('"')[::2])  # all that is outside strings
    codes = np.frombuffer(re.sub(r"[^\[\]{}]+", "", bare).encode(), dtype=np.uint8)
    steps = np.isin(codes, list(b"[{")).astype(np.int8) * 2 - 1
    if steps.cumsum(dtype=np.int32).max(initial=0) > MAX_NESTING:
        raise SitesError(_TOO_DEEP)
    try:
        root = json.loads(text)
    except ValueError as error:
        raise SitesError(f"it is not valid JSON: {error}.") from None

    items = root.get("features", [root]) if isinstance(root, dict) else root
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise SitesError("it is not GeoJSON: its features are not a list of objects.")
    if isinstance(root, list) and items and not items[0].keys() & {"geometry", "coordinates"}:
        keys = list(items[0])  # plain records, which are a table
        records = [tuple(item.get(key, "?") for key in keys) for item in items]
        return read_rows(enumerate([keys, *records]), given, "record")

    crs = str(root.get("crs") or "4326") if isinstance(root, dict) else "4326"
    found, skipped = Found("degrees" if re.search("CRS84|4326|4258|4269|6668", crs) else None), []
    for number, item in enumerate(items, 1):
        place, properties = f"feature {number}", item.get("properties")
        properties = properties if isinstance(properties, dict) else {}
        wanted = given.get("name")
        column = name_column(list(properties), wanted) if number == 1 or not wanted else None
        name = properties.get(wanted) if column is None else list(properties.values())[column]
        for point in _points(item.get("geometry", item), place):
            if point is None:
                skipped.append(place)
            else:
                found.add(place, name, *point[:2])
    warn_skipped("lines or areas, which are not points", skipped)
    return found


def _points(geometry: Any, place: str) -> Iterator[list[Any] | None]:
    kind = str(geometry.get("type")) if isinstance(geometry, dict) else None
    if kind in _SHAPES:
        yield None
        return
    if kind not in ("Point", "MultiPoint", "GeometryCollection"):
        raise SitesError(f"{place} has no GeoJSON geometry; give it a Point, or remove it.")
    parts = geometry.get("geometries" if kind == "GeometryCollection" else "coordinates")
    for part in parts if kind != "Point" and isinstance(parts, list) and parts else [parts]:
        if kind == "GeometryCollection":
            yield from _points(part, place)
        elif isinstance(part, list) and len(part) >= 2:
            yield part
        else:
            raise SitesError(f"{place} has no pair of coordinates.")


def _elements(text: str) -> Iterator[Any]:
    """Each element once it is complete, with its namespace removed."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import ParseError, iterparse

    depth = 0
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_NESTING:
                raise SitesError(_TOO_DEEP)
            if event == "end":
                element.tag = element.tag.rpartition("}")[2]
                yield element
    except DefusedXmlException:
        raise SitesError("it declares XML entities, which are not expanded; remove them.") from None
    except ParseError as error:
        raise SitesError(f"it is not valid XML: {error}.") from None


def read_xml(text: str) -> Found:
    """Read KML's placemarks or GPX's waypoints; in a GPX file without any, its route points."""
    found, route, skipped, number, root = Found(), Found(), [], 0, None
    for element in _elements(text):
        root = element.tag
        if root not in ("Placemark", "wpt", "rtept", "trk", "NetworkLink"):
            continue
        number, name = number + 1, element.findtext("name")
        place = f"{root} {number}" + (f" ({name.strip()[:40]})" if name else "")
        if root in ("wpt", "rtept"):
            (found if root == "wpt" else route).add(
                place, name, element.get("lon"), element.get("lat")
            )
        elif not (points := element.findall(".//Point")):
            skipped.append(place)
        for point in points if root == "Placemark" else ():
            values = re.sub(r"\s*,\s*", ",", point.findtext("coordinates", "").strip()).split(",")
            if not 2 <= len(values) <= 3:
                raise SitesError(f"{place} needs coordinates as longitude,latitude.")
            found.add(place, name, *values[:2])
        element.clear()
    if root not in ("kml", "gpx") and not found.names:
        raise SitesError(f"it is XML with the root <{root}>, not KML or GPX.")
    skipped += route.places if found.names else []
    if skipped and not found.names + route.names:
        raise SitesError("it holds lines, areas or tracks, but no points.")
    warn_skipped("lines, areas, routes or tracks, which are not sites", skipped)
    return found if found.names else route
