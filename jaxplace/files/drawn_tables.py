"""Tables drawn with bars and rules: Markdown, and what database shells print."""

import re

from jaxplace.errors import InputError

_RULE = re.compile(r"(?m)^(?=[^\n]*[|+])(?=[^\n]*--|[^\n]*:-)[ \t|+:=-]+$")


def drawn_rows(text: str) -> list[tuple[int, list[str]]] | None:
    """The rows of the one drawn table in a text, with their line numbers. None if it has none."""
    if "|" not in text[:100_000] or not _RULE.search(text[:100_000]):
        return None
    blocks: list[list[tuple[int, str]]] = [[]]
    for number, line in enumerate(text.split("\n"), 1):
        if "|" in line or _RULE.fullmatch(line):
            blocks[-1].append((number, line.strip()))
        elif blocks[-1] and (line.strip() or len(blocks[-1]) > 2):
            blocks.append([])
    tables = [block for block in blocks if any(_RULE.fullmatch(line) for _, line in block)]
    if not tables:
        return None
    for block in tables[1:]:
        if _cells(block[0][1], True) != _cells(tables[0][0][1], True):
            raise InputError("a second table starts here; keep one table to a file", f"line {block[0][0]}")
    # Rows that follow a blank line still belong to the table.
    lines = [each for block in blocks[blocks.index(tables[0]) :] for each in block if not _RULE.fullmatch(each[1])]
    framed = bool(lines) and lines[-1][1].startswith("|")
    return [(number, _cells(line, framed)) for number, line in lines]


def _cells(line: str, framed: bool) -> list[str]:
    cells = re.split(r"(?<!\\)\|", line.removeprefix("|").removesuffix("|") if framed else line)
    return [_unmarked(cell.strip()) for cell in cells]


def _unmarked(cell: str) -> str:
    cell = re.sub(r"\[([^\]]*)\]\([^)]*\)", r"\1", re.sub(r"(?i)<br\s*/?>|&nbsp;", " ", cell)).strip()
    while match := re.fullmatch(r"(\*\*|__|\*|_|`)(.+)\1", cell):
        cell = match[2]
    return re.sub(r"\\([|*_\\])", r"\1", cell)
