"""What distances are measured in."""

from jaxplace.network.data import NetworkData
from jaxplace.network.lengths import UNITS, find_column, own_distance


def unit_in(heading: str) -> str | None:
    """The unit that a folded heading names, as `rtt_ms` does."""
    words = heading.split("_")
    # One letter is a unit only after what it measures.
    found = {UNITS[word] for at, word in enumerate(words) if word in UNITS and (len(word) > 1 or at == len(words) - 1)}
    return found.pop() if len(found) == 1 and len(heading) > 1 else None


def unit(network: NetworkData) -> str | None:
    if network.stated_unit:
        return network.stated_unit
    if network.links is None:
        return unit_in(network.distance or "")
    distance = network.distance or own_distance(network)
    return unit_in(find_column(distance, network.links.columns) or distance)


def light_times(network: NetworkData) -> bool:
    if network.distance != "ms" or network.matrix is not None:
        return network.from_kilometres
    return network.links is None or not find_column("ms", network.links.columns)
