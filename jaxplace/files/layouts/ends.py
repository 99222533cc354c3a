"""Finds the two columns of names in a table with a row for each pair, where headings alone do not tell."""

from itertools import combinations

from jaxplace.errors import InputError
from jaxplace.files.headings import REMARKS
from jaxplace.files.layouts.table import Table, unsettled
from jaxplace.files.layouts.vocabulary import hint, is_code, is_naming, meaning, side
from jaxplace.files.numbers import counts_up
from jaxplace.files.options import Options

_MOST_NAMES = 12  # columns to compare in pairs
_OTHER_END = {"client": "site", "site": "client", "source": "target", "target": "source"}


def ends_of(table: Table, roles: dict[str, int], options: Options) -> dict[str, int] | None:
    """`roles` with `source` and `target`, or `client` and `site`, added. None if no two columns are ends."""
    stated = {role: column for role, column in roles.items() if role in _OTHER_END}
    others = {column for role, column in roles.items() if role not in stated}
    names = [at for at in table.worded if at not in others and table.headings[at] not in REMARKS]
    names = list(dict.fromkeys((*stated.values(), *names, *_numbered(table, names, others))))[:_MOST_NAMES]
    values = [at for at in table.numeric if at not in names and meaning(table.titles[at]) != "serial"]
    unknown = [at for at in values if meaning(table.titles[at]) is None]
    insisted = "distance" in roles or options.format is not None

    # The kinds of evidence that two columns are ends.
    pairs = [pair for pair in combinations(sorted(names), 2) if set(stated.values()) <= set(pair)]
    joined = [pair for pair in pairs if _share_names(table, *pair)]
    crossed = [pair for pair in pairs if all(table.distinct(at) < table.distinct(*pair) for at in pair)]
    headed = [pair for pair in pairs if side(table.titles[pair[0]]) * side(table.titles[pair[1]]) < 0]
    lone = pairs if len(pairs) == 1 and insisted else []
    star = [(0, 1)] if (0, 1) in pairs and 1 in map(table.distinct, (0, 1)) and unknown != values else []

    # With a row for each label and several columns that could be sites, other words are beside the point.
    labelled = any(table.distinct(at) == len(table.rows) for at in names if at in table.worded)
    wide = len(unknown) > 1 and not insisted and (labelled or not joined + crossed)
    if wide and not any(is_graph(table, *pair, strictly=True) for pair in joined):
        return None
    both = [pair for pair in joined + crossed if pair in headed]
    choices = _finest(table, both or joined or crossed or headed or lone or star)
    if not choices:
        if pairs and any(hint(table.titles[at]) == "measure" for at in values):
            raise _unclear(table, roles, pairs[0], values, "cannot tell which columns are the ends")
        return None
    pair = choices[0]
    unheaded = not any(side(table.titles[at]) for at in pair)
    if len(choices) > 1 or (labelled and unheaded and table.distinct(*pair) < len(table.rows)):
        raise _unclear(table, roles, pair, values, f"several columns could be the ends ({table.listed(names)})")
    for role, column in stated.items():
        return roles | {_OTHER_END[role]: sum(pair) - column}
    overlap = unheaded and (pair in star or not set(table.cells(pair[0])).isdisjoint(table.cells(pair[1])))
    one_kind = options.format == "links" or overlap or (pair in joined and pair not in headed)
    if ends := _in_order(table, pair, len(values), one_kind):
        return roles | ends
    cause = f"cannot tell which of {table.called(pair[0])} and {table.called(pair[1])} holds the clients"
    raise _unclear(table, roles, pair, values, cause)


