"""Evenly spread rays, their delay, and the bodies that stop them."""

import math

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt.support.arrays import Bools, Floats

LIGHT_SPEED = 299_792_458.0
Complexes = NDArray[np.complexfloating]
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def spread_rays(count: int, order: float, half_angle: float = math.pi / 2) -> Floats:
    """[3, ray]: directions within `half_angle` of the z axis, with a density of cos^order.

    Each stands for an equal share of the light. They lie on a Fibonacci spiral, not at random, so
    a mean over them converges fast and is always the same.
    """
    share = (np.arange(count) + 0.5) / count
    cosine = (1 - share * (1 - math.cos(half_angle) ** (order + 1))) ** (1 / (order + 1))
    sine, turn = np.sqrt(1 - cosine**2), _GOLDEN_ANGLE * np.arange(count)
    return np.array([sine * np.cos(turn), sine * np.sin(turn), cosine])


def turned_to(normal: Floats, rays: Floats) -> Floats:
    """`rays` around the z axis, turned to lie around `normal`."""
    x, y, z = normal
    # Two directions at right angles to the normal and to each other (Duff et al., 2017).
    sign = math.copysign(1, z)
    a = -1 / (sign + z)
    first = (1 + sign * x * x * a, sign * x * y * a, -sign * x)
    second = (x * y * a, sign + y * y * a, -y)
    return np.array([first, second, normal]).T @ rays


def delayed(frequency_hz: Floats | float, length_m: Floats) -> Complexes:
    """exp(−j·2π·f·d/c), with the axes of `length_m` and then those of `frequency_hz`."""
    return np.exp(np.multiply.outer(length_m, frequency_hz) * (-2j * math.pi / LIGHT_SPEED))


def is_blocked(
    origin: Floats, rays: Floats, length_m: Floats, bodies: Floats, radius_m: float, height_m: float
) -> Bools:
    """[ray]: within its length it meets one of the upright cylinders whose axes are `bodies`."""
    axes = bodies - origin[:2]
    # Seen from above, a ray is in a body's circle where flat·t² − 2·towards·t + outside < 0.
    flat = np.maximum(rays[0] ** 2 + rays[1] ** 2, 1e-30)
    outside = (axes**2).sum(axis=1) - radius_m**2
    tangent = np.where(outside > 0, np.sqrt(np.abs(outside)), -np.inf)
    aims_at_circle = axes @ (rays[:2] / np.sqrt(flat)) > tangent[:, None]
    body, ray = np.divmod(np.flatnonzero(aims_at_circle), len(flat))
    towards, flat = (axes[body].T * rays[:2, ray]).sum(axis=0), flat[ray]
    half_chord = np.sqrt(np.maximum(towards**2 - outside[body] * flat, 0))
    enters = np.maximum((towards - half_chord) / flat, 0)
    leaves = np.minimum((towards + half_chord) / flat, length_m[ray])
    lowest = origin[2] + np.minimum(enters * rays[2, ray], leaves * rays[2, ray])
    blocked = np.zeros(len(length_m), bool)
    blocked[ray[(enters < leaves) & (lowest < height_m)]] = True
    return blocked
