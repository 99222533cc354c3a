"""Takes one sheet's rows out of a workbook."""

import io
import re
import zipfile
from collections.abc import Sequence
from typing import Any

from jaxplace.errors import InputError, listing, refuse_past, suggest
from jaxplace.files.text import MAX_BYTES
from jaxplace.network.names import fold

CELL_BYTES = 100
UNSAVED = "#FORMULA!"  # stands for a formula whose value is not in the file
_ERROR = re.compile(rb'(<(?:\w+:)?c\s[^>]*\bt=)["\']e["\']')
_FORMULA = re.compile(
    rb"<(?P<prefix>\w+:|)c(?P<attributes>(?:\s[^>]*)?)>\s*<(?P=prefix)f\b[^>]*?(?:/>|>[^<]*</(?P=prefix)f>)\s*"
    rb"(?:<(?P=prefix)v\s*/>|<(?P=prefix)v>(?P<value>[^<]*)</(?P=prefix)v>)?\s*</(?P=prefix)c>"
)


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_rows(data: bytes, pick: str | None, prefer: Sequence[str], most_cells: int) -> list[list[Any]]:
    """Of several sheets, `pick`, or else one named in `prefer`, or else the only table."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_prepared(data, most_cells) if data[:2] == b"PK" else data))
        if pick is not None:
            names = [name for name in book.sheet_names if name.casefold() == pick.casefold()]
            if not names:
                raise InputError(f"there is no sheet {pick!r}{suggest(pick, book.sheet_names)}")
        else:
            names = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
            names = [name for name in names if fold(name) in prefer] or names
        pages = {name: book.get_sheet_by_name(name) for name in names}
        names = [name for name in names if pages[name].width > 1] or [name for name in names if pages[name].width]
        if not names:
            raise InputError("the workbook is empty")
        if len(names) > 1:
            raise InputError(
                f"several sheets hold tables ({listing(names)}); add #{names[0]} to the file name to pick one"
            )
        return pages[names[0]].to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, OSError, EOFError, NotImplementedError) as error:
        raise InputError(f"this is not a workbook that can be read ({error!s:.80})") from None


def _prepared(data: bytes, most_cells: int) -> bytes:
    """The library reads errors and unsaved formulas as blanks, so they are turned into text first."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # A small file can unpack to gigabytes.
        refuse_past(4 * MAX_BYTES, sum(each.file_size for each in archive.infolist()), "unpacked bytes", 4)
        names = archive.namelist()
        stale = "xl/workbook.xml" in names and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        changed = {}
        for name in names:
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                content = archive.read(name)
                _check_extent(content, most_cells)
                if (spelt := _spelt_out(content, stale)) != content:
                    changed[name] = spelt
        if not changed:
            return data
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as written:
            for name in dict.fromkeys(names):
                written.writestr(name, changed.get(name) or archive.read(name))
        return copy.getvalue()


def _spelt_out(content: bytes, stale: bool) -> bytes:
    # Some libraries save 0 for every formula, and ask the spreadsheet to work them out.
    zeros = stale and {match["value"] for match in _FORMULA.finditer(content)} == {b"0"}

    def marked(match: re.Match[bytes]) -> bytes:
        if (match["value"] and not zeros) or b't="str"' in match["attributes"]:
            return match[0]
        prefix, attributes = match["prefix"], re.sub(rb'\st="\w*"', b"", match["attributes"])
        return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (prefix, attributes, prefix, UNSAVED.encode(), prefix, prefix)

    return _ERROR.sub(rb'\1"str"', _FORMULA.sub(marked, content))


def _check_extent(content: bytes, most_cells: int) -> None:
    """One far cell makes a sheet huge."""
    letters = set(re.findall(rb'<c r="([A-Z]{1,3})\d+"[^>]*(?<!/)>', content))
    width = max((sum(26**at * (code - 64) for at, code in enumerate(each[::-1])) for each in letters), default=0)
    last = re.match(rb'<c r="[A-Z]+(\d+)', content[content.rfind(b'<c r="', 0, content.rfind(b"</c>")) :])
    refuse_past(most_cells, width * int(last[1] if last else 0), "cells", CELL_BYTES)
