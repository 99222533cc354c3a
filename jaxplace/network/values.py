"""Joins per-node values and lists of names to a network's nodes."""

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from jaxplace.errors import InputError, listing
from jaxplace.network.names import Names, clean, counted

# Past this, float64 no longer holds every whole number.
MAX_VALUE = 1e15


class FileTable(dict[str, float]):
    """Values by node name that remember where they were read."""

    file: str
    places: dict[str, str]
    notes: Sequence[str] = ()


class FileNames(list[str]):
    """Node names that remember where they were read."""

    file: str
    places: dict[str, str]


class FileRows(list[Any]):
    """A grid matrix, or a list in node order, that remembers where it was read."""

    file: str


def positions(wanted: Iterable[Any], names: Sequence[str], place: str) -> np.ndarray:
    """Where each wanted name stands in `names`."""
    if not isinstance(wanted, Iterable):
        raise InputError(f"should be a list of node names, not {wanted!r:.60}", place)
    known = names if isinstance(names, Names) else Names(names)
    index, found = known.position, []
    if isinstance(wanted, list | tuple | np.ndarray) and _is_mask(wanted, len(names)):
        cause = "this looks like a mask, with a 0 or a 1 for each node; list the names of the nodes instead"
        raise _fault(cause, wanted, place)
    for given in (name for name, _ in _entries(wanted)) if isinstance(wanted, Mapping) else wanted:
        name = str(given) if str(given) in index else clean(given)
        if name not in index:
            raise _fault(known.why_not(name), wanted, place, name)
        found.append(index[name])
    return np.array(found, int)


def _is_mask(wanted: Any, count: int) -> bool:
    """Nodes may be named 0 and 1, but a list of names would not repeat them."""
    return len(wanted) == count > 2 and {str(each) for each in wanted} <= {"0", "1", "0.0", "1.0", "True", "False"}


def node_values(
    values: Any,
    names: Sequence[str],
    place: str,
    *,
    grid: tuple[int, int] | None = None,
    absent: float | None = None,
    whole: bool = False,
) -> np.ndarray:
    """One finite, non-negative float per name, from a number, a list, a grid matrix or a table by name.

    A name that a table leaves out gets `absent`, or is an error if that is None.
    """
    if hasattr(values, "to_dict") and getattr(values, "ndim", 0) == 1:
        values = values.to_dict()  # a pandas series joins by its index, not by its order
    if isinstance(values, Mapping):
        nodes, cells = positions(values, names, place), [value for _, value in _entries(values)]
        _check_coverage(nodes, names, absent, values, place)
    else:
        plain = np.asarray(values).tolist() if hasattr(values, "__array__") else values
        if not isinstance(plain, list | tuple | range):
            if flaw := _flaw(plain, whole):
                hint = "; only a problem file can name a file here" if isinstance(plain, str) else ""
                raise InputError(f"should be {flaw}, not {_shown(plain)}{hint}", place)
            return np.full(len(names), float(plain))
        nodes, cells = np.arange(len(names)), _in_node_order(plain, len(names), grid, place)
    if not _plainly_fine(cells, whole):
        for node, cell in zip(nodes, cells, strict=True):
            if flaw := _flaw(cell, whole):
                raise _fault(f"{names[node]} should be {flaw}, not {_shown(cell)}", values, place, names[node])
    spread = np.full(len(names), absent or 0.0, float)
    spread[nodes] = cells
    return spread


def _entries(table: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
    """A table's items. TOML reads the bare key `at1.at` as a table within a table; here it is one name again."""
    for name, value in table.items():
        if isinstance(value, dict) and value:
            yield from ((f"{name}.{rest}", inner) for rest, inner in _entries(value))
        else:
            yield name, value


def _check_coverage(nodes: np.ndarray, names: Sequence[str], absent: float | None, values: Any, place: str) -> None:
    mentions = np.bincount(nodes, minlength=len(names))
    if (mentions > 1).any():
        raise _fault(f"{names[int(mentions.argmax())]} is given twice", values, place)
    if absent is None and not mentions.all():
        raise _fault(
            f"no value for {listing([names[node] for node in np.flatnonzero(mentions == 0).tolist()])}", values, place
        )


def _in_node_order(values: Any, count: int, grid: tuple[int, int] | None, place: str) -> list[Any]:
    rows = [row.tolist() if isinstance(row, np.ndarray) else row for row in values]
    nested = [isinstance(row, list | tuple) for row in rows]
    wanted = f"the grid is {grid[0]}×{grid[1]}" if grid else f"the network needs {count:,}"
    if not any(nested):
        if len(rows) != count:
            raise _fault(f"has {counted(len(rows), 'value')}, but {wanted}", values, place)
        return rows
    if grid is None:
        raise _fault("is a matrix, but the network is not a grid; give a table by node name", values, place)
    if not all(nested):
        row = nested.index(False)
        raise _fault(f"row {row + 1} should be a list of numbers, not {_shown(rows[row])}", values, place)
    widths = [len(row) for row in rows]
    if len(set(widths)) > 1:
        row = next(row for row, width in enumerate(widths) if width != grid[1])
        raise _fault(f"row {row + 1} has {counted(widths[row], 'value')}, but {wanted}", values, place)
    if (len(rows), widths[0]) != grid:
        hint = "; are rows and columns swapped?" if (widths[0], len(rows)) == grid else ""
        raise _fault(f"has shape {len(rows)}×{widths[0]}, but {wanted}{hint}", values, place)
    return [cell for row in rows for cell in row]


def _plainly_fine(cells: list[Any], whole: bool) -> bool:
    """The quick test that spares large, clean inputs a look at each cell."""
    if not set(map(type, cells)) <= {int, float}:
        return False
    try:
        array = np.array(cells, float)
    except OverflowError:
        return False
    return bool(((array >= 0) & (array <= MAX_VALUE)).all() and not (whole and (array % 1).any()))


def _flaw(cell: Any, whole: bool) -> str | None:
    """What a value should be, if it is not."""
    if isinstance(cell, bool) or not isinstance(cell, numbers.Real | Decimal):
        return "a number"
    if cell != cell or cell in (math.inf, -math.inf):
        return "a finite number"
    if cell < 0:
        return "zero or more (it is negative)"
    if not cell <= MAX_VALUE:
        return f"at most {MAX_VALUE:g}"
    return "a whole number" if whole and cell % 1 else None


def _shown(cell: Any) -> str:
    if isinstance(cell, bool | np.bool_):
        return str(cell).lower()
    if isinstance(cell, float | np.floating):
        return "NaN" if math.isnan(cell) else f"{cell:.15g}"
    return f"the text {cell!r:.60}" if isinstance(cell, str) else f"{cell!s:.60}"


def _fault(cause: str, values: Any, place: str, name: str = "") -> InputError:
    """An error that points into the file that the values came from, if they came from one."""
    if isinstance(values, FileTable | FileNames) and name in values.places:
        place = f"{values.places[name]} ({place})"
    return InputError(cause, place, values.file if isinstance(values, FileTable | FileNames | FileRows) else None)
