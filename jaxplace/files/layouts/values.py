"""The demands and costs that a network's own table gives."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from jaxplace.files.headings import DEMANDS
from jaxplace.files.layouts.table import Table, unsettled
from jaxplace.files.layouts.vocabulary import hint, meaning
from jaxplace.files.options import Options
from jaxplace.network.data import NetworkData
from jaxplace.network.names import counted
from jaxplace.network.notes import about


def demand_column(table: Table, spare: Sequence[int], options: Options, client: int | None = None) -> int | None:
    """The column whose heading plainly means traffic. Where a `client` has several rows, it must agree in them."""
    if "demand" in dict(options.columns):
        return None
    found = [column for column in spare if hint(table.titles[column]) == "demand"]
    if client is not None:
        filled = {
            at: {pair for pair in zip(table.cells(client), table.cells(at), strict=True) if pair[1]} for at in found
        }
        found = [at for at in found if len(filled[at]) == len(dict(filled[at]))]
    usual = [column for word in DEMANDS for column in found if table.headings[column] == word]
    plain = [column for column in found if meaning(table.titles[column])]
    choices = usual[:1] or plain or found
    if len(choices) > 1 and not options.has_demand:
        cause = f"several columns could be the demand ({table.listed(choices)})"
        raise unsettled(cause, ("", table.line(demand=choices[0])))
    return choices[0] if len(choices) == 1 else None


def with_node_values(
    network: NetworkData, table: Table, role: str, column: int, values: Mapping[str, float], *, stated: bool
) -> NetworkData:
    """Sets the default `demand` or `cost`. A blank demand is 0; a blank cost is refused if it is ever needed."""
    spread = np.array([values.get(name, np.nan) for name in network.names])
    notes = []
    if not stated and table.headings[column] != role:
        notes.append(about((role,), f"the column {table.called(column)} is the default {role}"))
    if role == "cost":
        return replace(network, cost=spread, notes=(*network.notes, *notes))
    if blanks := int(np.isnan(spread[network.clients]).sum()):
        notes.append(
            about((role,), f"{table.called(column)} is blank for {counted(blanks, 'client')}, and counts as 0")
        )
    return replace(network, demand=np.where(np.isnan(spread), 0, spread), notes=(*network.notes, *notes))
