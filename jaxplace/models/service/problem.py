"""The service problem: the cheapest sites and servers that meet a target for end-to-end latency."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxplace.errors import InputError, located, refuse_past
from jaxplace.models.problem import Problem
from jaxplace.models.service.inputs import milliseconds, read_periods
from jaxplace.models.service.settings import ServiceSettings

MAX_PAIRS = 30_000_000
MAX_CANDIDATES = 20_000
MAX_WORKERS = 10**7  # float32 counts no further than 16 million
SERVER_TOLERANCE = 1e-9  # by which a count may fall short of what the utilisation asks


class ServiceProblem(Problem):
    """Where to run a service, and on how many servers, so that a share of requests is answered within a target."""

    model = "service"
    Settings = ServiceSettings
    takes_plans = True
    settings: ServiceSettings

    def prepare(self) -> None:
        settings, candidates = self.settings, int(self.candidates.sum())
        with located(place="nodes.candidates"):
            refuse_past(MAX_PAIRS, len(self.clients) * candidates, "pairs of a client and a candidate", 60)
            refuse_past(MAX_CANDIDATES, candidates, "candidates", 4 * candidates)
        self.scale, notes = milliseconds(self.network, settings.round_trip_factor)
        self.periods: tuple[str, ...] = ()  # their names, if any are given
        self.demands = self.demand[None, :]  # float [period, client]; `demand` is their mean
        if settings.periods is not None:
            self.periods, self.demands = read_periods(self, settings.periods)
            self.demand = self.demands.mean(axis=0)
            if self.arguments["demand"] is not None:
                notes.append("nodes.demand is not used, since service.periods takes its place")
        if fresh := [note for note in notes if note not in self.network.notes]:
            self.network = replace(self.network, notes=(*self.network.notes, *fresh))

        # Each is float [site].
        self.service_time = self._by_site("service_time", "above 0", lambda value: value > 0, 1.0)
        self.server_cost = self.site_values(settings.server_cost, "service.server_cost")
        self.workers = self._by_site("workers", f"a whole number from 1 to {MAX_WORKERS:,}", _is_count, 1.0)
        self.max_utilisation = self._by_site(
            "max_utilisation", "above 0 and below 1", lambda value: (value > 0) & (value < 1), 0.9
        )
        self.request_cost = self._by_site("request_cost", "", np.isfinite, 0.0)
        self.max_servers = np.full(len(self.sites), np.inf)
        if settings.max_servers is not None:
            wanted = "a whole number from 1 (to bar a site, leave it out of nodes.candidates)"
            self.max_servers = self._by_site(
                "max_servers", wanted, lambda value: value == np.ceil(value).clip(1), np.inf
            )

        self.late_share = (100 - settings.percentile) / 100  # ε
        self.idle_time = -math.log(self.late_share)  # the percentile at an idle site, in mean service times
        self._check_totals()

    def _by_site(self, key: str, wanted: str, sound: Any, default: float) -> np.ndarray:
        """A table by name may leave sites out if the key has a default."""
        given, place = getattr(self.settings, key), f"service.{key}"
        needed = None if ServiceSettings.model_fields[key].is_required() else np.zeros(len(self.sites), bool)
        values = self.site_values(given, place, needed, unused=default)
        for site in np.flatnonzero(~sound(values)):
            whose = f"{self.sites[site]} " if isinstance(given, Mapping) or np.ptp(values) else ""
            raise InputError(f"{whose}should be {wanted}, not {values[site]:g}", place, getattr(given, "file", None))
        return values

    def _check_totals(self) -> None:
        workers = (self.service_time / 1000 / self.max_utilisation)[self.candidates] * self.demands.sum(axis=1).max()
        if workers.max() > MAX_WORKERS:
            cause = (
                f"all the demand at one site could need {workers.max():.3g} workers, over the limit of {MAX_WORKERS:,}"
            )
            raise InputError(f"{cause}; demand is in requests a second, and this in ms", "service.service_time")
        new = int((self.required & ~self.existing).sum())
        if self.settings.max_new is not None and new > self.settings.max_new:
            cause = f"is {self.settings.max_new}, but {new} of nodes.required are not in nodes.existing"
            raise InputError(cause, "service.max_new")

    def round_trips(self, sites: np.ndarray) -> np.ndarray:
        """Float [client, site] in ms for the sites at some positions; infinite where a client cannot use one."""
        known = self.__dict__.get("candidate_trips")
        if known is not None and self.candidates[sites].all():
            return known[:, np.cumsum(self.candidates)[sites] - 1]
        trips = self.network.distances(sites=sites)
        trips *= self.scale
        trips += self.settings.round_trip_extra
        if self.rules:
            trips[~self.rules.permitted(sites=sites)] = np.inf
        return trips

    @cached_property
    def candidate_trips(self) -> np.ndarray:
        """`round_trips` to all the candidates."""
        return self.round_trips(np.flatnonzero(self.candidates))

    def slack(self, trips: np.ndarray, sites: Any) -> np.ndarray:
        """What round trips to the sites at some positions leave of the target, in mean service times."""
        return (self.settings.target - trips) / self.service_time[sites]


def _is_count(value: np.ndarray) -> np.ndarray:
    return (value % 1 == 0) & (value >= 1) & (value <= MAX_WORKERS)
