"""`[[nodes.rules]]`: clients that may use only some of the sites."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxplace.errors import InputError, refuse_past, suggest
from jaxplace.network.values import positions

MAX_RULES = 1000
_KEYS = ("clients", "sites")


class Rules(NamedTuple):
    """Clients under the same rules form a group. A client under several may use the sites that all of them list."""

    group: np.ndarray  # int [client]
    sites: np.ndarray  # bool [group, site]

    def permitted(self, clients: Any = None, sites: Any = None) -> np.ndarray:
        """Bool [client, site], or the rows and columns that positions or masks pick."""
        columns = self.sites if sites is None else self.sites[:, sites]
        return columns[self.group if clients is None else self.group[clients]]


def read_rules(given: Any, clients: Sequence[str], sites: Sequence[str]) -> Rules | None:
    if given is None:
        return None
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError("should be [[nodes.rules]] tables, each with `clients` and `sites`", "nodes.rules")
    listed = list(given)
    refuse_past(MAX_RULES, len(listed), "rules", len(clients) + len(sites))
    if not listed:
        return None
    bound, allowed = np.zeros((len(clients), len(listed)), bool), np.zeros((len(listed), len(sites)), bool)
    for number, rule in enumerate(listed):
        place = f"nodes.rules[{number + 1}]"
        if not isinstance(rule, Mapping):
            raise InputError(f"should be a table with `clients` and `sites`, not {rule!r:.60}", place)
        for key in rule.keys() - set(_KEYS):
            raise InputError("unknown key" + suggest(str(key), _KEYS), f"{place}.{key}")
        bound[_named(rule, "clients", clients, place), number] = True
        allowed[number, _named(rule, "sites", sites, place)] = True
    kinds, group = np.unique(bound, axis=0, return_inverse=True)
    return Rules(group.reshape(-1), np.array([allowed[kind].all(axis=0) for kind in kinds]))


def _named(rule: Mapping[str, Any], key: str, names: Sequence[str], place: str) -> np.ndarray:
    if key not in rule:
        raise InputError("this key is required", f"{place}.{key}")
    found = positions([rule[key]] if isinstance(rule[key], str | int) else rule[key], names, f"{place}.{key}")
    if not len(found):
        raise InputError("should name at least one node", f"{place}.{key}")
    return found
