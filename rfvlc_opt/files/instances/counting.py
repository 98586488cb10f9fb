"""Whether a file of links counts from 0 or from 1, where it does not say."""

import logging
from collections.abc import Iterable

from rfvlc_opt.files.text import FilePath, suffix_of
from rfvlc_opt.problem.allocation import Link
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.support.errors import InputError

log = logging.getLogger("rfvlc.files")


class CountedFromOne(Instance):
    """An instance whose owner counts from 1: it came from MATLAB, or from a table that does."""

    @classmethod
    def of(cls, instance: Instance) -> "CountedFromOne":
        marked = cls.__new__(cls)
        marked.__dict__.update(instance.__dict__)
        return marked


def require_counted_from_zero(path: FilePath, links: Iterable[Link], instance: Instance) -> None:
    """For links with no `index_base`. One index 0 settles it; without it both readings may fit."""
    indices = [(link.tier, link[1:4]) for link in links if link.tier in instance.tiers]
    if not indices or any(min(place) < 1 for _, place in indices):
        return
    sizes = {name: (t.aps, t.users, t.subchannels) for name, t in instance.tiers.items()}
    room = min(n - i for name, place in indices for n, i in zip(sizes[name], place, strict=True))
    if room < 0:  # fits neither way, which the check of the links reports
        return
    where = "a key" if suffix_of(path) == ".json" else "a column"
    doubt = f"has no index 0, so it may count from 1. Say which: add {where} index_base, 0 or 1"
    if room == 0 or isinstance(instance, CountedFromOne):
        raise InputError(doubt)
    log.warning("%s: %s. It was read as counting from 0.", path, doubt)
