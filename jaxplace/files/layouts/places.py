"""A table of places with latitude and longitude, or of points with x and y, and perhaps demand and cost."""

from dataclasses import replace

import numpy as np

from jaxplace.errors import InputError
from jaxplace.files.headings import AREAS, NAMES, find_heading, id_column
from jaxplace.files.layouts.table import Layout, Table, unsettled
from jaxplace.files.layouts.values import demand_column, with_node_values
from jaxplace.files.layouts.vocabulary import hint, is_code, is_period, meaning, words_of
from jaxplace.files.numbers import angles, is_number
from jaxplace.files.options import Options
from jaxplace.network.build import check_size
from jaxplace.network.data import NetworkData
from jaxplace.network.geometry import in_degrees
from jaxplace.network.measured import from_places
from jaxplace.network.names import distinct
from jaxplace.network.notes import about


def read_places(layout: Layout, options: Options) -> NetworkData:
    table, roles = layout.table, dict(layout.roles)
    if layout.kind == "points":
        if "x" not in table.headings or "y" not in table.headings:
            raise InputError("a table of points needs a header with x and y")
        roles |= {"x": table.headings.index("x"), "y": table.headings.index("y")}
    used = {column: role for role, column in roles.items()}
    labels, marks = _labels(table, roles, used)
    if layout.kind == "points":
        network = _points(table, roles, labels, marks, options)
    else:
        latitude, longitude = (degrees(table, roles[axis], axis) for axis in ("latitude", "longitude"))
        network = from_places(labels, latitude, longitude, marks)
    spare = [column for column in table.numeric if column not in used and table.sample(column)]
    costs = [column for column in table.columns if column not in used and meaning(table.titles[column]) == "cost"]
    # A column that is headed demand holds numbers, however badly they are written.
    headed = [column for column in table.worded if column not in used and meaning(table.titles[column]) == "demand"]
    found = {"demand": demand_column(table, spare + headed, options), "cost": costs[0] if len(costs) == 1 else None}
    for role, guess in found.items():
        if (column := roles.get(role, guess)) is not None:
            values = dict(zip(network.names, table.values(column).tolist(), strict=True))
            network, used[column] = with_node_values(network, table, role, column, values, stated=role in roles), role
    notes = table.left_out(used)
    if network.demand is None and (unknown := [at for at in spare if at not in used and not hint(table.titles[at])]):
        advice = f"if {table.called(unknown[0])} is the demand, set {table.line(demand=unknown[0])}"
        notes.append(about(("demand",), f"every place has a demand of 1; {advice}"))
    return replace(network, notes=(*network.notes, *notes), reading=table.reading(layout.kind, used))


def degrees(table: Table, column: int, axis: str) -> np.ndarray:
    values = angles(table.sheet, table.rows, column, axis)
    # A heading such as `Longitude (°W)` stands for the letter in every cell.
    flipped = {"latitude": {"s", "south"}, "longitude": {"w", "west"}}[axis].intersection(
        words_of(table.titles[column])
    )
    return -values if flipped and not (values < 0).any() else values


def is_also_a_matrix(layout: Layout) -> bool:
    """Whether the other columns of a table of places are distances to its own rows. If they may be others', refuses."""
    table = layout.table
    others = [at for at in table.numeric if at not in layout.roles.values() and not meaning(table.titles[at])]
    labels = {cell for column in table.worded[:3] for cell in table.cells(column)}
    if sum(table.titles[column] in labels for column in others) > 1:
        return True
    sited = [at for at in others if is_code(table.titles[at]) or hint(table.titles[at]) == "measure"]
    unknown = [at for at in others if not hint(table.titles[at]) and not is_period(table.titles[at])]
    sizes = [
        np.median(found)
        for at in unknown
        if (found := [abs(float(cell)) for cell in table.sample(at) if _is_plain(cell)])
    ]
    if len(sited) > 1 or (len(sizes) > 2 and 0 < max(sizes) <= 20 * min(sizes)):
        raise unsettled(
            f"the table has coordinates, but {table.listed(sited if len(sited) > 1 else unknown, 4)} could be sites",
            ("for distances as measured to those", 'format = "matrix"'),
            ("for great circles between its rows", 'format = "places"'),
        )
    return False


def _is_plain(cell: str) -> bool:
    return cell.replace(".", "", 1).isdecimal()


def _labels(table: Table, roles: dict[str, int], used: dict[int, str]) -> tuple[list[str], list[str] | None]:
    """Each place's label, and its id if the table has ids. Adds the columns that it takes to `used`."""
    headings = ["" if column in used else heading for column, heading in enumerate(table.headings)]
    worded = [at for at in table.columns if at not in used and (cell := table.cells(at)[0]) and not is_number(cell)]
    choices = (
        *(roles.get(role) for role in ("name", "client", "site")),
        find_heading(headings, NAMES, ["name"]),
        find_heading(headings, AREAS, ["name"]),
        *worded,
        id_column(headings, -1),
    )
    names = next((column for column in choices if column is not None), None)
    if names is None:
        return [str(turn + 1) for turn in range(len(table.rows))], None
    used[names], ids = "name", id_column(headings, names)
    if ids is not None and table.distinct(names) < len(table.rows):
        used[ids] = "id"
    return table.labels(names, "this place has no name"), None if ids is None else table.cells(ids)


def _points(
    table: Table, roles: dict[str, int], labels: list[str], marks: list[str] | None, options: Options
) -> NetworkData:
    check_size(len(labels), 0)
    for axis in "xy":
        table.labels(roles[axis], f"this point has no {axis}")
    points = np.stack([table.values(roles[axis]) for axis in "xy"], 1)
    if options.format is None and (in_degrees(points) or "z" in table.headings):
        raise unsettled(
            "x and y could be points in a plane, degrees, or two sites",
            ("for points", 'format = "points"'),
            ("for sites", 'format = "matrix"'),
            ("for degrees", table.line(longitude=roles["x"], latitude=roles["y"])),
        )
    names, notes = distinct(labels, marks)
    everyone = np.arange(len(names))
    return NetworkData(names, everyone, everyone, coordinates=points, notes=tuple(notes))
