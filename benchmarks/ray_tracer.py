"""A Monte Carlo tracer of reflected light, against which the rooms are tested.

It shares no code with them and has no mesh. Photons leave the lamp and bounce at random. From
each place that they hit, the share that would reach the detector is added in closed form.
"""

from dataclasses import dataclass, field

import numpy as np

LIGHT_SPEED = 299_792_458.0
_FAINTEST = 1e-4  # the mean weight at which all further bounces are left out


@dataclass
class Link:
    """`reflectivity` is [axis][low or high end]. The detector is bare, and of 1 m²."""

    size: tuple[float, float, float]
    reflectivity: list[list[float]]
    lamp: tuple[float, float, float]
    detector: tuple[float, float, float]
    lamp_normal: tuple[float, float, float] = (0, 0, -1)
    detector_normal: tuple[float, float, float] = (0, 0, 1)
    order: float = 1
    field_of_view_deg: float = 80
    bodies: list[list[float]] = field(default_factory=list)  # 0.15 m in radius, 1.75 m high


def trace(
    link: Link, frequencies_hz: np.ndarray, photons: int, *, shadows_on_walls: bool = False
) -> np.ndarray:
    """[bounces − 1, frequency]: the complex response of the paths with that many bounces.

    Bodies stop the last leg of a path. With `shadows_on_walls` they stop every leg.
    """
    rng, size = np.random.default_rng(0), np.array(link.size, float)
    place, normal = np.tile(link.lamp, (photons, 1)), np.tile(link.lamp_normal, (photons, 1))
    weight, travelled, order = np.ones(photons), np.zeros(photons), link.order
    looks = _unit(np.array(link.detector_normal, float))
    responses = []
    while weight.mean() > _FAINTEST:
        way = _scatter(_unit(normal), order, rng)
        to_planes = (np.where(way > 0, size, 0) - place) / way
        axis, step = to_planes.argmin(axis=1), to_planes.min(axis=1)
        high = way[np.arange(photons), axis] > 0
        start, place = place, place + step[:, None] * way
        weight = weight * np.array(link.reflectivity)[axis, high.astype(int)]
        if shadows_on_walls:
            weight *= _is_clear(start, place, link.bodies)
        normal, order = np.eye(3)[axis] * np.where(high, -1, 1)[:, None], 1
        travelled += step

        last_leg = link.detector - place
        length = np.linalg.norm(last_leg, axis=1)
        leaving, arriving = (last_leg * normal).sum(axis=1) / length, -last_leg @ looks / length
        share = weight * leaving * arriving / (np.pi * length**2)
        seen = np.flatnonzero(arriving >= np.cos(np.radians(link.field_of_view_deg)))
        seen = seen[_is_clear(place[seen], place[seen] + last_leg[seen], link.bodies)]
        delay_s = (travelled + length)[seen] / LIGHT_SPEED
        phases = np.exp(-2j * np.pi * np.outer(frequencies_hz, delay_s))
        responses.append(phases @ share[seen] / photons)
    return np.array(responses)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _scatter(normal: np.ndarray, order: float, rng: np.random.Generator) -> np.ndarray:
    cosine = rng.random((len(normal), 1)) ** (1 / (order + 1))
    sideways = _unit(np.cross(normal, rng.standard_normal(normal.shape)))
    return cosine * normal + np.sqrt(1 - cosine**2) * sideways


def _is_clear(start: np.ndarray, end: np.ndarray, bodies: list[list[float]]) -> np.ndarray:
    """The part of each leg that is below head height passes every axis by over the radius."""
    rise = end[:, 2] - start[:, 2]
    at_head = (1.75 - start[:, 2]) / np.where(rise == 0, 1e-12, rise)
    first = np.where(rise < 0, np.maximum(at_head, 0), 0)
    last = np.where(rise < 0, 1, np.minimum(at_head, 1))
    run, clear = (end - start)[:, :2], np.ones(len(start), bool)
    squared_run = (run**2).sum(axis=1) + 1e-24
    for body in bodies:
        offset = body - start[:, :2]
        nearest = np.clip((offset * run).sum(axis=1) / squared_run, first, last)
        passes = np.linalg.norm(offset - nearest[:, None] * run, axis=1)
        clear &= (passes > 0.15) | (first > last)
    return clear
