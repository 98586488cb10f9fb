"""The time and memory that a room takes, and its reflections against a Monte Carlo ray tracer."""

import json
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from measure import cpu_timed, print_table, run_python
from ray_tracer import LIGHT_SPEED, Link, trace

DRAW = """
import json, sys
import rfvlc_opt
from threadpoolctl import threadpool_limits
from time import process_time

threadpool_limits(1)
scenario, started = rfvlc_opt.Scenario(**json.loads(sys.argv[1])), process_time()
rfvlc_opt.generate(scenario, 0)
ready = process_time()
for seed in range(1, 21):
    rfvlc_opt.generate(scenario, seed)
print(ready - started, (process_time() - ready) / 20)
"""
ROOMS = {
    "room": {"network": "room"},
    "office": {"network": "office"},
    "office, reflections=1": {"network": "office", "reflections": 1},
    "office, reflections=0": {"network": "office", "reflections": 0},
}
REFLECTIVITY = [[0.8, 0.8], [0.8, 0.8], [0.3, 0.8]]
BARE = {"concentrator": False, "detector_area_m2": 1, "led_cutoff_hz": None}
FREQUENCIES_MHZ = (0, 10, 30, 50, 150)
LINKS, PHOTONS = 8, 200_000


def speed() -> Iterator[list[object]]:
    for label, keys in ROOMS.items():
        child = run_python("-c", DRAW, json.dumps(keys))
        yield [label, *map(float, child.stdout.split()), child.peak_mb]


def against_tracer() -> None:
    """Errors are shares of the link's reflected light at DC, with the devices of one drop."""
    from rfvlc_opt import Scenario, generate

    rows, frequencies = [], 1e6 * np.array(FREQUENCIES_MHZ)
    for network, bodies in (("room", False), ("office", False), ("room", True), ("office", True)):
        scenario = Scenario(network=network, orientation="sitting", **BARE)
        scenario = scenario if bodies else scenario.replace(body_positions_m=[])
        at_dc = scenario.replace(vlc_subchannels=1, vlc_bandwidth_hz=1)
        instance = generate(scenario.replace(vlc_bandwidth_hz=20e6))  # centres: 10, 30, ... MHz
        above = instance.tiers["vlc"].gain[:, :, [f // 20 for f in FREQUENCIES_MHZ[1:]]]
        ours = np.concatenate([generate(at_dc).tiers["vlc"].gain, above], axis=2)
        direct = generate(at_dc.replace(reflections=0)).tiers["vlc"].gain[:, :, 0]
        room, errors, seconds = json.loads(instance.layout.room), [], 0.0
        for user in range(LINKS):
            lamp = user * 5 % scenario.lamps
            link = Link(
                scenario.size_m,
                REFLECTIVITY,
                (*instance.layout.aps_m["vlc"][lamp], scenario.size_m[2]),
                room["user_positions_m"][user],
                detector_normal=room["user_normals"][user],
                field_of_view_deg=scenario.field_of_view_deg,
                bodies=room["body_positions_m"],
            )
            photons = PHOTONS // 10 if bodies else PHOTONS
            traced, spent = cpu_timed(
                partial(trace, link, frequencies, photons, shadows_on_walls=True)
            )
            reflected, seconds = traced.sum(axis=0), seconds + spent
            delay_s = math.dist(link.lamp, link.detector) / LIGHT_SPEED
            whole = abs(
                direct[lamp, user] * np.exp(-2j * math.pi * frequencies * delay_s) + reflected
            )
            errors.append(abs(ours[lamp, user] - whole) / reflected[0].real)
        shown = [
            f"{m:.1%} / {w:.1%}"
            for m, w in zip(np.median(errors, 0), np.max(errors, 0), strict=True)
        ]
        rows.append([network + ", black bodies" * bodies, *shown, seconds / LINKS])
    header = [f"{f} MHz, median / worst" for f in FREQUENCIES_MHZ]
    print_table(["Error", *header, "Tracer, one link (s)"], rows)


if __name__ == "__main__":
    print_table(["Network", "First drop (s)", "Each further drop (s)", "Peak (MB)"], speed())
    print()
    against_tracer()
