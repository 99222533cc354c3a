"""OR-Library's p-median (pmed) and warehouse location (cap) files, and UflLib's."""

import re
from dataclasses import replace

import numpy as np

from jaxplace.errors import InputError, refuse_past
from jaxplace.files.formats.words import all_numbers, expect_count
from jaxplace.files.options import Options
from jaxplace.network.build import check_size
from jaxplace.network.data import MAX_PAIRS, Links, NetworkData
from jaxplace.network.names import counted


def read_pmed(text: str, options: Options) -> NetworkData:
    """`nodes links p`, then `from to length` for each link. Nodes are named 1, 2, ..."""
    values = all_numbers(text.split("\n"))
    nodes, count, sites = _sizes(values, "nodes", "links", "sites")
    check_size(nodes, count)
    expect_count(len(values) - 3, 3 * count, counted(count, "link"))
    rows = values[3:].reshape(count, 3)
    for link in np.flatnonzero(((rows[:, :2] < 1) | (rows[:, :2] > nodes) | (rows[:, :2] % 1 > 0)).any(axis=1)):
        raise InputError(
            f"should join nodes from 1 to {nodes}, not {rows[link, 0]:g} and {rows[link, 1]:g}", f"link {link + 1}"
        )
    ends = rows[:, :2].astype(int) - 1
    pairs = ends if options.directed else np.sort(ends, axis=1)
    kept = np.sort(count - 1 - np.unique((pairs[:, 0] * nodes + pairs[:, 1])[::-1], return_index=True)[1])
    note = f"{counted(count - len(kept), 'link')} listed again: the last length counts, as in the published optima"
    return NetworkData(
        tuple(str(node + 1) for node in range(nodes)),
        np.arange(nodes),
        np.arange(nodes),
        links=Links(ends[kept, 0], ends[kept, 1], {"length": rows[kept, 2]}),
        directed=bool(options.directed),
        site_count=sites,
        notes=(note,) if len(kept) < count else (),
    )


def read_cap(text: str, options: Options) -> NetworkData:
    """`sites clients`, each site's capacity and cost, then each client's demand and its cost at every site.

    Sites are named 1, 2, ... and clients c1, c2, ...
    """
    values = all_numbers(re.sub("(?i)capacity", "0", text).split("\n"))
    sites, clients = _sizes(values, "sites", "clients")
    refuse_past(MAX_PAIRS, sites * clients, "client-site pairs", 8)
    expect_count(len(values) - 2, 2 * sites + clients * (sites + 1), f"{sites} sites and {clients} clients")
    note = "capacities are ignored, and each demand is 1 because the file's costs already include it"
    serving = values[2 + 2 * sites :].reshape(clients, sites + 1)[:, 1:]
    return replace(_warehouses(values[3 : 2 + 2 * sites : 2], serving), notes=(note,))


def read_ufllib(text: str, options: Options) -> NetworkData:
    """`FILE: name`, `sites clients 0`, then each site's number, its cost, and its cost for every client."""
    values = all_numbers(re.sub(r"(?i)\A(\s*)FILE:.*", r"\1", text).split("\n"))
    sites, clients = _sizes(values, "sites", "clients")
    refuse_past(MAX_PAIRS, sites * clients, "client-site pairs", 8)
    expect_count(len(values) - 3, sites * (clients + 2), f"{sites} sites and {clients} clients")
    rows = values[3:].reshape(sites, clients + 2)
    for site in np.flatnonzero(rows[:, 0] != rows[0, 0] + np.arange(sites)):
        raise InputError(f"should start with its number, not {rows[site, 0]:g}", f"site {site + 1}")
    return _warehouses(rows[:, 1], rows[:, 2:].T)


def _warehouses(opening: np.ndarray, serving: np.ndarray) -> NetworkData:
    """From costs [site] and [client, site]."""
    clients, sites = serving.shape
    return NetworkData(
        (*(str(site + 1) for site in range(sites)), *(f"c{client + 1}" for client in range(clients))),
        sites + np.arange(clients),
        np.arange(sites),
        matrix=serving.copy(),
        demand=np.r_[np.zeros(sites), np.ones(clients)],
        cost=np.r_[opening, np.zeros(clients)],
    )


def _sizes(values: np.ndarray, *names: str) -> list[int]:
    sizes = values[: len(names)]
    if len(sizes) < len(names) or (sizes % 1).any() or not sizes.all():
        raise InputError(f"should be the numbers of {', '.join(names)}", "line 1")
    return [int(size) for size in sizes]
