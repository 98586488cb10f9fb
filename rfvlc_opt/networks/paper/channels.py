"""The paper's channel models, equations (1)-(5)."""

import math

import numpy as np

from rfvlc_opt.networks.lambertian import concentrator_gain, lambertian_order
from rfvlc_opt.networks.paper.keys import PaperKeys
from rfvlc_opt.support.arrays import Floats


def path_loss_db(distance_m: Floats, at_1_km_db: float, slope_db: float) -> Floats:
    """Equations (2) and (4); `slope_db` is for each tenfold distance."""
    return at_1_km_db + slope_db * np.log10(distance_m / 1000)


def lambertian_gain(horizontal_m: Floats, keys: PaperKeys) -> Floats:
    """Equation (5) without ρ, for a lamp that faces down and a receiver that faces up."""
    order = lambertian_order(keys.semi_angle_deg)
    field_of_view = math.radians(keys.field_of_view_deg)
    concentrator = concentrator_gain(keys.refractive_index, keys.field_of_view_deg)
    squared_distance = horizontal_m**2 + keys.lamp_height_m**2
    cosine = keys.lamp_height_m / np.sqrt(squared_distance)
    collected = keys.detector_area_m2 * keys.filter_gain * concentrator * cosine
    emitted = (order + 1) * cosine**order / (2 * math.pi * squared_distance)
    return np.where(cosine >= math.cos(field_of_view), emitted * collected, 0.0)
