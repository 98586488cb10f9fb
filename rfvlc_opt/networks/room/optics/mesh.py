"""The six surfaces of a room as patches, and the light that passes from patch to patch."""

import itertools
import math

import numpy as np

from rfvlc_opt.support.arrays import Floats, Ints

CELLS_ALONG_PATCH = 4
CELLS_IN_PATCH = CELLS_ALONG_PATCH**2
_FEWEST_ALONG_SIDE = 6  # so that a cupboard is resolved as well as a room


def patches_along(size_m: tuple[float, ...], patch_m: float) -> list[int]:
    return [max(_FEWEST_ALONG_SIDE, math.ceil(round(side / patch_m, 9))) for side in size_m]


def patch_count(size_m: tuple[float, ...], patch_m: float) -> int:
    x, y, z = patches_along(size_m, patch_m)
    return 2 * (x * y + y * z + z * x)


def _axes_of(surface: int) -> tuple[int, int, int]:
    """The axis across a surface, and the two along it."""
    across = surface // 2
    return across, (across + 1) % 3, (across + 2) % 3


class Mesh:
    """Surface 2·a lies at 0 on axis a, and surface 2·a + 1 opposite. Each is a grid of patches.

    A patch is split again into cells, which resolve the light that comes straight from a lamp.
    Cell c lies in patch c // CELLS_IN_PATCH.
    """

    def __init__(self, size_m: tuple[float, ...], patch_m: float) -> None:
        self._size = np.array(size_m)
        self._along = np.array(patches_along(size_m, patch_m))
        on_surface = np.repeat(self._along.prod() // self._along, 2)
        self._first = np.concatenate([[0], np.cumsum(on_surface)])
        self.patches = int(self._first[-1])
        self.surface = np.repeat(np.arange(6), on_surface)  # [patch]
        step = self._size / self._along
        self.area_m2 = (step.prod() / step)[self.surface // 2]  # [patch]

    def hit(self, origin: Floats, rays: Floats) -> tuple[Ints, Floats]:
        """The cell that each of `rays` [3, ray] meets, and how far away."""
        upwards = rays > 0
        ahead = np.where(upwards, (self._size - origin)[:, None], origin[:, None])
        lengths = np.divide(ahead, np.abs(rays), out=np.full(rays.shape, np.inf), where=rays != 0)
        length = lengths.min(axis=0)
        across = np.where(lengths[0] == length, 0, np.where(lengths[1] == length, 1, 2))
        cells = (self._along * CELLS_ALONG_PATCH)[:, None]
        scaled = (origin[:, None] + length * rays) * (cells / self._size[:, None])
        grid = np.clip(scaled.astype(np.int64), 0, cells - 1)
        ray, first, second = np.arange(len(length)), (across + 1) % 3, (across + 2) % 3
        row, row_within = np.divmod(grid[first, ray], CELLS_ALONG_PATCH)
        column, column_within = np.divmod(grid[second, ray], CELLS_ALONG_PATCH)
        patch = self._first[2 * across + upwards[across, ray]] + row * self._along[second] + column
        return patch * CELLS_IN_PATCH + row_within * CELLS_ALONG_PATCH + column_within, length

    def distances_m(self) -> Floats:
        """[patch, patch], between centres."""
        centres = np.concatenate([self._centres(surface) for surface in range(6)], axis=1)
        return np.sqrt(sum(np.subtract.outer(axis, axis) ** 2 for axis in centres))

    def form_factors(self) -> Floats:
        """[to, from]: the share of the light that one patch reflects that lands on another.

        They are exact, so each column sums to 1. Patches taken as points would overcount where
        two surfaces meet.
        """
        exchange = np.zeros((self.patches, self.patches))
        spans = [slice(*ends) for ends in itertools.pairwise(self._first)]
        for one, other in itertools.combinations(range(6), 2):
            exchange[spans[one], spans[other]] = self._exchange_m2(one, other)
        return (exchange + exchange.T) / self.area_m2

    def _corners(self, surface: int) -> Floats:
        """[3, row + 1, column + 1]."""
        across, first, second = _axes_of(surface)
        corners = np.empty((3, self._along[first] + 1, self._along[second] + 1))
        corners[across] = self._size[across] * (surface % 2)
        corners[first] = np.linspace(0, self._size[first], self._along[first] + 1)[:, None]
        corners[second] = np.linspace(0, self._size[second], self._along[second] + 1)
        return corners

    def _centres(self, surface: int) -> Floats:
        corners = self._corners(surface)
        return ((corners[:, 1:, 1:] + corners[:, :-1, :-1]) / 2).reshape(3, -1)

    def _exchange_m2(self, one: int, other: int) -> Floats:
        """Area times form factor, for each patch of one surface and each of another.

        It is a fourfold integral with a known antiderivative, so it is a fourfold difference over
        the corners of the two patches.
        """
        apart = self._corners(one)[..., None, None] - self._corners(other)[:, None, None]
        across, other_across = one // 2, other // 2
        if across == other_across:
            _, first, second = _axes_of(one)
            terms = _facing(apart[first], apart[second], apart[across])
        else:
            along_edge = apart[3 - across - other_across]
            terms = _at_right_angles(along_edge, np.hypot(apart[across], apart[other_across]))
        for axis in range(4):
            terms = np.diff(terms, axis=axis)
        return np.abs(terms).reshape(terms.shape[0] * terms.shape[1], -1) / (2 * math.pi)


def _facing(x: Floats, y: Floats, gap: Floats) -> Floats:
    beside_x, beside_y = np.hypot(x, gap), np.hypot(y, gap)
    angles = y * beside_x * np.arctan2(y, beside_x) + x * beside_y * np.arctan2(x, beside_y)
    return angles - gap**2 / 2 * np.log(x**2 + y**2 + gap**2)


def _at_right_angles(along: Floats, across: Floats) -> Floats:
    squared = along**2 + across**2
    logarithm = np.log(squared, out=np.zeros_like(squared), where=squared > 0)
    return along * across * np.arctan2(along, across) - (across**2 - along**2) / 4 * logarithm
