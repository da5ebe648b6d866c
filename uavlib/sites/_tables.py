"""Tables: CSV, TSV and xlsx."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from ._columns import Columns, find_columns
from ._values import Found, SitesError, degrees, metres, some, warn_skipped

Rows = Iterable[tuple[int, Sequence[Any]]]  # each with its number in the file

_HEADER_ROWS = 100  # how far down the header may stand
_MAX_ROWS = 2**21
_MAX_CELLS = 50_000_000
_WKT = re.compile(r"(?:SRID=4326;)?POINT ?Z? ?\( ?(\S+) (\S+?)(?: \S+?)? ?\)", re.IGNORECASE)


def _blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _filled(rows: Rows) -> Iterator[tuple[int, Sequence[Any]]]:
    cells = 0
    for number, row in rows:
        if number > _MAX_ROWS or (cells := cells + len(row)) > _MAX_CELLS:
            raise SitesError(f"it has over {_MAX_ROWS:,} rows or {_MAX_CELLS:,} cells; split it.")
        if not all(map(_blank, row)):
            yield number, row


def _point(row: Sequence[Any], columns: Columns) -> tuple[Any, Any]:
    east, north = (row[i] if i < len(row) else None for i in columns[:2])
    if columns.east == columns.north:
        if wkt := _WKT.fullmatch(text := str(east).strip()):
            return wkt[1], wkt[2]
        if len(parts := text.strip("()").split(",")) == 2 and columns.units == "degrees":
            return parts[1], parts[0]
    return east, north


def _header(head: Sequence[tuple[int, Sequence[Any]]], given: dict[str, str]) -> Any:
    """Return how well the first rows read as sites, the header's index and its columns."""
    best, problem = None, None
    for index, (_, row) in enumerate(head):
        try:
            columns = find_columns(row, given)
        except SitesError as error:
            problem = problem or error
            continue
        if columns:
            if columns.east == columns.north and re.search(
                "lat|geo.?point", row[columns.east].lower()
            ):
                columns = columns._replace(units="degrees")
            points = [_point(row, columns) for _, row in head[index + columns.is_header :][:5]]
            # A title can mention the coordinates too. The header is followed by numbers.
            score = [all(map(_numeric, point)) for point in points] + [False]
            if best is None or score[0]:
                best = (score[0], sum(score)), index, columns
            if score[0]:
                return best
    if problem:
        raise problem
    return best


def _numeric(value: Any) -> bool:
    return any(x is not None for x in (degrees(value), metres(value, "."), metres(value, ",")))


def _no_header(head: Sequence[tuple[int, Sequence[Any]]], given: dict[str, str]) -> SitesError:
    if not head:
        return SitesError("it is empty.")
    widest = max((row for _, row in head), key=lambda row: sum(not _blank(cell) for cell in row))
    missing = " and ".join(map(repr, given.values())) or "for the coordinates"
    return SitesError(
        f"it has no columns {missing} among: {some(map(str, widest), 12)}. Name or number them "
        "with --lat-column and --lon-column (degrees), or --x-column and --y-column (metres)."
    )


def read_rows(rows: Rows, given: dict[str, str], word: str = "row") -> Found:
    rows = _filled(rows)
    head = list(islice(rows, _HEADER_ROWS))
    if not (header := _header(head, given)):
        raise _no_header(head, given)
    _, index, columns = header
    heading, found, skipped = head[index][1], Found(columns.units), []
    width = max(i for i, cell in enumerate(heading) if not _blank(cell)) + 1
    skipped += [
        f"{word} {n}" for n, row in head[:index] if all(map(_numeric, _point(row, columns)))
    ]
    for number, row in chain(head[index + columns.is_header :], rows):
        place, point = f"{word} {number}", _point(row, columns)
        comment = str(row[0]).startswith("#") and not all(map(_numeric, point))
        if comment or (columns.is_header and row == heading):
            skipped.append(place)
            continue
        # In text, an unquoted separator shifts the cells, and could pass for other coordinates.
        if isinstance(row, list) and not all(map(_blank, row[width:])):
            raise SitesError(
                f"{place} has more cells than the header; put quotes round any value that holds "
                "the separator, such as a decimal comma."
            )
        named = columns.name is not None and columns.name < len(row)
        found.add(place, row[columns.name] if named else None, *point)
    if len(found.names) > 2 and found.names[-1].casefold().rstrip(":") in (
        "total",
        "totals",
        "sum",
    ):
        raise SitesError(f"{found.places[-1]} looks like a row of totals; remove or rename it.")
    warn_skipped("comments, repeated headers or rows above the header", skipped)
    return found


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            # A quote that is never closed swallows the rows below it.
            if reader.line_num > number and any(_swallows(cell, separator) for cell in row):
                raise csv.Error("a quote is not closed")
            yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise SitesError(f"row {number} is damaged: {error}.") from None


def _swallows(cell: str, separator: str) -> bool:
    lines = [line.split(separator) for line in cell.splitlines()]
    return len(lines) > 1 and any(sum(map(_numeric, line)) >= 2 for line in lines)


def read_text(text: str, given: dict[str, str]) -> Found:
    """Take the separator under which a header is followed by numbers."""
    sample, scores, problem = text[:300_000], {}, None
    for separator in ",;\t| ":
        head: list[tuple[int, Sequence[Any]]] = []
        try:
            head.extend(islice(_filled(_split(sample, separator)), _HEADER_ROWS))
        except SitesError:
            pass  # reported below, if this is the separator
        try:
            header = _header(head, given) if separator in sample else None
        except SitesError as error:
            problem = problem or error
            continue
        if header and (separator != " " or header[0][0]):
            scores[separator] = header[0]
    if problem and not any(followed for followed, _ in scores.values()):
        raise problem
    fallback = max(",;\t|", key=sample.count)
    return read_rows(_split(text, max(scores, key=scores.__getitem__, default=fallback)), given)


def read_workbook(data: bytes, given: dict[str, str], sheet: str | None) -> Found:
    from openpyxl import load_workbook

    def rows(name: str) -> Rows:
        book[name].reset_dimensions()  # some programs state them wrongly
        return enumerate(book[name].iter_rows(values_only=True), 1)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which do not matter
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        names = [page.title for page in book.worksheets]
        if sheet is None:
            heads = {name: list(islice(_filled(rows(name)), _HEADER_ROWS)) for name in names}
            fitting = [name for name in names if _header(heads[name], given)]
            if len(fitting) > 1:
                raise SitesError(f"the sheets {some(fitting)} all hold sites; choose with --sheet.")
            sheet = fitting[0] if fitting else max(names, key=lambda name: len(heads[name]))
        elif sheet not in names:
            raise SitesError(f"--sheet {sheet!r} is not among its sheets: {some(names)}.")
        return read_rows(rows(sheet), given)
