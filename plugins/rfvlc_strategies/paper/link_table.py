"""The links of all tiers in one scaled table, as the power stage sees them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt import Allocation, Problem, State
from rfvlc_opt.problem.allocation import NOBODY
from rfvlc_opt.support.arrays import Bools, Floats, Ints, frozen
from rfvlc_opt.support.graphs import component_labels


class ScaledLinks(NamedTuple):
    """A row for each AP with users and a column for each subchannel; absent links hold zeros.

    A power is a share of its AP's budget, a gain is the SNR at the whole budget, and a rate is
    weight · ln(1 + SINR) in units of the widest subchannel. The APs that can disturb one
    another's users form a group: the rows from `first_row[g]` to `first_row[g + 1]`. For the
    group's m rows, `cross[first_pair[g] + m·i + k]` is the gain from row k to the user of row i.
    """

    first_row: Ints
    first_pair: Ints
    user: Ints  # numbered among the users who have a link
    gain: Floats  # includes the VLC factor e/(2π)
    weight: Floats
    cross: Floats
    drawn_w: Floats  # [row]: what the amplifier draws to send the whole budget
    min_rate: Floats  # [user]


class LinkTable:
    """Translates between a pipeline's grids and `ScaledLinks`. `holder` is each link's user."""

    def __init__(self, problem: Problem, state: State) -> None:
        self.instance = instance = problem.instance
        tiers = instance.tiers
        self.rate_unit_bps = max(tier.bandwidth_hz for tier in tiers.values())
        self.places: list[tuple[str, int]] = []
        self._rows: dict[str, slice] = {}
        self._aps: dict[str, Ints] = {}
        sizes: list[int] = []
        for name, tier in tiers.items():
            busy = np.flatnonzero((state.subchannels[name] != NOBODY).any(axis=1))
            interferes = state.assignment[name][busy].astype(float) @ tier.reaches[busy].T
            group = component_labels(interferes)
            self._aps[name] = busy[np.argsort(group, kind="stable")]
            self._rows[name] = slice(len(self.places), len(self.places) + len(busy))
            self.places += [(name, ap) for ap in self._aps[name].tolist()]
            sizes += np.bincount(group).tolist()
        size = np.array(sizes, np.int64)
        self._first_row = np.append(0, np.cumsum(size))
        self._first_pair = np.append(0, np.cumsum(size**2))
        self.group_of_row = np.repeat(np.arange(len(size)), size)
        group = np.repeat(np.arange(len(size)), size**2)
        within = np.divmod(np.arange(len(group)) - self._first_pair[group], size[group])
        self._victim, self._source = within + self._first_row[group]
        self._ap_of_row = np.concatenate(list(self._aps.values()))
        self._budget_w = np.array([tiers[name].max_power_w[ap] for name, ap in self.places])
        self._drawn_w = self._budget_w * [tiers[n].amplifier_slope[ap] for n, ap in self.places]
        self.equal_share = np.array([1 / tiers[name].subchannels for name, _ in self.places])
        columns = max(tier.subchannels for tier in tiers.values())
        self.holder = np.full((len(self.places), columns), NOBODY)
        for name, rows in self._rows.items():
            self.holder[rows, : tiers[name].subchannels] = state.subchannels[name][self._aps[name]]
        gain, weight = self.own_gains()
        self.holder[gain * weight == 0] = NOBODY

    def own_gains(self) -> tuple[Floats, Floats]:
        """`ScaledLinks.gain` and `ScaledLinks.weight` for the present holders."""
        gain, weight = np.zeros(self.holder.shape), np.zeros(self.holder.shape)
        for name, rows in self._rows.items():
            tier = self.instance.tiers[name]
            cells = rows, slice(tier.subchannels)
            index = self._aps[name][:, None], self.holder[cells], np.arange(tier.subchannels)
            gain[cells] = tier.snr_per_watt(*index) * tier.sinr_factor
            weight[cells] = tier.rate_weight(*index)
        held = self.holder != NOBODY
        weight *= held / (self.rate_unit_bps * math.log(2))
        return gain * held * self._budget_w[:, None], weight

    def links(self) -> tuple[ScaledLinks, Ints]:
        """The present links, and the instance's number for each of their users."""
        held = self.holder != NOBODY
        users = np.flatnonzero(np.bincount(self.holder[held], minlength=1))
        cross = np.zeros((len(self._victim), held.shape[1]))
        for name, rows in self._rows.items():
            tier = self.instance.tiers[name]
            pairs = slice(*np.searchsorted(self._victim, (rows.start, rows.stop)))
            cross[pairs, : tier.subchannels] = tier.snr_per_watt(
                self._ap_of_row[self._source[pairs], None],
                self.holder[self._victim[pairs], : tier.subchannels],
                np.arange(tier.subchannels),
            )
        cross *= held[self._victim] & held[self._source] & (self._victim != self._source)[:, None]
        cross *= self._budget_w[self._source, None]
        min_rate = self.instance.min_rate_bps[users] / self.rate_unit_bps
        user = np.searchsorted(users, self.holder)
        gain, weight = self.own_gains()
        links = ScaledLinks(
            first_row=self._first_row,
            first_pair=self._first_pair,
            user=user,
            gain=gain,
            weight=weight,
            cross=cross,
            drawn_w=self._drawn_w,
            min_rate=min_rate,
        )
        return links, users

    def subchannels(self) -> dict[str, Ints]:
        """The present holders, as a subchannel stage gives them."""
        grids = self._grids(self.holder, NOBODY)
        return {name: frozen(np.asarray(grid, np.int64)) for name, grid in grids.items()}

    def standing_power_w(self, sending: Bools) -> float:
        """What the network draws besides its amplifiers, if all but these rows' APs sleep."""
        awake = self._grids(sending[:, None], False)
        return float(
            sum(
                np.where(awake[name][:, 0], tier.circuit_power_w, tier.sleep_power_w).sum()
                for name, tier in self.instance.tiers.items()
            )
        )

    def allocation(self, share: Floats) -> Allocation:
        """The present links at these powers."""
        holder = np.where(share > 0, self.holder, NOBODY)
        power_w = share * self._budget_w[:, None]
        return Allocation.from_grids(self._grids(holder, NOBODY), self._grids(power_w, 0.0))

    def _grids(self, table: NDArray[Any], empty: float) -> Mapping[str, NDArray[Any]]:
        grids = {}
        for name, tier in self.instance.tiers.items():
            grids[name] = np.full((tier.aps, tier.subchannels), empty)
            grids[name][self._aps[name]] = table[self._rows[name], : tier.subchannels]
        return grids
