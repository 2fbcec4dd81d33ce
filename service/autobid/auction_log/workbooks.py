"""One sheet of an Excel or OpenDocument workbook as a table."""

import html
import itertools
import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from autobid.auction_log import currencies, header
from autobid.auction_log.layout import Layout, LogError, quoted
from autobid.auction_log.table import SAMPLE_ROWS, SHEET_DIGITS, Table

MOST_BYTES = 200_000_000  # once unpacked, as a whole sheet is held in memory
MOST_CELLS = 20_000_000  # of one sheet, with the empty ones between its corners
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MAIN_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_STYLES = "xl/styles.xml"
_NUMBER_FORMAT = re.compile(r'<(?:\w+:)?numFmt [^>]*?formatCode="([^"]*)"')
_LOCALE = re.compile(r"\[\$([^\]-]*)[^\]]*\]")  # as in [$€-407], or [$-409] with no sign


def is_workbook(file: IO[bytes]) -> bool:
    file.seek(0)
    return file.read(len(_OLD_EXCEL)) == _OLD_EXCEL or not _MAIN_PARTS.isdisjoint(_part_sizes(file))


def table(file: IO[bytes], layout: Layout, notes: list[str]) -> Table:
    sizes = _part_sizes(file)
    if max(sum(sizes.values()), file.seek(0, os.SEEK_END)) > MOST_BYTES:
        raise LogError(f"the workbook is over {MOST_BYTES / 1e6:g} MB once unpacked; save the sheet as CSV")
    with _refusing_damage():
        signs = _currency_formats(file) if _STYLES in sizes else []
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        sheet = _chosen_sheet(book, layout)
        head = _head(sheet)
    if len(book.sheet_names) > 1:
        notes.append(f"Read the sheet {quoted(sheet.name)}; --sheet chooses another.")
    start = header.find(head, layout)
    notes += start.notes(sum(number < start.line for number, _ in head), "row", layout)
    rows = (row for row in _rows(sheet) if row[0] >= start.line + start.is_header)
    return Table(start.names, rows, "row", is_sheet=True, currency_formats=signs)


def _part_sizes(file: IO[bytes]) -> dict[str, int]:
    """Returns nothing for a file that is no whole zip archive."""
    file.seek(0)
    if file.read(2) != b"PK":
        return {}
    try:
        return {part.filename: part.file_size for part in zipfile.ZipFile(file).infolist()}
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return {}


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except PasswordError:
        raise LogError("the workbook has a password; save it without one") from None
    except (LogError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the library's panics are no Exceptions
        raise LogError(f"the workbook is damaged, or is no spreadsheet: {str(error)[:200]!r}") from None


def _currency_formats(file: IO[bytes]) -> list[str]:
    """A spreadsheet keeps "¥1,500" as a number with a format, and the library gives only the number."""
    styles = zipfile.ZipFile(file).read(_STYLES).decode(errors="replace")
    formats = [_LOCALE.sub(r" \1 ", html.unescape(code)) for code in _NUMBER_FORMAT.findall(styles)]
    return sorted({sign for code in formats if (sign := currencies.in_name(code))})


def _chosen_sheet(book: CalamineWorkbook, layout: Layout) -> CalamineSheet:
    """Without --sheet, it is the only visible one with cells, or else the only one with the usual columns."""
    listed = ", ".join(map(quoted, book.sheet_names[:30]))
    if layout.sheet is not None:
        name = _named_sheet(layout.sheet, book.sheet_names)
        if name is None:
            raise LogError(f"--sheet: there is no sheet {quoted(layout.sheet)}; the workbook has {listed}")
        names = [name]
    else:
        names = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
    sheets = [sheet for sheet in map(book.get_sheet_by_name, names) if _head(sheet)]
    if not sheets:
        raise LogError(f"the sheet is empty; the workbook has {listed}")
    if len(sheets) > 1:
        sheets = [sheet for sheet in sheets if header.find(_head(sheet), layout).is_found_by_names]
    if len(sheets) != 1:
        raise LogError(f"the workbook has the sheets {listed}; choose one with --sheet")
    return sheets[0]


def _named_sheet(chosen: str, names: Sequence[str]) -> str | None:
    """A name comes before a position, as a sheet may be called 2030."""
    if chosen in names:
        return chosen
    found = Layout.named(chosen, names)
    return names[found[0]] if len(found) == 1 else None


def _head(sheet: CalamineSheet) -> list[header.TextRow]:
    if sheet.height * sheet.width > MOST_CELLS:
        raise LogError(f"the sheet {quoted(sheet.name)} spans over {MOST_CELLS:,} cells; save it as CSV")
    first_rows = itertools.islice(_rows(sheet), SAMPLE_ROWS)
    return [(number, [str(cell) for cell in row]) for number, row in first_rows]


def _rows(sheet: CalamineSheet) -> Iterator[tuple[int, list[Any]]]:
    """Yields the rows that are not empty, with rows and columns numbered as the spreadsheet shows them."""
    if sheet.start is None:
        return
    margin = [""] * sheet.start[1]
    for number, row in enumerate(sheet.iter_rows(), 1):
        if any(type(cell) is not str or cell.strip() for cell in row):
            yield number, [*margin, *map(_cell, row)]


def _cell(content: Any) -> Any:
    """A workbook stores a whole number as a float."""
    is_whole = type(content) is float and content.is_integer() and abs(content) < 10**SHEET_DIGITS
    return int(content) if is_whole else content
