"""How brightly the surfaces of an empty room shine, for each lamp and modulation frequency.

No user changes this, so it is computed once for a room, and every drop only looks it up.
"""

import math
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from rfvlc_opt.networks.room.keys import Rows
from rfvlc_opt.networks.room.optics.mesh import CELLS_IN_PATCH, Mesh, patch_count
from rfvlc_opt.networks.room.optics.rays import Complexes, delayed, spread_rays, turned_to
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.progress import Heartbeat

RAYS_FROM_LAMP = 2**18
# Together these keep a room's preparation within about a minute and 1 GB.
MAX_LAMPS = 500
MAX_CELLS = RAYS_FROM_LAMP  # with more cells than rays, most would stay dark
MAX_TABLE_BYTES = 300_000_000
MAX_EXCHANGING_PATCHES = 3000  # from two bounces on, there are matrices of this size squared
MAX_WORK = 2e11  # patches³ × frequencies
_STORED = np.dtype(np.complex64)


@dataclass(frozen=True)
class LitRoom:
    """All that the surfaces' light depends on."""

    size_m: tuple[float, ...]
    reflectivity: tuple[float, ...]  # by the surfaces of `Mesh`
    reflections: int | str
    patch_m: float
    lamp_positions_m: Rows
    lamp_normals: Rows
    lambertian_order: float
    frequencies_hz: tuple[float, ...]


_prepared: dict[LitRoom, Complexes] = {}


def exitance(room: LitRoom) -> Complexes:
    """[cell, frequency, lamp]: the light that leaves a square metre, for each watt of the lamp."""
    table = _prepared.pop(room, None)
    if table is None:
        # A sweep comes back to each of its rooms, so keep as many as fit, by their last use.
        needed = _table_bytes(room, room.patch_m)
        while _prepared and needed + sum(t.nbytes for t in _prepared.values()) > MAX_TABLE_BYTES:
            del _prepared[next(iter(_prepared))]
        with threadpool_limits(1):  # the last digits must not depend on the number of cores
            table = _prepare(room)
    _prepared[room] = table
    return table


def _prepare(room: LitRoom) -> Complexes:
    mesh = Mesh(room.size_m, room.patch_m)
    reflectivity = np.array(room.reflectivity)[mesh.surface]
    progress = Heartbeat()
    landed = _straight_from_lamps(room, mesh, progress)
    if room.reflections != 1:
        passed_on = mesh.form_factors() * reflectivity
        distances = mesh.distances_m()
        for index, frequency in enumerate(room.frequencies_hz):
            progress("reflections: subchannel %d of %d", index + 1, len(room.frequencies_hz))
            bounce = delayed(frequency, distances)
            bounce *= passed_on
            direct = landed[:, :, index].sum(axis=1, dtype=complex)
            later = _after_bounces(bounce, direct, room.reflections)
            landed[:, :, index] += later[:, None] / CELLS_IN_PATCH
            del bounce  # the largest array; the next is not to be made beside it
    landed *= (reflectivity * CELLS_IN_PATCH / mesh.area_m2)[:, None, None, None]
    return landed.reshape(-1, *landed.shape[2:])


def _straight_from_lamps(room: LitRoom, mesh: Mesh, progress: Heartbeat) -> Complexes:
    """[patch, cell in it, frequency, lamp]: the share of a lamp's light that first lands there."""
    cells, frequencies = mesh.patches * CELLS_IN_PATCH, np.array(room.frequencies_hz)
    landed = np.empty((cells, len(frequencies), len(room.lamp_positions_m)), _STORED)
    rays = spread_rays(RAYS_FROM_LAMP, room.lambertian_order)
    lamps = zip(np.array(room.lamp_positions_m), np.array(room.lamp_normals), strict=True)
    for lamp, (position, normal) in enumerate(lamps):
        progress("reflections: lamp %d of %d", lamp + 1, len(room.lamp_positions_m))
        cell, length = mesh.hit(position, turned_to(normal, rays))
        hits = np.bincount(cell, minlength=cells)
        mean_length = np.bincount(cell, length, cells) / np.maximum(hits, 1)
        for index, frequency in enumerate(frequencies):
            landed[:, index, lamp] = hits / RAYS_FROM_LAMP * delayed(frequency, mean_length)
    return landed.reshape(mesh.patches, CELLS_IN_PATCH, *landed.shape[1:])


def _after_bounces(bounce: Complexes, direct: Complexes, reflections: int | str) -> Complexes:
    """[patch, lamp]: the light that lands after earlier bounces. The last is towards the device.

    `bounce` takes what lands on each patch to where it lands next. It is overwritten.
    """
    if isinstance(reflections, int):
        later = np.zeros_like(direct)
        for _ in range(reflections - 1):
            later = bounce @ (direct + later)
        return later
    once = bounce @ direct
    bounce *= -1
    bounce[np.diag_indices_from(bounce)] += 1
    return np.linalg.solve(bounce, once)  # the sum of the geometric series


def require_feasible(room: LitRoom) -> None:
    """Refuse a room that would take too long, too much memory, or have no answer."""
    if room.reflections == "all" and min(room.reflectivity) == 1:
        raise InputError("reflectivity: with 1 everywhere, all reflections sum to infinity")
    if (lamps := len(room.lamp_positions_m)) > MAX_LAMPS:
        raise InputError(
            f"lamps: {lamps:,} are past the limit of {MAX_LAMPS}, unless reflections=0"
        )
    if _fits(room, room.patch_m):
        return
    what = f"{patch_count(room.size_m, room.patch_m):,} patches of at most {room.patch_m:g} m"
    load = f"{lamps:,} lamps and {len(room.frequencies_hz):,} subchannels"
    if not _fits(room, max(room.size_m)):
        raise InputError(
            f"vlc_subchannels: {load} are too many for reflections; lower it, or set reflections=0"
        )
    coarser = room.patch_m
    while not _fits(room, coarser):
        coarser = float(f"{coarser + 10 ** (math.floor(math.log10(coarser)) - 1):.2g}")
    raise InputError(
        f"patch_m: a room of this size_m has {what}, too many for reflections={room.reflections} "
        f"with {load}; set patch_m={coarser:g}, which is less accurate, or reflections=0"
    )


def _fits(room: LitRoom, patch_m: float) -> bool:
    patches = patch_count(room.size_m, patch_m)
    if patches * CELLS_IN_PATCH > MAX_CELLS or _table_bytes(room, patch_m) > MAX_TABLE_BYTES:
        return False
    work = patches**3 * len(room.frequencies_hz)
    return room.reflections == 1 or (patches <= MAX_EXCHANGING_PATCHES and work <= MAX_WORK)


def _table_bytes(room: LitRoom, patch_m: float) -> int:
    cells = patch_count(room.size_m, patch_m) * CELLS_IN_PATCH
    return cells * len(room.frequencies_hz) * len(room.lamp_positions_m) * _STORED.itemsize
