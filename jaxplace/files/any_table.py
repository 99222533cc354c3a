"""A table that stands beside the network, such as one of demands, in whichever format it was saved."""

from collections.abc import Iterable, Sequence

from jaxplace.files.formats.detect import refuse_binary
from jaxplace.files.formats.json import is_json, json_sheet
from jaxplace.files.table import Sheet, from_text, read_sheet
from jaxplace.files.text import decode
from jaxplace.files.workbook import is_workbook


def read_any_table(data: bytes, picks: list[str], sheets: Sequence[str], names: Iterable[str]) -> Sheet:
    """Takes a workbook's sheet off the front of `picks`. `sheets` mark the right one, and `names` the code page."""
    if is_workbook(data):
        return read_sheet(data, picks.pop(0) if picks else None, sheets)
    refuse_binary(data)
    text, notes = decode(data, names)
    return json_sheet(text) if is_json(text) else from_text(text, notes)
