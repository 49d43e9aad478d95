"""Hourly wind, sun and demand for regions on a grid, from the first of January on."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray


def places(regions: int) -> tuple[NDArray, NDArray]:
    """How far north and east each region lies, on a grid that is filled row by row."""
    return np.divmod(np.arange(regions), math.ceil(math.sqrt(regions)))


def neighbours(regions: int) -> tuple[NDArray, ...]:
    """The two ends of each line."""
    return np.nonzero(np.triu(_distances(regions) == 1))


def profiles(rng: Generator, hours: int, regions: int) -> tuple[NDArray, NDArray, NDArray]:
    """By hour and region: the output of a unit of wind, that of a unit of sun, and the demand."""
    north, east = places(regions)
    hour = np.arange(hours)[:, None]
    winter = np.cos(2 * np.pi * (hour + 240) / 8760)
    noon = -np.cos(2 * np.pi * (hour + 0.2 * east) / 24)

    speed = rng.uniform(6.5, 8.5, regions) + winter + 3 * _fronts(rng, hours, regions, 30)
    wind = np.clip((speed.clip(0) ** 3 - 3**3) / (12**3 - 3**3), 0, 1)

    latitude, tilt = np.radians(40 + 15 * north / max(north.max(), 1)), np.radians(-23.4 * winter)
    height = np.sin(latitude) * np.sin(tilt) + np.cos(latitude) * np.cos(tilt) * noon
    sun = height.clip(0) * np.clip(0.75 + 0.25 * _fronts(rng, hours, regions, 18), 0.15, 1)

    is_weekend = hour // 24 % 7 >= 5
    load = (
        1 + 0.15 * noon + 0.1 * winter - 0.1 * is_weekend + 0.03 * _fronts(rng, hours, regions, 6)
    )
    return wind.round(3), sun.round(3), (load * rng.uniform(2, 10, regions)).round(3)


def _distances(regions: int) -> NDArray:
    north, east = places(regions)
    return np.hypot(north[:, None] - north, east[:, None] - east)


def _fronts(rng: Generator, hours: int, regions: int, memory: float) -> NDArray:
    """Noise of unit variance that lasts for about `memory` hours, and is shared by neighbours."""
    fading = np.exp(-np.arange(8 * memory) / memory)
    noise = rng.standard_normal((regions, hours + len(fading) - 1))
    lasting = np.array([np.convolve(series, fading, "valid") for series in noise])
    mixing = np.linalg.cholesky(np.exp(-_distances(regions) / 3))
    return (mixing @ lasting).T / np.linalg.norm(fading)
