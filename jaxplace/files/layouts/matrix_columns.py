"""Which column of a matrix labels its rows, and which are sites. A column that may be something else is refused."""

import math
import re
from collections.abc import Sequence

import numpy as np

from jaxplace.errors import InputError
from jaxplace.files.headings import NAMES, REMARKS
from jaxplace.files.layouts.table import Layout, Table, unsettled
from jaxplace.files.layouts.vocabulary import hint, is_code, is_common_noun, is_naming, is_period, meaning, side
from jaxplace.files.numbers import counts_up, is_number, numbers
from jaxplace.files.options import Options

_AS_MATRIX = 'format = "matrix"'


def label_column(layout: Layout, options: Options) -> int | None:
    """None if the rows have no labels."""
    table, roles = layout.table, layout.roles
    for role in roles.keys() & {"client", "site", "name", "source"}:
        return roles[role]
    free = [column for column in table.columns if column not in (*roles.values(), *(layout.sites or ()))]
    if worded := [column for column in free if column in table.worded]:
        titles, first = set(table.titles), next((at for at in table.numeric if at > worded[0]), len(table.columns))

        def rank(at: int) -> tuple[int, bool, bool, int]:
            """Of a country and a city, the city; of a name and a code, the one that heads the columns."""
            heads = at < first and len(titles.intersection(table.cells(at))) > 1
            return table.distinct(at), heads, table.headings[at] in NAMES, -at

        return max(worded, key=rank)
    if table.header is None or not free or free[0]:
        return None
    title, others = table.titles[0], table.titles[1:]
    if is_naming(title) or len(set(others).intersection(table.cells(0))) > 1:
        return 0
    if not table.is_whole(0) or table.distinct(0) < len(table.rows) or meaning(title) == "demand":
        return None
    if (is_code(title) and all(map(is_code, others))) or (
        table.cells(0)[0] == "0" and len(table.rows) == len(table.columns)
    ):
        return None
    if options.format or layout.sites or counts_up(table.cells(0), anywhere=True) or all(map(is_code, others)):
        return 0
    raise unsettled(
        f"cannot tell whether {table.called(0)} names the rows or is a site",
        ("if it names them", _AS_MATRIX),
        ("if it is a site", table.line(site=table.columns[:30])),
    )


def site_columns(layout: Layout, labels: int | None, taken: Sequence[int], options: Options) -> list[int]:
    """The columns of distances, of those that are not `taken`."""
    table = layout.table
    if layout.sites is not None:
        return list(layout.sites)
    names = set() if labels is None else {label.casefold() for label in table.cells(labels)}
    numeric, free = set(table.numeric), [at for at in table.columns if at != labels and at not in taken]
    if table.header is None and numeric.intersection(free):
        return [at for at in free if at in numeric]
    # A column that is headed by a node's name holds distances, however badly they are written.
    own = {at for at in free if table.titles[at].casefold() in names}
    sites = [at for at in free if at in own or (at in numeric and _may_be_site(table, at, labels))]
    sites = sorted({*sites, *(at for at in free if at in table.worded and _is_badly_written(table, at, sites))})
    if options.format and not sites:
        sites = [at for at in free if at in numeric and meaning(table.titles[at]) == "measure"]
    for column in (at for at in sites if not table.titles[at]):
        raise InputError("this column has no label", table.sheet.place(table.header or 0, column))
    if not sites or (options.format is None and len(own) < 2):
        _ask_for_evidence(layout, labels, sites, [at for at in free if at in numeric and at not in sites], options)
    if options.format is None:
        _doubt_odd_columns(layout, labels, sites, [at for at in sites if at not in own])
    return sites


def _is_badly_written(table: Table, column: int, sites: list[int]) -> bool:
    """Whether a column of words is likelier a site, so that to leave it out would hide a fault."""
    title, cells = table.titles[column], table.sample(column)
    if not sites or column < sites[0] or hint(title) or is_naming(title) or table.headings[column] in REMARKS:
        return False
    return any(map(is_number, cells)) or all(re.match(r"[~≈<>≤≥]? ?\d", cell) for cell in cells)


def _may_be_site(table: Table, column: int, labels: int | None) -> bool:
    if not table.titles[column]:
        return labels is not None and column > labels
    return meaning(table.titles[column]) is None


