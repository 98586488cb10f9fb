"""The response from each lamp to each device: the direct path, reflections, and the LED."""

import math

import numpy as np

from rfvlc_opt.networks.keys import concentrator_gain, lambertian_order
from rfvlc_opt.networks.room.keys import SURFACES, RoomKeys
from rfvlc_opt.networks.room.optics.diffuse import LitRoom, exitance, require_feasible
from rfvlc_opt.networks.room.optics.mesh import Mesh
from rfvlc_opt.networks.room.optics.rays import (
    Complexes,
    delayed,
    is_blocked,
    spread_rays,
    turned_to,
)
from rfvlc_opt.networks.room.placement import DOWN, Devices, ceiling_grid, lamp_bands, unit_normals
from rfvlc_opt.support.arrays import Floats, first_index
from rfvlc_opt.support.errors import InputError

RAYS_FROM_DEVICE = 2048
_TOUCHING_M = 1e-6


class Optics:
    """The lamps and surfaces of one room. All responses are [lamp, device, subchannel]."""

    def __init__(self, keys: RoomKeys) -> None:
        self.lamp_positions = ceiling_grid(
            keys.size_m, keys.lamps, keys.lamp_positions_m, keys.lamp_grid
        )
        self._lamp_normals = unit_normals(keys.lamp_normals, DOWN, keys.lamps)
        self._frequencies_hz = (np.arange(keys.vlc_subchannels) + 0.5) * keys.vlc_bandwidth_hz
        bands = np.arange(keys.frequency_reuse).repeat(keys.vlc_subchannels // keys.frequency_reuse)
        self._in_band = lamp_bands(keys, self.lamp_positions)[:, None, None] == bands
        self._order = lambertian_order(keys.semi_angle_deg)
        self._field_of_view = math.radians(keys.field_of_view_deg)
        self._area_m2 = keys.detector_area_m2 * keys.filter_gain
        if keys.concentrator:
            self._area_m2 *= concentrator_gain(keys.refractive_index, keys.field_of_view_deg)
        self._cutoff_hz = keys.led_cutoff_hz or math.inf
        self._body_size_m = keys.body_radius_m, keys.body_height_m
        shares = keys.reflectivity
        self._room = LitRoom(
            keys.size_m,
            tuple(shares[name] if isinstance(shares, dict) else shares for name in SURFACES),
            keys.reflections,
            keys.patch_m,
            tuple(map(tuple, self.lamp_positions.tolist())),
            tuple(map(tuple, self._lamp_normals.tolist())),
            self._order,
            tuple(self._frequencies_hz.tolist()),
        )
        self._reflects = keys.reflections != 0 and any(self._room.reflectivity)
        if self._reflects:
            require_feasible(self._room)

    def gain(self, devices: Devices, bodies: Floats) -> Floats:
        """|H(f)| at the centre of each subchannel."""
        apart = np.linalg.norm(self.lamp_positions[:, None] - devices.positions, axis=2)
        if (apart < _TOUCHING_M).any():
            lamp, user = first_index(apart < _TOUCHING_M)
            raise InputError(f"user_positions_m[{user}]: is at the very place of lamp {lamp}")
        return self.through_led(self.direct(devices, bodies) + self.reflected(devices, bodies))

    def through_led(self, response: Complexes) -> Floats:
        """The magnitude of an optical response, times that of the LED: a first-order low-pass.

        It is 0 outside the lamp's band, so that the lamp neither sends nor interferes there.
        """
        return (
            self._in_band * np.abs(response) / np.hypot(1, self._frequencies_hz / self._cutoff_hz)
        )

    def direct(self, devices: Devices, bodies: Floats) -> Complexes:
        response = self._zeros(devices)
        for lamp, position in enumerate(self.lamp_positions):
            apart = (devices.positions - position).T
            length = np.maximum(np.linalg.norm(apart, axis=0), _TOUCHING_M)
            rays = apart / length
            leaving = np.clip(self._lamp_normals[lamp] @ rays, 0, 1)
            arriving = -(devices.normals.T * rays).sum(axis=0)
            sent = (self._order + 1) / (2 * math.pi) * leaving**self._order / length**2
            seen = arriving >= math.cos(self._field_of_view)
            seen &= ~is_blocked(position, rays, length, bodies, *self._body_size_m)
            gain = np.where(seen, sent * self._area_m2 * arriving, 0)
            response[lamp] = gain[:, None] * delayed(self._frequencies_hz, length)
        return response

    def reflected(self, devices: Devices, bodies: Floats) -> Complexes:
        """Each device looks around its field of view, and sees a lit surface or a dark body."""
        response = self._zeros(devices)
        if not self._reflects:
            return response
        shining, mesh = exitance(self._room), Mesh(self._room.size_m, self._room.patch_m)
        view = spread_rays(RAYS_FROM_DEVICE, 1, self._field_of_view)
        for device, (position, normal) in enumerate(zip(*devices, strict=True)):
            rays = turned_to(normal, view)
            cell, length = mesh.hit(position, rays)
            clear = ~is_blocked(position, rays, length, bodies, *self._body_size_m)
            delays = delayed(self._frequencies_hz, length[clear]).astype(shining.dtype)
            response[:, device] = np.einsum("rfl,rf->lf", shining[cell[clear]], delays)
        # A surface of exitance M that fills the view gives M · sin²(field of view) per m².
        return response * (self._area_m2 * math.sin(self._field_of_view) ** 2 / RAYS_FROM_DEVICE)

    def _zeros(self, devices: Devices) -> Complexes:
        shape = len(self.lamp_positions), len(devices.positions), len(self._frequencies_hz)
        return np.zeros(shape, complex)
