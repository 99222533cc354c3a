"""Tells what a table holds: links, measured pairs, a matrix, places or points. Where it cannot, it refuses."""

from dataclasses import replace

from jaxplace.errors import InputError
from jaxplace.files.layouts.headed import by_headings, coordinates, headed_roles, stated_roles
from jaxplace.files.layouts.links import read_ends
from jaxplace.files.layouts.matrix import read_matrix
from jaxplace.files.layouts.places import is_also_a_matrix, read_places
from jaxplace.files.layouts.shapes import by_shape, header_of, with_header
from jaxplace.files.layouts.table import Layout, Table, unsettled
from jaxplace.files.options import Options
from jaxplace.files.table import Sheet
from jaxplace.network.data import NetworkData

_READERS = {"ends": read_ends, "matrix": read_matrix, "places": read_places, "points": read_places}


def read(sheet: Sheet, options: Options) -> NetworkData:
    if len(sheet.columns) < 2:
        raise InputError("cannot tell what network this is: it is in no known format, and as a table it has one column")
    stated = stated_roles(sheet, options)
    layout = _completed(stated, options) if stated else _found(sheet, options)
    if layout.kind == "places" and options.format is None and not (stated and "latitude" in stated.roles):
        layout = layout._replace(kind="matrix") if is_also_a_matrix(layout) else layout
    if layout.kind != "ends" and (unused := layout.roles.keys() & {"distance", "target"}):
        raise InputError(
            f"this table is read as {layout.kind}, which has no {unused.pop()} column; see network.columns"
        )
    network = _READERS[layout.kind](layout, options)
    return replace(network, notes=(*sheet.notes, *network.notes))


def _found(sheet: Sheet, options: Options) -> Layout:
    if options.format == "points":
        return Layout("points", Table(sheet, header_of(sheet), sheet.first_full_row), {})
    if layout := by_headings(sheet, options):
        return layout
    if options.format == "places":
        raise _no_coordinates()
    return by_shape(sheet, options)


def _completed(stated: Layout, options: Options) -> Layout:
    """Roles that `columns` leaves open are found as they would be without it."""
    table, roles = stated.table, stated.roles
    starts, ends = roles.keys() & {"client", "source"}, roles.keys() & {"site", "target"}
    if stated.sites is not None or options.format in ("matrix", "points"):
        return stated._replace(kind="points" if options.format == "points" else "matrix")
    if starts and ends:
        if "client" in roles or "site" in roles:
            roles = {{"source": "client", "target": "site"}.get(role, role): at for role, at in roles.items()}
        return Layout("ends", table, roles)
    if options.format == "places" or roles.keys() & {"latitude", "longitude"}:
        roles = coordinates(table.titles) | roles
        if "latitude" not in roles or "longitude" not in roles:
            raise _no_coordinates()
        return Layout("places", table, roles)
    headed = {} if table.header is None else headed_roles(table.sheet, table.header, options)
    if headed and not set(headed.values()) & set(roles.values()) and ("latitude" in headed or not starts | ends):
        return Layout("places" if "latitude" in headed else "ends", table, headed | roles)
    if table.header is None and "distance" in roles and roles["distance"] > 1 and not starts | ends:
        return Layout("ends", table, {"source": 0, "target": 1, **roles})
    return with_header(table, roles, options)


def _no_coordinates() -> InputError:
    example = "columns = { name = 1, latitude = 2, longitude = 3 }"
    return unsettled("a table of places needs a header with latitude and longitude", ("to give their places,", example))
