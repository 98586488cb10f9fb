"""Linear inequalities that every allocation meets, and that a solver would not find by itself."""

import itertools
import math
from typing import Any

from rfvlc_models.minlp.coefficients import Channel, Index, grouped

_MAX_ROWS = 30_000  # of each kind: past this they slow a solver more than they help it
_TANGENTS = 12


def add_cuts(m: Any, channel: dict[Index, Channel]) -> None:
    for pair in m.pairs:
        m.cuts.add(m.x[pair] <= m.a[pair[2]])
    tangents = min(_TANGENTS, _MAX_ROWS // max(1, len(channel)))
    for link, c in channel.items():
        m.cuts.add(m.nats[link] <= c.peak * m.s[link])
        # Tangents to s·ln(1 + direct·p/s), the convex hull of a link that is on or off.
        for halvings in range(tangents):
            snr = c.direct * c.budget_w / 2**halvings
            intercept = math.log1p(snr) - snr / (1 + snr)
            m.cuts.add(m.nats[link] <= intercept * m.s[link] + c.direct / (1 + snr) * m.p[link])
            if snr < 0.5:
                break
    groups = grouped(channel, lambda link: (link.tier, link.subchannel)).values()
    if sum(len(links) ** 2 / 2 for links in groups) <= _MAX_ROWS:
        for links in groups:
            for one, other in itertools.combinations(links, 2):
                _add_conflict(m, one, other, channel)


def _add_conflict(m: Any, one: Index, other: Index, channel: dict[Index, Channel]) -> None:
    """Two interfering links carry the most with each at full power or none.

    Raising both powers alike helps both, so one is at its limit; and their sum, as a function of
    the other power, has no maximum inside its range.
    """
    a, b = channel[one], channel[other]
    if one.ap == other.ap or one.user == other.user:
        return
    both = math.log1p(a.direct * a.budget_w / (1 + a.cross.get(other.slot, 0) * b.budget_w))
    both += math.log1p(b.direct * b.budget_w / (1 + b.cross.get(one.slot, 0) * a.budget_w))
    loss = a.peak + b.peak - max(a.peak, b.peak, both)
    if loss > 0.01:
        m.cuts.add(
            m.nats[one] + m.nats[other]
            <= (a.peak - loss) * m.s[one] + (b.peak - loss) * m.s[other] + loss
        )
