"""The last step of building any network: fixes its distance, and notes how its quirks are treated."""

import unicodedata
from dataclasses import replace

import numpy as np

from jaxplace.errors import InputError, listing
from jaxplace.network.data import Links, NetworkData
from jaxplace.network.geometry import KM_PER_MS, in_degrees
from jaxplace.network.lengths import adjacency, lengths, own_distance, uses_coordinates
from jaxplace.network.names import counted, fold
from jaxplace.network.units import unit


def settled(
    network: NetworkData, distance: str | None = None, rounding: str | None = None, *, routed: bool = False
) -> NetworkData:
    """`routed` is for models that read link columns themselves, to which the default distance means nothing."""
    if distance is not None and not (isinstance(distance, str) and fold(distance)):
        raise InputError(f"should be hops, km, ms or a link column, not {distance!r:.60}", "network.distance")
    distance = fold(distance) if distance else None
    network = replace(network, rounding=rounding or network.rounding)
    if (links := network.links) is None:
        return _without_links(network, distance, routed)
    distance = distance or network.distance
    network = replace(network, distance=distance)
    network = _without_loops(network, links)
    notes = [*network.notes, *_spelling_notes(network), *_parallel_notes(network), *_component_notes(network)]
    if distance is not None:
        network = _with_degrees(network, distance, notes)
        lengths(network)
    elif not routed:
        network = replace(network, distance=own_distance(network))
        assert network.links is not None
        if network.geographic or set(network.links.columns) - {network.distance}:
            notes.append(f"distance is {network.distance!r}; set network.distance to choose another")
    return replace(network, notes=(*notes, *_coordinate_notes(network)))


def _with_degrees(network: NetworkData, distance: str, notes: list[str]) -> NetworkData:
    """Asking for km or ms says that positions which could be degrees are degrees."""
    points = network.coordinates
    if network.geographic or points is None or not (uses_coordinates(network, distance) and in_degrees(points)):
        return network
    notes.append("the nodes' positions are taken as longitude and latitude")
    return replace(network, geographic=True)


def _coordinate_notes(network: NetworkData) -> list[str]:
    if network.coordinates is None or not uses_coordinates(network, network.distance or ""):
        return []
    missing = [network.names[node] for node in np.flatnonzero(np.isnan(network.coordinates[:, 0]))]
    note = f"no coordinates for {counted(len(missing), 'node')} ({listing(missing, 4)})"
    return [f"{note}: each is taken to lie at the mean of its neighbours"] if missing else []


def _spelling_notes(network: NetworkData) -> list[str]:
    first: dict[str, str] = {}
    spelt = ((name, unicodedata.normalize("NFKC", name).casefold().rstrip(".")) for name in network.names)
    twins = [f"{first[key]} and {name}" for name, key in spelt if first.setdefault(key, name) != name]
    return [f"names that differ only in case or form are different nodes: {listing(twins, 3)}"] if twins else []


def _without_links(network: NetworkData, chosen: str | None, routed: bool) -> NetworkData:
    allowed: tuple[str, ...]
    if network.matrix is not None:
        allowed, why = ("km", "ms"), "a table of distances is used as measured"
        network = replace(network, notes=(*network.notes, *_spelling_notes(network)))
    elif network.geographic:
        allowed, why = ("km", "ms"), "places have no links, so their distance is km or ms"
        network = replace(network, distance=chosen or ("ms" if routed else "km"))
    else:
        allowed, why = (), "points in a plane have their straight-line distance"
    if chosen is not None and chosen not in allowed:
        raise InputError(f"cannot be {chosen!r}: {why}", "network.distance")
    return network if network.matrix is None or chosen is None else _measured_in(network, network.matrix, chosen)


def _measured_in(network: NetworkData, matrix: np.ndarray, chosen: str) -> NetworkData:
    """Kilometres give milliseconds, as they do elsewhere. No other unit is taken for the chosen one."""
    own = unit(network)
    if (own, chosen) == ("km", "ms"):
        return replace(network, matrix=matrix / KM_PER_MS, distance="ms", stated_unit="ms", from_kilometres=True)
    if own not in (None, chosen):
        raise InputError(f"cannot be {chosen!r}: the table is in {own}, and is used as measured", "network.distance")
    return replace(network, distance=network.distance or chosen, stated_unit=chosen)


def only_links(links: Links, kept: np.ndarray) -> Links:
    """The links where `kept` is true."""
    columns = {name: values[kept] for name, values in links.columns.items()}
    modules = links.modules and tuple(links.modules[link] for link in np.flatnonzero(kept))
    return Links(links.source[kept], links.target[kept], columns, modules)


def _without_loops(network: NetworkData, links: Links) -> NetworkData:
    loops = links.source == links.target
    if not loops.any():
        return network
    note = f"left out {counted(int(loops.sum()), 'link')} from a node to itself"
    return replace(network, links=only_links(links, ~loops), notes=(*network.notes, note))


def _parallel_notes(network: NetworkData) -> list[str]:
    assert network.links is not None
    ends = np.stack([network.links.source, network.links.target]).astype(np.int64)
    first, second = ends if network.directed else np.sort(ends, axis=0)
    repeats = len(first) - len(np.unique(first * len(network.names) + second))
    if not repeats:
        return []
    both_ways = 2 * repeats == len(first) == len(np.unique(ends[0] * len(network.names) + ends[1]))
    hint = "; if each row is one direction, set directed = true" if both_ways else ""
    return [f"{counted(repeats, 'parallel link')} kept; distances take the shortest{hint}"]


def _component_notes(network: NetworkData) -> list[str]:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    assert network.links is not None
    graph = adjacency(network)
    if network.directed:
        graph = csr_array(
            (np.ones(len(network.links.source)), (network.links.source, network.links.target)), graph.shape
        )
    count, component = connected_components(graph, connection="strong")
    if count == 1:
        return []
    apart = [network.names[node] for node in np.flatnonzero(component != np.bincount(component).argmax())]
    kind = "strongly connected components" if network.directed else "components"
    return [
        f"the network has {count} {kind}, and a client can use only the sites that it has a path to; "
        f"outside the largest: {listing(apart, 4)}"
    ]
