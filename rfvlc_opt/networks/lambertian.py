"""The two constants of a Lambertian link that every network derives from its keys."""

import math


def lambertian_order(semi_angle_deg: float) -> float:
    """m, such that the intensity cos^m(φ) has halved at the semi-angle."""
    return -1 / math.log2(math.cos(math.radians(semi_angle_deg)))


def concentrator_gain(refractive_index: float, field_of_view_deg: float) -> float:
    """Of an ideal non-imaging concentrator, within its field of view."""
    return (refractive_index / math.sin(math.radians(field_of_view_deg))) ** 2
