"""One sheet of an xlsx workbook."""

import io
import re
import zipfile
from itertools import islice
from typing import Any
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from simstudy.errors import InputError, suggest
from simstudy.readers.cells import Table
from simstudy.readers.columns import as_text, from_values
from simstudy.readers.header import SAMPLE_ROWS, Known, find_header, skipped_notes
from simstudy.readers.names import listed, shown
from simstudy.readers.numerals import is_number
from simstudy.readers.source import MAX_SHEET_CELLS, check_bytes, check_cells

_CELL = rb"<(?:\w+:)?c\s"
_PLACE = rb"""\br=["']([A-Z]{1,3})([0-9]{1,9})["']"""
_FILLED = re.compile(_CELL + rb"[^<>]*?" + _PLACE + rb"[^<>]*(?<!/)>")
_ERROR = re.compile(_CELL + rb"""(?=[^<>]*\bt=["']e["'])[^<>]*?""" + _PLACE)
_UNCALCULATED = re.compile(
    _CELL
    + rb"""(?![^<>]*\bt=["']str["'])[^<>]*?"""
    + _PLACE
    + rb"[^<>]*><(?:\w+:)?f\b[^<>]*>(?:[^<]*</(?:\w+:)?f>)?(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></(?:\w+:)?v>)?</(?:\w+:)?c>"
)


def read_workbook(raw: bytes, name: str, known: Known, sheet: str | int | None) -> Table:
    try:
        sheet, rows = _load(raw, name, sheet)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException:  # damage surfaces as any error of zip, XML or Rust, whose panics are no Exception
        raise InputError(f"{name}: this is not a readable xlsx workbook; save it again as xlsx or CSV") from None
    name = f"{name}, sheet {shown(sheet)}"
    places = [place for place, row in enumerate(rows, 1) if any(cell != "" and str(cell).strip() for cell in row)]
    sample = [[as_text(cell).strip() for cell in rows[place - 1]] for place in islice(places, SAMPLE_ROWS)]
    header = find_header(sample, known)
    notes = skipped_notes(header, places, "row") if header else []
    places = places[header.last_row + 1 :] if header else places
    if places and (empty := places[-1] - places[0] + 1 - len(places)):
        notes.append(f"{empty:,} empty {'row' if empty == 1 else 'rows'} skipped")
    values = zip(*(rows[place - 1] for place in places), strict=True)
    columns = [from_values(header.names[index] if header else "", cells) for index, cells in enumerate(values)]
    return Table(name, columns, np.array(places), "row", has_header=header is not None, notes=notes)


def _load(raw: bytes, name: str, wanted: str | int | None) -> tuple[str, list[list[Any]]]:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_bytes(sum(member.file_size for member in archive.infolist()), name)
    parts = _sheet_parts(archive)
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is not None:
        chosen = _named_sheet([sheet.name for sheet in sheets], str(wanted), name)
        return chosen, _sheet_rows(book, chosen, archive.read(parts[chosen]), name)
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    found: list[tuple[str, list[list[Any]]]] = []
    for sheet in visible:  # a sheet of notes has no numbers
        rows = _sheet_rows(book, sheet, archive.read(parts[sheet]), name)
        if any(cell != "" and is_number(as_text(cell).strip()) for row in rows for cell in row):
            found.append((sheet, rows))
        if len(found) > 1:
            raise InputError(f"{name}: more than one sheet holds numbers; give --sheet one of {listed(visible, 20)}")
    return found[0] if found else (visible[0], [])


def _sheet_rows(book: CalamineWorkbook, sheet: str, xml: bytes, name: str) -> list[list[Any]]:
    _check_extent(xml, f"{name}, sheet {shown(sheet)}")
    rows: list[list[Any]] = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    # calamine gives these cells as empty, and an empty bound would make a failure a survivor.
    for pattern, text in ((_ERROR, "#ERROR"), (_UNCALCULATED, "=formula with no saved value")):
        for letters, digits in pattern.findall(xml):
            row, column = int(digits), _column_number(letters)
            rows += [[] for _ in range(row - len(rows))]
            rows[row - 1] += [""] * (column - len(rows[row - 1]))
            rows[row - 1][column - 1] = text
    longest = max(map(len, rows), default=0)
    return [row if len(row) == longest else row + [""] * (longest - len(row)) for row in rows]


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Map each sheet's name to its file in the archive."""
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {relation.attrib["Id"]: relation.attrib["Target"] for relation in relations}
    parts = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheets/{*}sheet"):
        target = next(targets[value] for attribute, value in sheet.items() if attribute.endswith("}id"))
        parts[sheet.attrib["name"]] = target[1:] if target.startswith("/") else "xl/" + target.removeprefix("xl/")
    return parts


def _named_sheet(sheets: list[str], wanted: str, name: str) -> str:
    by_number = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    choices = by_number | {sheet.casefold(): sheet for sheet in sheets}
    if wanted.casefold() not in choices:
        raise InputError(f"{name}: --sheet names {shown(wanted)}, but there is none such; {suggest(wanted, sheets)}")
    return choices[wanted.casefold()]


def _check_extent(xml: bytes, name: str) -> None:
    """calamine allocates the whole rectangle, so one stray cell far away could take all the memory."""
    rows, letters = 0, {b"A"}
    for cell in _FILLED.finditer(xml):
        letters.add(cell[1])
        rows = max(rows, int(cell[2]))
    check_cells(rows, max(map(_column_number, letters)), name, MAX_SHEET_CELLS)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
