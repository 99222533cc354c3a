"""`jaxplace inspect`."""

from typing import Any

from jaxplace.cli.common import overrides_of
from jaxplace.cli.options import AsJson, Demand, ModelName, Overrides, ProblemFile
from jaxplace.cli.streams import print_json
from jaxplace.errors import listing
from jaxplace.report.terminal import print_facts, print_table, say
from jaxplace.report.wording import counted, number

_WIDEST = 8  # columns of the first rows


def inspect(
    file: ProblemFile,
    demand: Demand = None,
    model: ModelName = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Show how a data file or a problem is read."""
    from jaxplace.files.inspection import inspection

    found = inspection(file, overrides_of(overrides, demand, model))
    if as_json:
        print_json(found)
        return
    print_facts(_facts(found))
    if found["columns"]:
        print_table(["column", "heading", "role"], _runs(found["columns"]), "Columns")
    if found["first_rows"]:
        headings = [column["heading"] or str(column["position"]) for column in found["columns"]]
        more = ["..."] * (len(headings) > _WIDEST)
        print_table(headings[:_WIDEST] + more, (row[:_WIDEST] + more for row in found["first_rows"]), "First rows")
    if (distances := found["first_distances"]) is not None:
        rows = ([client, *row] for client, row in zip(found["first_clients"], distances, strict=True))
        print_table(["client", *found["first_sites"]], rows, "First distances, as they will be used")
    if found["notes"]:
        say("", "Notes", style="bold")
        say(*found["notes"])


def _facts(found: dict[str, Any]) -> dict[str, Any]:
    def some(side: str) -> str:
        first = found[f"first_{side}"]
        return f"{found[side]:,}: {listing(first)}" + ", ..." * (found[side] > len(first))

    demand = found["demand"]
    return {
        "files": ", ".join(found["files"]),
        **{key: found[key] for key in ("title", "model", "layout", "nodes")},
        "links": found["links"] and f"{found['links']:,}" + ", directed" * found["directed"],
        "clients": some("clients"),
        "sites": some("sites"),
        **{key: found[key] for key in ("candidates", "required", "existing")},
        "distance": found["distance"],
        "unit": found["unit"] or "not stated; network.unit gives it",
        "demand": f"{number(demand['total'])} over {counted(demand['clients'], 'client')}",
        "located": found["located"] and counted(found["located"], "node"),
    }


def _runs(columns: list[dict[str, Any]]) -> list[list[str]]:
    """A row for each column, or for many in a row that are all sites or all clients."""
    runs: list[list[dict[str, Any]]] = []
    for column in columns:
        if runs and runs[-1][0]["role"] == column["role"] and column["role"] in ("site", "client"):
            runs[-1].append(column)
        else:
            runs.append([column])
    rows = []
    for run in runs:
        for part in [run] if len(run) > _WIDEST else [[column] for column in run]:
            span = str(part[0]["position"]) + f" to {part[-1]['position']}" * (len(part) > 1)
            rows.append([span, listing([column["heading"] for column in part], 3), part[0]["role"]])
    return rows
