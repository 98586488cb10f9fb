"""Ways to split a region in two, so that a given mixture lies in neither half."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from rfvlc_models.branch_and_price.mixture import NEGLIGIBLE, Mixture, largest_in_each
from rfvlc_models.flat.problem import OFF, Network
from rfvlc_models.proof.blocks import Blocks
from rfvlc_models.proof.lagrangian import Region

# Before a split has been tried: the share of the open gap that it is expected to close.
_PRIOR = {"user": 1.0, "pair": 1.0, "link": 0.5, "power": 0.1}


class Decision(NamedTuple):
    """One half of a split. With `yes` and without, by kind:

    user: it is served; it is not. pair: its user has no other of that family; not this one.
    link: its slot has no other; not this one. power: the slot has at least `level`; at most.
    """

    kind: Literal["user", "pair", "link", "power"]
    subject: int
    yes: bool
    level: float = 0.0

    def opposite(self) -> "Decision":
        return self._replace(yes=not self.yes)


class Split(NamedTuple):
    """`likely` is the half that the mixture leans to, by the share `lean`."""

    likely: Decision
    lean: float
    rate_at_stake: float


def narrowed(network: Network, region: Region, decisions: Iterable[Decision]) -> Region:
    radio = network.radio
    allowed, must_serve, low, high = Region._make(array.copy() for array in region)
    users, pairs = np.ones(network.users, bool), np.ones(len(network.pair_ap), bool)
    for kind, subject, yes, level in decisions:
        if kind == "user":
            must_serve[subject] |= yes
            users[subject] &= yes
        elif kind == "pair":
            _choose(pairs, network.pair_family == network.pair_family[subject], subject, yes)
        elif kind == "link":
            ap, q = divmod(network.link_slot[subject], network.shape[1])
            _choose(allowed, slice(*radio.first_link[ap, q : q + 2]), subject, yes)
        elif yes:
            low.flat[subject] = max(low.flat[subject], level)
        else:
            high.flat[subject] = min(high.flat[subject], level)
    return Region(allowed & users[radio.user] & pairs[radio.pair], must_serve, low, high)


def _choose(allowed: np.ndarray, rivals: np.ndarray | slice, subject: int, yes: bool) -> None:
    stays = yes and allowed[subject]
    if yes:
        allowed[rivals] = False
    allowed[subject] = stays


def splits(blocks: Blocks, region: Region, mixture: Mixture) -> Iterator[list[Split]]:
    """The splits of each kind that has any, coarsest first. A mixture with none is a plan."""
    finders = (
        lambda: _partly_served(region, mixture, NEGLIGIBLE),
        lambda: _shared_users(mixture),
        lambda: _shared_slots(mixture),
        lambda: _mixed_powers(blocks, mixture),
    )
    any_found = False
    for find in finders:
        if found := find():
            any_found = True
            yield found
    if not any_found and (near_misses := _partly_served(region, mixture, 0.0)):
        yield near_misses


class Pseudocosts:
    """Picks the split whose halves have lowered the LP's value most, on average, so far."""

    def __init__(self) -> None:
        self._seen: dict[tuple[str, int, bool], tuple[float, int]] = {}

    def record(self, decision: Decision, fall: float) -> None:
        total, count = self._seen.get(decision[:3], (0.0, 0))
        self._seen[decision[:3]] = total + max(fall, 0.0), count + 1

    def choose(self, options: Iterable[list[Split]], typical_fall: float) -> Decision | None:
        def promise(split: Split) -> float:
            product = 1.0
            for half in (split.likely, split.likely.opposite()):
                total, count = self._seen.get(half[:3], (0.0, 0))
                prior = min(split.rate_at_stake / 0.3, 1) * typical_fall * _PRIOR[half.kind]
                product *= (total + prior) / (count + 1) + 1e-3 * typical_fall
            return product

        best = max(itertools.chain(*options), key=promise, default=None)
        return best.likely if best else None


def _partly_served(region: Region, mixture: Mixture, margin: float) -> list[Split]:
    network, met = mixture.network, mixture.need_met
    partly = (met > margin) & (met < 1 - margin) & ~region.must_serve
    carried = np.bincount(network.radio.user[mixture.links], mixture.rate, network.users)
    # Where users are counted, turning one away can only be made up for by another.
    return [
        Split(
            Decision("user", user, met[user] > 0.5 or network.problem.min_served > 0),
            met[user] if network.problem.min_served else max(met[user], 1 - met[user]),
            carried[user] * (1 - met[user]),
        )
        for user in np.flatnonzero(partly).tolist()
    ]


def _shared_users(mixture: Mixture) -> list[Split]:
    network = mixture.network
    pairs = np.arange(len(network.pair_ap))
    return _contested("pair", pairs, network.pair_family, mixture.association, mixture.pair_rate)


def _shared_slots(mixture: Mixture) -> list[Split]:
    slots = mixture.network.link_slot[mixture.links]
    return _contested("link", mixture.links, slots, mixture.held, mixture.rate)


def _contested(
    kind: Literal["pair", "link"],
    subjects: np.ndarray,
    prize: np.ndarray,
    share: np.ndarray,
    rate: np.ndarray,
) -> list[Split]:
    """A split on the main holder of each prize that has several."""
    main = largest_in_each(prize, share)
    rest = np.bincount(prize, share)[prize[main]] - share[main]
    at_stake = np.bincount(prize, rate)[prize[main]] - rate[main]
    return [
        Split(Decision(kind, int(subjects[main[i]]), True), 1 - rest[i], at_stake[i])
        for i in np.flatnonzero(rest > NEGLIGIBLE)
    ]


def _mixed_powers(blocks: Blocks, mixture: Mixture) -> list[Split]:
    """Blocks whose links carry more by taking turns than they would at their mean powers."""
    radio, columns = blocks.network.radio, mixture.columns
    partial = (mixture.share < 1 - NEGLIGIBLE) & (blocks.aps[columns.block] != OFF)[:, 1:].any(
        axis=1
    )
    found = []
    for block in np.unique(columns.block[partial]):
        own = columns.block == block
        share, link, power = mixture.share[own], columns.link[own], columns.power[own]
        mean = share @ power
        at_mean = blocks.columns(columns.block[own], link, np.broadcast_to(mean, power.shape))
        busy = np.maximum(share @ (link != OFF), NEGLIGIBLE)
        loss = np.maximum(share @ columns.rate[own] - share @ at_mean.rate / busy, 0).sum()
        if loss > 1e-7:
            aps = blocks.aps[block][blocks.aps[block] != OFF]
            reach = radio.heard[radio.row[link[link != OFF]][:, None] + aps].max(axis=0)
            mean_log = share @ np.log1p(reach * power[:, : len(aps)])
            a = int(np.argmax(np.log1p(reach * mean[: len(aps)]) - mean_log))
            # Low in the range, for rates change fastest there. A share that is missing is idle.
            least = power[:, a].min() if share.sum() > 1 - NEGLIGIBLE else 0.0
            level = float(0.75 * least + 0.25 * power[:, a].max())
            above = share[power[:, a] > level].sum()
            if 0 < above < 1 - 0.1 * NEGLIGIBLE:
                decision = Decision("power", int(blocks.slots[block, a]), bool(above > 0.5), level)
                found.append(Split(decision, max(above, 1 - above), loss))
    return found