def _ask_for_evidence(
    layout: Layout, labels: int | None, sites: list[int], others: list[int], options: Options
) -> None:
    """Any table of names and numbers has a matrix's shape, so its headings must leave no other reading."""
    table, titles = layout.table, layout.table.titles
    described = [at for at in others if meaning(titles[at]) in ("attribute", "measure")]
    coded = 2 * sum(is_code(titles[at]) for at in sites) > len(sites)
    periods = all(is_period(titles[at]) for at in sites) and not counts_up([titles[at] for at in sites])
    single = len(sites) == 1 and (bool(titles[0]) or is_number(titles[sites[0]]))
    if not sites or single or periods or (2 * len(described) >= len(sites) and not coded):
        shown = sites or others
        if not shown:
            raise InputError("cannot tell what network this is: the table has no column of distances")
        cause = "this is a table of values by name, not a network"
        line = _AS_MATRIX if sites and not described else table.line(site=shown[:30])
        raise unsettled(cause, (f"if {table.listed(shown, 3)} hold{'s' * (len(shown) == 1)} distances to sites,", line))
    if labels is None and table.times:
        raise unsettled(
            f"the rows are times, in {table.called(table.times[0])}",
            ("if they are clients", table.line(client=table.times[0])),
        )
    if labels is None or layout.roles.keys() & {"client", "site"}:
        return
    if 3 * table.distinct(labels) <= 2 * len(table.rows) and not options.repeats:
        raise unsettled(
            f"the names in {table.called(labels)} repeat",
            ("if its rows are rounds of measurements", 'repeats = "median"'),
            ("if each is another client", _AS_MATRIX),
        )
    corner = titles[labels]
    spelt_as_sites = side(corner) < 0 and all(map(is_code, table.cells(labels))) and not coded
    if (side(corner) <= -2 or spelt_as_sites) and len(table.rows) < len(sites):
        raise unsettled(
            f"the rows of a matrix are its clients, but these are headed {corner!r}",
            ("if they are clients", _AS_MATRIX),
            ("if they are sites", table.line(site=labels)),
        )


def _doubt_odd_columns(layout: Layout, labels: int | None, sites: list[int], unproven: list[int]) -> None:
    """Looks for a column that is unlike the other sites, in its heading or in its numbers."""
    table, titles = layout.table, layout.table.titles
    if not unproven or len(sites) < 2:
        return
    hints = {at: hint(titles[at]) for at in sites}
    odd = [at for at in unproven if hints[at] and 2 * list(hints.values()).count(hints[at]) <= len(sites)]
    if all(each in ("demand", "attribute") for each in hints.values()) and len(unproven) == len(sites):
        odd = [] if all("cost" in table.headings[at] for at in sites) else unproven[:1]
    edges = [at for at in dict.fromkeys((sites[0], sites[-1])) if at in unproven and len(sites) > 2]
    for column in odd or (
        at for at in edges if _stands_out(table, at, [each for each in sites if each != at], unproven)
    ):
        rest = [at for at in sites if at != column]
        leave = table.line(site=rest) if len(rest) <= 12 else None
        raise unsettled(
            f"cannot tell whether {table.called(column)} is a site, as it is unlike the other columns",
            ("if it is one", _AS_MATRIX),
            ("if it is the demand", table.line(demand=column)),
            *([("to leave it out", leave)] if leave else []),
        )


def _stands_out(table: Table, column: int, rest: list[int], unproven: list[int]) -> bool:
    titles = table.titles
    if len(unproven) == 1 and len(rest) == len(table.rows) > 2 and not is_code(titles[column]):
        return True  # all that keeps the matrix from being square
    word = not is_code(titles[column]) and not any(map(str.isdigit, titles[column]))
    like_corner = titles[column].istitle() and titles[0].istitle() and titles[rest[0]].islower()
    if word and (len(rest) > 2 or like_corner) and all(is_code(titles[at]) for at in rest):
        return True
    if is_common_noun(titles[column]) and not any(is_common_noun(titles[at]) for at in rest):
        return True
    if len(table.rows) > 2 and len(rest) <= 50 and _follows_from(table, column, rest):
        return True
    own, others = _plain_numbers(table, [column]), _plain_numbers(table, rest[:50])
    if len(own) < 3 or not len(others):
        return False
    huge = np.median(own) > max(10 * others.max(), 1000)
    shares = math.isclose(own.sum(), 1, abs_tol=0.02) and np.median(others) > 2
    counts = len(own) > 4 and not any("." in cell for cell in table.sample(column)) and (others % 1 > 0).mean() > 0.8
    return bool(huge or shares or counts)


def _follows_from(table: Table, column: int, rest: list[int]) -> bool:
    """Whether a column is the least, the greatest, the mean or the sum of the others, and no copy of one."""
    try:
        own, *others = numbers(table.sheet, table.rows[:200], [column, *rest], gaps=True).T
    except InputError:
        return False
    if any(np.array_equal(own, each) for each in others):
        return False
    return any(np.allclose(own, how(others, axis=0), rtol=1e-3) for how in (np.min, np.max, np.mean, np.sum))


def _plain_numbers(table: Table, columns: list[int]) -> np.ndarray:
    try:
        values = np.concatenate([table.values(column, gaps=True) for column in columns])
    except InputError:
        return np.zeros(0)  # reading the matrix will say why
    return values[~np.isnan(values)]
