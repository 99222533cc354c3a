"""Distances on the globe, and rounding."""

import numpy as np

EARTH_RADIUS_KM = 6371.0088
KM_PER_MS = 200.0  # light in fibre, one way
ROUNDINGS = ("none", "nearest", "floor", "ceil")


def in_degrees(points: np.ndarray) -> bool:
    """Whether [node, 2] could be longitudes and latitudes. Missing ones do not count against it."""
    return not ((abs(points[:, 0]) > 360) | (abs(points[:, 1]) > 90)).any()


def unit_vectors(points: np.ndarray) -> np.ndarray:
    """Float [node, 3] from longitudes and latitudes."""
    longitude, latitude = np.radians(points).T
    return np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], 1)


def arc_km(chord: np.ndarray) -> np.ndarray:
    """Great-circle kilometres from the straight distance between unit vectors, to the millimetre.

    That is far finer than any coordinates, and coarse enough that equal arcs come out equal.
    """
    return np.round(np.arcsin(np.minimum(chord / 2, 1)) * (2 * EARTH_RADIUS_KM), 6)


def tsplib_km(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Float [start, end] from longitudes and latitudes, on TSPLIB's globe: its value of pi, and its radius."""
    (longitude, latitude), (other_longitude, other_latitude) = (each.T * 3.141592 / 180 for each in (starts, ends))
    across, apart = np.cos(longitude[:, None] - other_longitude), np.cos(latitude[:, None] - other_latitude)
    cosine = ((1 + across) * apart - (1 - across) * np.cos(latitude[:, None] + other_latitude)) / 2
    return 6378.388 * np.arccos(np.clip(cosine, -1, 1))


def rounded(values: np.ndarray, rounding: str | None) -> np.ndarray:
    if rounding in (None, "none"):
        return values
    values = without_noise(np.array(values, float))  # a whole number may have landed a hair to either side
    if rounding == "nearest":
        return np.floor(values + 0.5)  # halves go up, as in TSPLIB
    return np.floor(values) if rounding == "floor" else np.ceil(values)


def without_noise(values: np.ndarray) -> np.ndarray:
    """Rounds float64 in place to 40 significant bits, so that values which differ by rounding error tie."""
    bits = values.view(np.int64)
    bits += 1 << 12
    bits &= -(1 << 13)
    return values
