"""Excel workbooks. A sheet is turned into CSV, so that the rules for text find its table."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice
from commlib.io import late
from commlib.io.formats.lines import line_stretches, plan_files
from commlib.io.rules.files import File, damaged
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import LazyStretch

MAX_UNPACKED_BYTES = 2 << 30
_MOST_PADDING = 256


def sheet_stretches(files: Sequence[File], request: Request) -> Iterator[LazyStretch]:
    sheets = [_as_csv(file, request) for file in files]
    as_text = replace(request, options=replace(request.options, delimiter=",", encoding="utf-8"))
    yield from line_stretches(plan_files(sheets, "text", as_text), as_text, "row")


def _as_csv(file: File, request: Request) -> File:
    content = io.BytesIO(file.read())
    try:
        _check_archive(file.name, content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = late.openpyxl.load_workbook(content, read_only=True, data_only=True)
            sheet = _choose(file.name, book.worksheets, request)
            rows = list(_rows(sheet))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise damaged(file.name, error) from None
    name = f"{file.name}, sheet {sheet.title!r}"
    if not any(rows):
        raise InputError(f"{name} is empty.")
    width = min(max(map(len, rows)), _MOST_PADDING)
    text = io.StringIO()
    csv.writer(text).writerows(row and row + [""] * (width - len(row)) for row in rows)
    data = text.getvalue().encode("utf-8-sig", "replace")
    return File(name, len(data), content=data)


def _check_archive(name: str, content: io.BytesIO) -> None:
    with zipfile.ZipFile(content) as archive:
        if not any(
            entry.startswith("xl/workbook") and entry.endswith(".xml") for entry in archive.namelist()
        ):
            raise InputError(f"{name} is a document, but not an .xlsx workbook. Save it as .xlsx or CSV.")
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{name} unpacks to more than {MAX_UNPACKED_BYTES >> 30} GiB, the limit. Save it as CSV."
            )


def _choose(name: str, sheets: Sequence[Any], request: Request) -> Any:
    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    if request.options.sheet is not None:
        wanted = str(request.options.sheet).casefold()
        named = [sheet for sheet in sheets if sheet.title.casefold() == wanted]
        named += [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
        if not named:
            raise InputError(f"{name} has no sheet {request.options.sheet!r}. Its sheets are {titles}.")
        return named[0]
    scores = [_promise(sheet, request) for sheet in sheets]
    best = sheets[scores.index(max(scores))]
    if sum(any(score) for score in scores) > 1:
        remedy = "--sheet picks another" if request.kind == "edges" else "to use another, save it by itself"
        notice(f"{name}: reading sheet {best.title!r} of {titles}; {remedy}.")
    return best


def _promise(sheet: Any, request: Request) -> tuple[bool, bool, bool, bool]:
    """How likely the sheet is to hold the table: by its headings, its title, its shape, and having cells."""
    rows = [row for row in islice(_rows(sheet), 50) if row]
    tabular = sum(sum(map(bool, row)) > 1 for row in rows) > 1
    titled = tabular and request.kind[:4] in sheet.title.lower()
    return any(map(request.recognises, rows)), titled, tabular, bool(rows)


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # writers often declare them wrongly
    for cells in sheet.iter_rows():
        row = [_text(cell) for cell in cells]
        while row and not row[-1]:
            row.pop()
        yield row


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or cell.data_type == "e":  # an error such as #N/A is a missing value
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return str(value).strip()
