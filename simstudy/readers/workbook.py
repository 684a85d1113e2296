"""One sheet of an xlsx workbook."""

import io
import zipfile
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from simstudy.errors import InputError, suggest
from simstudy.readers.cells import Table
from simstudy.readers.columns import as_text, from_values
from simstudy.readers.header import SAMPLE_ROWS, Known, find_header, skipped_notes
from simstudy.readers.names import listed, shown
from simstudy.readers.numerals import is_number
from simstudy.readers.sheet_xml import Place, SheetFacts
from simstudy.readers.source import MAX_SHEET_CELLS, check_bytes, check_cells


class _Sheet(NamedTuple):
    name: str
    rows: list[list[Any]]
    merged: list[tuple[Place, Place]]


def read_workbook(raw: bytes, name: str, known: Known, sheet: str | int | None) -> Table:
    try:
        sheet, rows, ranges = _load(raw, name, sheet)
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
    table = Table(name, [], np.array(places, int), "row", has_header=header is not None, notes=notes)
    merged = _unmerge(table, rows, ranges)
    for index, cells in enumerate(zip(*(rows[place - 1] for place in places), strict=True)):
        column = from_values(header.names[index] if header else "", cells)
        table.columns.append(replace(column, merged=merged[:, index]) if merged[:, index].any() else column)
    return table


def _unmerge(table: Table, rows: list[list[Any]], ranges: list[tuple[Place, Place]]) -> np.ndarray:
    """Give each of the table's rows the value of a cell that spans it. Return which cells were merged into another."""
    merged, skipped = np.zeros((len(table), len(rows[0]) if rows else 0), bool), []
    for (top, left), (bottom, right) in ranges:
        first, last = np.searchsorted(table.places, [top + 1, bottom + 2])
        if first == last or table.places[first] != top + 1 or left >= merged.shape[1] or rows[top][left] == "":
            continue  # a title or a header, or an empty range
        merged[first:last, left : right + 1] = True
        merged[first, left] = False
        for place in table.places[first:last]:
            rows[place - 1][left] = rows[top][left]
        skipped += [top + 1] if last - first <= bottom - top else []
    if skipped:
        table.warnings.append(
            f"a cell of row {min(skipped)} is merged over rows that hold nothing else, and those were skipped; "
            "if they are units, unmerge it and fill in each"
        )
    return merged


def _load(raw: bytes, name: str, wanted: str | int | None) -> _Sheet:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_bytes(sum(member.file_size for member in archive.infolist()), name)
    parts = _sheet_parts(archive)
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    def read(sheet: str) -> _Sheet:
        facts = SheetFacts(archive.read(parts[sheet]), calculated=_was_calculated(archive))
        # calamine allocates the whole rectangle, so one stray cell far away could take all the memory.
        check_cells(facts.height, facts.width, f"{name}, sheet {shown(sheet)}", MAX_SHEET_CELLS)
        return _Sheet(sheet, _sheet_rows(book, sheet, facts), facts.merged)

    if wanted is not None:
        return read(_named_sheet([sheet.name for sheet in sheets], str(wanted), name))
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    found: list[_Sheet] = []
    for sheet in map(read, visible):  # a sheet of notes has no numbers
        if any(cell != "" and is_number(as_text(cell).strip()) for row in sheet.rows for cell in row):
            found.append(sheet)
        if len(found) > 1:
            raise InputError(f"{name}: more than one sheet holds numbers; give --sheet one of {listed(visible, 20)}")
    return found[0] if found else read(visible[0])


def _sheet_rows(book: CalamineWorkbook, sheet: str, facts: SheetFacts) -> list[list[Any]]:
    rows: list[list[Any]] = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    rows += [[] for _ in range(facts.height - len(rows))]
    longest = max([facts.width, *map(len, rows)])
    rows = [row if len(row) == longest else row + [""] * (longest - len(row)) for row in rows]
    # calamine gives these cells as empty or 0, and either could make a failure a survivor.
    for (row, column), text in facts.broken.items():
        rows[row][column] = text
    return rows


def _was_calculated(archive: zipfile.ZipFile) -> bool:
    """A program that writes formulas and cannot work them out asks the next one to."""
    settings = ElementTree.fromstring(archive.read("xl/workbook.xml")).find("{*}calcPr")
    if settings is None:
        return False
    return settings.get("fullCalcOnLoad") not in ("1", "true") and settings.get("calcOnSave") not in ("0", "false")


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
