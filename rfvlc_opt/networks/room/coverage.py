"""The room behind a stored layout, and the SINR that an allocation gives at every place in it."""

import json

import numpy as np

from rfvlc_opt.networks.network import find_network
from rfvlc_opt.networks.room.keys import RoomKeys
from rfvlc_opt.networks.room.optics.channel import Optics
from rfvlc_opt.networks.room.placement import UP, Devices, place_people
from rfvlc_opt.networks.scenario import parsed_keys
from rfvlc_opt.problem.instance import Tier
from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.errors import InputError

_PIXELS = 150  # along the longer side
_REFLECTION_SAMPLES = 14  # along each side: reflected light varies slowly, and is dear to trace


class DrawnRoom:
    """One drop, from the text of `Layout.room`."""

    def __init__(self, text: str) -> None:
        try:
            fields = {**json.loads(text)}
        except (RecursionError, TypeError, ValueError):
            raise InputError("is not the JSON text of a scenario") from None
        fields.pop("network", None)
        self.keys = RoomKeys(**parsed_keys(find_network("room"), fields))
        # Every position is given, so the generator decides nothing.
        self.devices, self.bodies, _ = place_people(self.keys, np.random.default_rng(0))

    def sinr_map(self, vlc: Tier, power_w: Floats) -> Floats:
        """[y, x]: the best SINR of any link that sends, for a flat device at the users' height.

        `power_w` is [lamp, subchannel]. Bodies cast their shadows on the direct paths only.
        """
        optics = Optics(self.keys)
        drawn = optics.gain(self.devices, self.bodies)
        if drawn.shape != vlc.gain.shape or not np.allclose(drawn, vlc.gain, rtol=1e-3, atol=0):
            raise InputError("does not give the gains that the instance holds")
        floor = self.keys.size_m[:2]
        xs, ys = (_centres(side, round(_PIXELS * side / max(floor))) for side in floor)
        few_xs, few_ys = (_centres(side, _REFLECTION_SAMPLES) for side in floor)
        nobody = np.empty((0, 2))
        sampled = np.array([optics.reflected(self._row(few_xs, y), nobody) for y in few_ys])
        along_x, sinr = _interpolation(xs, few_xs), []
        for y, along_y in zip(ys, _interpolation(ys, few_ys), strict=True):
            reflected = along_x @ np.tensordot(along_y, sampled, 1)
            gain = optics.through_led(optics.direct(self._row(xs, y), self.bodies) + reflected)
            received = power_w[:, None] * (gain * (vlc.responsivity or 1)) ** 2
            signal = received.max(axis=0)
            interference = received.sum(axis=0) - signal
            sinr.append((signal / (vlc.noise_psd * vlc.bandwidth_hz + interference)).max(axis=1))
        return np.array(sinr)

    def _row(self, xs: Floats, y: float) -> Devices:
        height = np.median(self.devices.positions[:, 2])
        positions = np.column_stack(np.broadcast_arrays(xs, y, height))
        return Devices(positions, np.broadcast_to(UP, positions.shape))


def _centres(side: float, count: int) -> Floats:
    return (np.arange(max(count, 1)) + 0.5) * side / max(count, 1)


def _interpolation(wanted: Floats, known: Floats) -> Floats:
    """[wanted, known]: the weights of linear interpolation."""
    return np.array([np.interp(wanted, known, unit) for unit in np.eye(len(known))]).T
