"""The shapes in which JSON holds a table, turned into rows under a header."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from jaxplace.errors import InputError, refuse_past
from jaxplace.files.layouts.vocabulary import axis, meaning, side
from jaxplace.files.numbers import counts_up
from jaxplace.files.table import MAX_TABLE_CELLS
from jaxplace.files.workbook import CELL_BYTES

Rows = list[list[Any]]
_ROW_LABELS = ("index", "rows", "clients", "sources", "origins", "from")
_COLUMN_LABELS = ("columns", "cols", "sites", "destinations", "targets", "to", "servers", "header", "headers", "fields")


def table_rows(content: Any) -> Rows | None:
    """None if this is no table, though one may lie within it."""
    if not content or not isinstance(content, list | dict):
        return None
    items = list(content.values()) if isinstance(content, dict) else content
    if all(isinstance(item, dict) for item in items):
        return _from_records(content) if isinstance(content, list) else _from_keyed(content)
    if isinstance(content, list):
        return content if _is_grid(content) else None
    if _is_grid(items) and len({len(item) for item in items}) == 1 and len(items) > 1:
        by_column = any(isinstance(item[0], str) for item in items) or all(meaning(key) or side(key) for key in content)
        return (
            [list(content), *map(list, zip(*items, strict=True))]
            if by_column
            else [[key, *content[key]] for key in content]
        )
    return _from_labelled(content)


def geojson_rows(content: Any) -> Rows:
    features = content if isinstance(content, list) else content.get("features", [content])
    records = []
    for number, feature in enumerate(features if isinstance(features, list) else [features], 1):
        geometry = feature.get("geometry") if isinstance(feature, dict) else None
        kind = geometry.get("type") if isinstance(geometry, dict) else None
        point = geometry.get("coordinates") if isinstance(geometry, dict) else None
        if kind != "Point" or not isinstance(point, list) or len(point) < 2:
            cause = (
                f"has {f'a {kind!s:.40}' if kind not in (None, 'Point') else 'no point'}, but only points are places"
            )
            raise InputError(cause, f"feature {number}")
        properties = feature.get("properties")
        own = {key: value for key, value in properties.items() if not axis(key)} if isinstance(properties, dict) else {}
        named = {"id": feature["id"]} if "id" in feature and "id" not in own else {}
        records.append({**named, **own, "longitude": point[0], "latitude": point[1]})
    if not records:
        raise InputError("this GeoJSON has no features")
    return _from_records(records)


def _is_plain(values: Iterable[Any]) -> bool:
    return not any(isinstance(value, dict | list) for value in values)


def _is_grid(rows: Any) -> bool:
    return (
        isinstance(rows, list) and bool(rows) and all(isinstance(row, list) and row and _is_plain(row) for row in rows)
    )


def _flat(record: dict[str, Any], path: tuple[str, ...] = ()) -> dict[tuple[str, ...], Any]:
    flat: dict[tuple[str, ...], Any] = {}
    for key, value in record.items():
        nested = isinstance(value, dict) and len(path) < 4
        flat |= _flat(value, (*path, key)) if nested else {(*path, key): "[...]" if isinstance(value, list) else value}
    return flat


def _from_records(records: list[dict[str, Any]]) -> Rows:
    """A nested key goes by its last part, if no other has the same."""
    flat = list(map(_flat, records))
    paths = list(dict.fromkeys(path for record in flat for path in record))
    refuse_past(MAX_TABLE_CELLS, len(paths) * len(flat), "cells", CELL_BYTES)
    lasts = Counter(path[-1] for path in paths)
    headings = [path[-1] if lasts[path[-1]] == 1 else ".".join(path) for path in paths]
    return [headings, *([record.get(path) for path in paths] for record in flat)]


def _from_keyed(content: dict[str, dict[str, Any]]) -> Rows | None:
    """Records by name, which is also what a matrix by client and then site is."""
    inner = [value for record in content.values() for value in record.values()]
    if not inner:
        return None
    keys = [set(record) for record in content.values()]
    alike = len(keys) > 1 and (
        2 * sum(map(len, keys)) > 2 * len(set().union(*keys)) or all(isinstance(each, int | float) for each in inner)
    )
    if not alike and (len(keys) > 1 or not _is_plain(inner)):
        return None
    if all(isinstance(value, dict) and _is_plain(value.values()) for value in inner):
        if all(meaning(key) or isinstance(each, str) for value in inner[:20] for key, each in value.items()):
            pairs = ((start, end, value) for start, record in content.items() for end, value in record.items())
            return _from_records([{"client": start, "site": end, **value} for start, end, value in pairs])
        if not any(axis(key) for key in inner[0]):
            return None  # a matrix under each key
    first = list(next(iter(content.values())))
    numbered = first[:1] == ["0"] and counts_up(first) and not counts_up(list(content)) and _is_plain(inner)
    if numbered and (any(isinstance(value, str) for value in inner) or any(map(axis, content))):  # pandas, by column
        return [list(content), *([column.get(row) for column in content.values()] for row in first)]
    headings, *rows = _from_records(list(content.values()))
    corner = "" if not any(map(axis, headings)) else "key" if "id" in headings else "id"
    return [[corner, *headings], *([key, *row] for key, row in zip(content, rows, strict=True))]


def _from_labelled(content: dict[str, Any]) -> Rows | None:
    """One array of rows, with lists of labels beside it."""
    grids = [value for value in content.values() if _is_grid(value)]
    lists = {
        key.lower(): value for key, value in content.items() if isinstance(value, list) and value and _is_plain(value)
    }
    if len(grids) != 1 or not lists:
        return None
    (grid,) = grids
    rows, columns = (next((lists[key] for key in keys if key in lists), None) for keys in (_ROW_LABELS, _COLUMN_LABELS))
    others = [
        value
        for key, value in lists.items()
        if key not in (*_ROW_LABELS, *_COLUMN_LABELS) and isinstance(value[0], str)
    ]
    if rows is None and len(fitting := [each for each in others if len(each) == len(grid)]) == 1:
        rows = fitting[0]
    if columns is None and len(fitting := [each for each in others if len(each) == len(grid[0])]) == 1:
        columns = fitting[0]
    if columns is None and (rows is None or len(rows) != len(grid[0])):
        raise InputError("cannot tell which list names the rows and which the columns; call them clients and sites")
    columns = columns or rows
    for labels, count, what in ((rows, len(grid), "rows"), (columns, len(grid[0]), "columns")):
        if labels is not None and len(labels) != count:
            raise InputError(f"the table has {count} {what}, but {len(labels)} names for them")
    assert columns is not None
    if rows is None or (
        counts_up(list(map(str, rows)))
        and rows != columns
        and not all(isinstance(each, int | float) for each in grid[0])
    ):
        return [columns, *grid]
    return [["", *columns], *([label, *row] for label, row in zip(rows, grid, strict=True))]
