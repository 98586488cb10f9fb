"""Regions: the parts into which branching cuts the set of allocations."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from rfvlc_models.flat import FlatProblem
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.support.arrays import Bools, Floats, Ints

Kind = Literal["awake", "user", "pair", "count", "link", "power"]


class Decision(NamedTuple):
    """One half of a split. Every allocation meets a decision or its opposite.

    kind   subject  with `yes`                            without
    awake  an AP    it is awake                           it has no link
    user   a user   it is served                          it has no link
    pair   a pair   its user has no other in that class   it has no link
    count  a user   if served, over `level` RF links      it has at most `level` RF links
    link   a link   its slot has no other                 it is not used
    power  a slot   it sends at least `level`             it sends at most `level`
    """

    kind: Kind
    subject: int
    yes: bool
    level: float = 0.0

    def opposite(self) -> "Decision":
        return self._replace(yes=not self.yes)


class Region(NamedTuple):
    allowed: Bools  # [link]
    must_wake: Bools  # [ap]
    must_serve: Bools  # [user]
    fewest_links: Ints  # [user]: RF links, if it is served
    most_links: Ints  # [user]
    low: Floats  # [ap, subchannel], limits on the power
    high: Floats

    def may_serve(self, flat: FlatProblem) -> Bools:
        return np.bincount(flat.network.user[self.allowed], minlength=flat.users) > 0

    def may_wake(self, flat: FlatProblem) -> Bools:
        return np.bincount(flat.link_ap[self.allowed], minlength=flat.shape[0]) > 0


def region_of(flat: FlatProblem, decisions: Iterable[Decision] = ()) -> Region:
    """The allocations that meet all the decisions."""
    network, (aps, subchannels) = flat.network, flat.shape
    links, pairs = np.ones(len(network.user), bool), np.ones(len(flat.pair_ap), bool)
    must_wake, must_serve = np.zeros(aps, bool), np.full(flat.users, flat.min_served == flat.users)
    fewest, most = np.zeros(flat.users, np.int64), np.full(flat.users, subchannels)
    high = np.repeat(network.budget[:, None] * (1 + TOLERANCE), subchannels, axis=1)
    low = np.zeros_like(high)
    for kind, subject, yes, level in decisions:
        match kind, bool(yes):
            case "awake", True:
                must_wake[subject] = True
            case "awake", False:
                pairs[flat.pair_ap == subject] = False
            case "user", True:
                must_serve[subject] = True
            case "user", False:
                pairs[flat.pair_user == subject] = False
            case "pair", True:
                _leave_only(pairs, flat.pair_class == flat.pair_class[subject], subject)
            case "pair", False:
                pairs[subject] = False
            case "count", True:
                fewest[subject] = max(fewest[subject], int(level) + 1)
            case "count", False:
                most[subject] = min(most[subject], int(level))
            case "link", True:
                ap, q = divmod(flat.link_slot[subject], subchannels)
                _leave_only(links, slice(*network.first_link[ap, q : q + 2]), subject)
            case "link", False:
                links[subject] = False
            case "power", True:
                low.flat[subject] = max(low.flat[subject], level)
            case "power", False:
                high.flat[subject] = min(high.flat[subject], level)
    return Region(links & pairs[network.pair], must_wake, must_serve, fewest, most, low, high)


def _leave_only(allowed: Bools, rivals: Bools | slice, subject: int) -> None:
    stays = allowed[subject]
    allowed[rivals] = False
    allowed[subject] = stays
