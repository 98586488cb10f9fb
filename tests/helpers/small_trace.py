"""A trace whose figures can be worked out by hand, and links in it."""

import numpy as np

from rfvlc_opt import Allocation, Instance, StepLink, Tier

WIFI = 1e6 * np.array([[[50, 40]], [[60, 40]], [[50, 30]]])
LAMPS = 1e6 * np.array([[[100, 0], [0, 80]], [[20, 10], [90, 70]], [[0, 60], [100, 0]]])
TRACE = Instance(
    Tier("wifi", capacity_bps=WIFI),
    Tier("vlc", capacity_bps=LAMPS),
    min_rate_bps=0,
    demand_bps=[80e6, 50e6],
    handover_factor_within=0.9,
    handover_factor_between=0.6,
    period_s=0.5,
)
LINKS = Allocation(
    [
        StepLink("vlc", 0, 0, 0, 1.0),  # 100, of which 80 are carried
        StepLink("wifi", 0, 1, 0, 1.0),  # 40
        StepLink("vlc", 1, 0, 1, 0.5),  # 0.9 · 45, within
        StepLink("vlc", 1, 1, 1, 0.5),  # 0.6 · 35, between
        StepLink("wifi", 0, 0, 1, 0.0),  # nothing, between
        StepLink("wifi", 0, 0, 2, 0.5),  # 25, since a share of 0 was a link
        StepLink("vlc", 0, 1, 2, 0.5),  # 0.9 · 30, within
    ]
)
CARRIED_BPS = 1e6 * np.array([[80, 40], [40.5, 21], [25, 27]])
