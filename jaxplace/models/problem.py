"""What the problems of all models have in common."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from jaxplace.errors import InputError, listing
from jaxplace.models.rules import read_rules
from jaxplace.models.tabular import notebook_table
from jaxplace.network.network import as_network
from jaxplace.network.values import node_values, positions
from jaxplace.schema import Table, validate


def _kept(given: Any) -> Any:
    return list(given) if isinstance(given, Iterator) else given


class Problem:
    """A network, its demands and costs, and one model's settings. Treat it as read-only.

    The arguments are those of a problem file: `[network]`, the keys of `[nodes]`, and those of the model's table.
    """

    model: ClassVar[str]
    solvers: ClassVar[tuple[str, ...]]  # their names, set by the model's record
    Settings: ClassVar[type[Table]]
    default_cost: ClassVar[float] = 0.0
    whole_demand: ClassVar[bool] = False
    takes_plans: ClassVar[bool] = False  # whether it honours `existing` and `rules`
    settings: Table  # a model narrows this to its own `Settings`

    def __init__(
        self,
        network: Any,
        *,
        demand: Any = None,
        cost: Any = None,
        candidates: Iterable[str] | None = None,
        required: Iterable[str] = (),
        existing: Iterable[str] | None = None,
        rules: Iterable[Mapping[str, Any]] | None = None,
        title: str | None = None,
        **settings: Any,
    ) -> None:
        candidates, required, existing, rules = map(_kept, (candidates, required, existing, rules))
        # As given, for studies that vary them.
        self.arguments: dict[str, Any] = {
            "demand": demand,
            "cost": cost,
            "candidates": candidates,
            "required": required,
        }
        self.arguments |= {"existing": existing, "rules": rules, "title": title, **settings}
        self.network = network = as_network(network)
        self.clients: tuple[str, ...] = network.client_names
        self.sites: tuple[str, ...] = network.site_names
        self.settings = validate(self.Settings, settings, self.model)
        self.required = self.placement(required, "nodes.required")  # bool [site]
        self.candidates = np.ones(len(self.sites), bool)  # bool [site]; required sites are candidates too
        if candidates is not None:
            self.candidates = self.placement(candidates, "nodes.candidates") | self.required
        if not self.candidates.any():
            raise InputError("there is no candidate site", "nodes.candidates")
        for key, value in (("existing", existing), ("rules", rules)):
            if value is not None and not self.takes_plans:
                raise InputError(f"the {self.model} model does not take this key", f"nodes.{key}")
        self.existing = self.placement(() if existing is None else existing, "nodes.existing")  # bool [site]
        self.rules = read_rules(rules, self.clients, self.sites)  # None if every client may use every site
        if not isinstance(title, str | None):
            raise InputError(f"should be text, not {title!r:.60}", "title")
        self.title = title
        if demand is None:
            demand = 1 if network.demand is None else network.demand[network.clients]
        if cost is None:
            cost = self.default_cost if network.cost is None else network.cost[network.sites]
        # float [client] and float [site]
        self.demand = node_values(
            demand, self.clients, "nodes.demand", grid=network.grid, absent=0, whole=self.whole_demand
        )
        self.cost = self.site_values(cost, "nodes.cost")
        self.solver: dict[str, Any] = {}  # the file's [solver] table
        self.origin_file: dict[str, Any] | None = None  # the file and overrides that it was loaded from
        self.input_files: list[Path] = []  # every file that was read for it
        self.prepare()

    def prepare(self) -> None:
        """Checks the model's settings against the network, and derives what its solvers share."""

    @property
    def file(self) -> str | None:
        return self.origin_file["file"] if self.origin_file else None

    def site_values(
        self,
        values: Any,
        place: str,
        needed: np.ndarray | None = None,
        remedy: str = "narrow nodes.candidates",
        unused: float = 0.0,
    ) -> np.ndarray:
        """Float [site]. A table by name must cover `needed`, by default the candidates; other sites get `unused`."""
        spread = node_values(values, self.sites, place, grid=self.network.grid, absent=unused)
        if isinstance(values, Mapping):
            needed = self.candidates if needed is None else needed
            if missing := self.site_names(needed & ~self.placement(values, place)):
                raise InputError(f"no value for {listing(missing)}; give one, or {remedy}", place)
        return spread

    def placement(self, names: Iterable[str | int], place: str = "sites") -> np.ndarray:
        """Bool [site] from site names."""
        placed = np.zeros(len(self.sites), bool)
        placed[positions([names] if isinstance(names, str) else names, self.sites, place)] = True
        return placed

    def site_names(self, placement: Any) -> list[str]:
        """Site names from bool [site]."""
        return [self.sites[site] for site in np.flatnonzero(placement)]

    def rule_faults(self, placement: np.ndarray) -> list[str]:
        """How a placement breaks `candidates` and `required`."""
        barred, missing = self.site_names(placement & ~self.candidates), self.site_names(self.required & ~placement)
        return [
            f"{fault}: {listing(names)}"
            for fault, names in (("open but not a candidate", barred), ("required but not open", missing))
            if names
        ]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.clients)} clients, {len(self.sites)} sites>"

    def _repr_html_(self) -> str:
        facts = {"model": self.model, "clients": len(self.clients), "total demand": float(self.demand.sum())}
        facts |= {"candidate sites": int(self.candidates.sum()), "required": listing(self.site_names(self.required))}
        facts |= {key: value for key, value in self.settings if isinstance(value, str | int | float)}
        return notebook_table(self.title or f"A {self.model} problem", facts)
