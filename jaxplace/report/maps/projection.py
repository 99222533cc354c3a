"""Flattens the Earth in a way that suits the places on it. Both projections keep areas, and x and y are in radii."""

from dataclasses import dataclass

import numpy as np

# Past these spans, in degrees, a map round one point bends the edges too much.
WIDEST_REGION, TALLEST_REGION = 140, 100
POLAR = 55  # the latitude beyond which a ring of places is drawn round its pole
USUAL_MIDDLE = 11.0  # the longitude that puts a world map's edge in the Bering Strait
WORTH_TURNING = 60  # degrees that a world map must save to have another middle
EQUAL_EARTH = (1.340264, -0.081106, 0.000893, 0.003796)  # Šavrič, Patterson and Jenny's coefficients


@dataclass(frozen=True)
class Projection:
    """Equal Earth for the world, or Lambert's azimuthal projection for a region."""

    longitude: float  # of the middle
    latitude: float
    world: bool

    @classmethod
    def suiting(cls, places: np.ndarray) -> "Projection":
        """For float [place, 2], finite longitudes and latitudes."""
        longitudes = np.sort(places[:, 0] % 360)
        gaps = np.diff(longitudes, append=longitudes[0] + 360)
        span = 360 - gaps.max()
        middle = float(wrapped(longitudes[gaps.argmax()] - span / 2))
        south, north = places[:, 1].min(), places[:, 1].max()
        if span <= WIDEST_REGION and north - south <= TALLEST_REGION:
            return cls(middle, float(south + north) / 2, world=False)
        if south >= POLAR or north <= -POLAR:
            return cls(middle, 90.0 if south > 0 else -90.0, world=False)
        usual = span > 180 and np.ptp(wrapped(longitudes - USUAL_MIDDLE)) < span + WORTH_TURNING
        return cls(USUAL_MIDDLE if usual else middle, 0.0, world=True)

    def __call__(self, places: np.ndarray) -> np.ndarray:
        """Float [place, 2] from longitudes and latitudes."""
        return self.from_middle(np.stack([wrapped(places[:, 0] - self.longitude), places[:, 1]], axis=1))

    def from_middle(self, places: np.ndarray) -> np.ndarray:
        """The same for longitudes counted from the middle. On a world map, those past ±180 lie beyond its edge."""
        east, north = np.radians(places).T
        if self.world:
            angle = np.arcsin(np.sqrt(3) / 2 * np.sin(north))
            first, second, third, fourth = EQUAL_EARTH
            height = np.polynomial.Polynomial([0, first, 0, second, 0, 0, 0, third, 0, fourth])
            return np.stack([2 / np.sqrt(3) * east * np.cos(angle) / height.deriv()(angle), height(angle)], axis=1)
        sine, cosine = np.sin(np.radians(self.latitude)), np.cos(np.radians(self.latitude))
        nearness = sine * np.sin(north) + cosine * np.cos(north) * np.cos(east)
        x, y = np.cos(north) * np.sin(east), cosine * np.sin(north) - sine * np.cos(north) * np.cos(east)
        return np.sqrt(2 / np.maximum(1 + nearness, 1e-9))[:, None] * np.stack([x, y], axis=1)

    def edge(self) -> np.ndarray:
        """Float [point, 2]: a world map's eastern edge, from south to north."""
        return self.from_middle(np.stack([np.full(181, 180.0), np.linspace(-90, 90, 181)], axis=1))

    def the_short_way(self, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Float [line, end, 2], with each that crosses a world map's edge as two that run off it; and their sources."""
        sources = np.arange(len(lines))
        if not self.world:
            return lines, sources
        edge = self.edge()
        around = 2 * np.interp(lines[..., 1], edge[:, 1], edge[:, 0])  # [line, end], the length of its parallel
        turns = np.round(np.diff(lines[..., 0] / around)[:, 0])
        crossing = np.flatnonzero(np.nan_to_num(turns))
        leaving, entering = lines.copy(), lines[crossing]
        leaving[crossing, 1, 0] -= (turns * around[:, 1])[crossing]
        entering[:, 0, 0] += (turns * around[:, 0])[crossing]
        return np.concatenate([leaving, entering]), np.concatenate([sources, crossing])


def wrapped(longitudes: np.ndarray) -> np.ndarray:
    return (longitudes + 180) % 360 - 180
