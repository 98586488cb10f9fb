"""Linear inequalities that every allocation meets, and that a solver would not find by itself."""

import itertools
import math
from typing import Any

from rfvlc_models.minlp.coefficients import Channel, Index, grouped

_MAX_ROWS = 30_000  # of each kind: past this they slow a solver more than they help it
_TANGENTS = 12
_LEAST_LOSS = 0.01  # in nats: a conflict that costs less is not worth a row


def add_cuts(m: Any, channel: dict[Index, Channel]) -> None:
    for pair in m.pairs:
        m.cuts.add(m.x[pair] <= m.a[pair[2]])
    for link in m.credit:
        m.cuts.add(m.credit[link] <= m.s[link])
    channel = {link: c for link, c in channel.items() if c.peak > 0}
    tangents = min(_TANGENTS, _MAX_ROWS // max(1, len(channel)))
    for link, c in channel.items():
        m.cuts.add(m.fill[link] <= m.s[link])
        # Tangents to s·ln(1 + direct·p/s), the convex hull of a link that is on or off.
        for halvings in range(tangents):
            snr = c.direct * c.budget_w / 2**halvings
            intercept = math.log1p(snr) - snr / (1 + snr)
            tangent = intercept * m.s[link] + c.direct / (1 + snr) * m.p[link]
            m.cuts.add(m.fill[link] <= tangent / c.peak)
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
    if loss > _LEAST_LOSS:
        carried = a.peak * m.fill[one] + b.peak * m.fill[other]
        most = (a.peak - loss) * m.s[one] + (b.peak - loss) * m.s[other] + loss
        m.cuts.add((carried - most) / max(a.peak, b.peak) <= 0)