def _in_order(table: Table, pair: tuple[int, int], values: int, one_kind: bool) -> dict[str, int]:
    """The role of each end, if that is clear. Nodes of `one_kind` are not clients and sites."""
    first, second = pair
    sides = side(table.titles[first]), side(table.titles[second])
    lead, strong = sides[0] - sides[1], max(map(abs, sides)) > 1
    if one_kind or abs(lead) == 6:  # the latter for words such as from and to
        return {"source": second, "target": first} if lead < -2 else {"source": first, "target": second}
    # Clients come first and are the more. Only a heading that leaves little doubt outweighs either sign.
    more = table.distinct(first) >= table.distinct(second)
    if lead <= -2 and strong:
        return {"client": second, "site": first}
    if (lead > 0 and (strong or more or lead > 1)) or (lead == 0 and more and (values == 1 or sides[0])):
        return {"client": first, "site": second}
    return {}


def is_graph(table: Table, start: int, end: int, *, strictly: bool = False) -> bool:
    """Whether two columns name so few nodes, so often, that their rows could join them up."""
    starts, ends = table.cells(start), table.cells(end)
    nodes = {*starts, *ends}
    if not strictly and all(node.isdigit() and len(node) < 10 for node in nodes) and max(map(int, nodes)) <= len(nodes):
        return True
    loops = sum(map(str.__eq__, starts, ends))
    return len(nodes) <= len(starts) + 1 + (0 if strictly else len(starts) // 5) and not (strictly and loops)


def _numbered(table: Table, names: list[int], taken: set[int]) -> list[int]:
    """The columns of whole numbers that name nodes."""
    titles = table.titles
    free = [at for at in table.numeric if at not in taken]
    if len(free) > 2 * _MOST_NAMES:
        return []
    whole = [at for at in free if titles[at] and not titles[at].isdigit() and table.is_whole(at)]
    found = [at for at in whole if is_naming(titles[at]) and not counts_up(table.cells(at))]
    unknown = [at for at in whole if not is_naming(titles[at]) and hint(titles[at]) is None and not is_code(titles[at])]
    measured = [at for at in free if hint(titles[at]) == "measure" and meaning(titles[at])]
    lacking = 2 - len(found) - sum(table.distinct(at) > 1 for at in names)
    if 0 < lacking <= len(unknown) and (measured or len(free) <= len(found) + lacking + 1):
        guess = unknown[:lacking]
        if all(table.distinct(at) < len(table.rows) for at in guess) or (lacking == 2 and is_graph(table, *guess)):
            found += guess
    return found


def _share_names(table: Table, first: int, second: int) -> bool:
    """A city may be its own country, so a name beside itself does not count."""
    rows = [pair for pair in zip(table.cells(first), table.cells(second), strict=True) if pair[0] != pair[1]]
    starts, ends = {start for start, _ in rows}, {end for _, end in rows}
    return 4 * len(starts & ends - {""}) >= min(len(starts), len(ends)) > 0


def _finest(table: Table, pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """The pairs that tell the most rows apart, once each: a country follows from a city, and an id from a name."""
    most = max((table.distinct(*pair) for pair in pairs), default=0)
    kept: list[tuple[int, int]] = []
    for pair in sorted(set(pairs), key=lambda pair: (sum(at not in table.worded for at in pair), pair)):
        if table.distinct(*pair) == most and not any(_are_alike(table, pair, other) for other in kept):
            kept.append(pair)
    return kept


def _are_alike(table: Table, pair: tuple[int, int], other: tuple[int, int]) -> bool:
    return all(
        any(table.distinct(at) == table.distinct(each) == table.distinct(at, each) for each in other) for at in pair
    )


def _unclear(table: Table, roles: dict[str, int], pair: tuple[int, int], values: list[int], cause: str) -> InputError:
    client, site = sorted(pair, key=lambda at: -table.distinct(at))
    guess = {"client": client, "site": site}
    for role, kind in (("demand", "demand"), ("distance", "measure"), ("distance", None)):
        for column in (at for at in values if hint(table.titles[at]) == kind and at not in guess.values()):
            guess.setdefault(role, column)
    guess |= {role: column for role, column in roles.items() if role in ("distance", "demand", "cost")}
    return unsettled(cause, ("to say which is which,", table.line(**guess)))
