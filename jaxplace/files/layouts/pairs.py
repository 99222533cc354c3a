"""Distances as measured, with a row for each measurement."""

from dataclasses import replace

import numpy as np

from jaxplace.errors import InputError, listing, refuse_past, suggest
from jaxplace.files.layouts.table import Table, unsettled
from jaxplace.files.layouts.values import demand_column, with_node_values
from jaxplace.files.layouts.vocabulary import CENTRAL, hint, meaning, words_of
from jaxplace.files.options import Options
from jaxplace.network import measured
from jaxplace.network.data import MAX_PAIRS, NetworkData
from jaxplace.network.lengths import DISTANCES, find_column
from jaxplace.network.names import counted

# Headings of a column that says what each value is.
_KINDS = ("metric", "measure", "variable", "statistic", "stat", "percentile", "quantile", "unit", "units")


def read_pairs(table: Table, roles: dict[str, int], values: dict[str, int], options: Options) -> NetworkData:
    ends = {role: roles[role] for role in ("client", "site")}
    chosen = distance_column(
        table, {**ends, **{key: roles[key] for key in roles.keys() & {"distance"}}}, values, options
    )
    for column in table.worded:
        if (
            table.headings[column] in _KINDS
            and column not in ends.values()
            and len(kinds := sorted(set(table.cells(column)) - {""})) > 1
        ):
            raise InputError(
                f"{table.called(column)} shows values of several kinds ({listing(kinds, 4)}); keep the rows of one"
            )
    starts, finishes = table.cells(ends["client"]), table.cells(ends["site"])
    names = list(dict.fromkeys(name for pair in zip(starts, finishes, strict=True) for name in pair))
    number = {name: node for node, name in enumerate(names)}
    source, target = (np.array([number[name] for name in side]) for side in (starts, finishes))
    clients, sites = np.unique(source), np.unique(target)
    apart = source != target
    one_way = not np.isin(source[apart] * len(names) + target[apart], target * len(names) + source).any()
    if (
        one_way
        and not options.directed
        and np.intersect1d(clients, sites).size
        and np.setxor1d(clients, sites).size <= 2
    ):
        clients = sites = np.arange(len(names))
    refuse_past(MAX_PAIRS, len(clients) * len(sites), "client-site pairs", 8)
    cells = np.searchsorted(clients, source) * len(sites) + np.searchsorted(sites, target)
    matrix, notes = _combined(cells, table.values(values[chosen], gaps=True), (len(clients), len(sites)), options)
    rows, columns = ([names[node] for node in side] for side in (clients, sites))
    network = measured.from_matrix(matrix, rows, columns, mirror=not options.directed)
    if options.format is None and not options.columns and not table.headings[ends["client"]].startswith("client"):
        sides = (
            f"from {counted(len(rows), 'client')} ({table.called(ends['client'])}) to {counted(len(columns), 'site')}"
        )
        notes.insert(0, f'read as {chosen} measured {sides}; for shortest paths, set format = "links"')
    used = {ends["client"]: "client", ends["site"]: "site", values[chosen]: "distance"}
    spare = [column for column in values.values() if column not in used]
    given = {
        "demand": _by_name(
            table, ends["client"], roles, "demand", demand_column(table, spare, options, ends["client"])
        ),
        "cost": _by_name(table, ends["site"], roles, "cost", _cost_column(table, spare, ends["site"])),
    }
    network = replace(
        network, distance=chosen, stated_unit=table.unit([values[chosen]]), notes=(*notes, *network.notes)
    )
    for role, found in given.items():
        if found:
            network, used[found[0]] = with_node_values(network, table, role, *found, stated=role in roles), role
    return replace(network, notes=(*network.notes, *table.left_out(used)), reading=table.reading("pairs", used))


def distance_column(table: Table, roles: dict[str, int], values: dict[str, int], options: Options) -> str:
    """Of the columns of numbers, the one that was asked for, or else the only one that can be a distance."""
    if "distance" in roles:
        return next(name for name, column in values.items() if column == roles["distance"])
    if not values:
        raise InputError("a table of pairs needs a column of numbers beside from and to")
    if options.distance and (found := find_column(options.distance, values)):
        return found
    if options.distance not in (None, "km", "ms"):
        raise InputError(f"there is no column {options.distance!r}{suggest(options.distance, values)}")
    kinds = {name: hint(table.titles[column] or name) for name, column in values.items()}
    measures = [name for name in values if kinds[name] in ("measure", "summary")]
    central = [name for name in measures if CENTRAL.intersection(words_of(name))]
    known = [found for word in DISTANCES if (found := find_column(word, values))]
    possible = [name for name in values if kinds[name] is None or (len(values) == 1 and kinds[name] == "cost")]
    for choices in (
        known[:1] if not central or known[:1] == central or len(measures) == 1 or _is_plain(known) else [],
        central,
        measures,
        possible,
    ):
        if len(choices) == 1:
            return choices[0]
        if choices:
            break
    guess = (choices or list(values))[0]
    cause = f"cannot tell whether {table.called(values[guess])} is the distance"
    if len(values) > 1:
        cause = f"cannot tell which of {table.listed(list(values.values()))} is the distance"
    raise unsettled(cause, ("", table.line(**roles, distance=values[guess])))


def _is_plain(known: list[str]) -> bool:
    """Whether the first known column is no statistic that merely ends in a unit, as `min_ms` is."""
    return bool(known) and words_of(known[0])[0] in DISTANCES


def _combined(
    cells: np.ndarray, values: np.ndarray, shape: tuple[int, int], options: Options
) -> tuple[np.ndarray, list[str]]:
    """Float [client, site] from each measurement's place in it; NaN where there is none."""
    notes, how = [], options.repeats or "median"
    if lost := int((values < 0).sum()):
        notes.append(f"{counted(lost, 'negative time')} taken as lost: a pair with no other is unreachable")
    cells, values = cells[values >= 0], values[values >= 0]
    if not len(values):
        raise InputError("every measurement is blank or negative")
    order = np.lexsort((values, cells))
    values = values[order]
    pairs, first, counts = np.unique(cells[order], return_index=True, return_counts=True)
    least, most = values[first], values[first + counts - 1]
    middle = (values[first + (counts - 1) // 2] + values[first + counts // 2]) / 2
    mean = np.clip(np.add.reduceat(values, first) / counts, least, most)
    matrix = np.full(shape, np.nan)
    matrix.flat[pairs] = {"median": middle, "mean": mean, "min": least, "max": most}[how]
    if (least < most).any() and not options.repeats:
        repeated = counted(int((counts > 1).sum()), "pair")
        notes.append(f"{repeated} measured more than once: the median counts (network.repeats chooses another)")
    return matrix, notes


def _cost_column(table: Table, spare: list[int], site: int) -> int | None:
    costs = [at for at in spare if meaning(table.titles[at]) == "cost" and table.headings[at] != "cost"]
    return costs[0] if len(costs) == 1 and table.distinct(site, costs[0]) == table.distinct(site) else None


def _by_name(
    table: Table, names: int, roles: dict[str, int], role: str, found: int | None
) -> tuple[int, dict[str, float]] | None:
    """A column that has one value for each client or site, and those values. It may be blank in some of their rows."""
    if (column := roles.get(role, found)) is None:
        return None
    by_name: dict[str, float] = {}
    for row, name, value in zip(table.rows, table.cells(names), table.values(column).tolist(), strict=True):
        if value == value and by_name.setdefault(name, value) != value:
            cause = f"{name!r} has the {role} {value:g} here, but {by_name[name]:g} above; it can have only one"
            raise InputError(cause, table.sheet.place(row, column))
    return column, by_name
