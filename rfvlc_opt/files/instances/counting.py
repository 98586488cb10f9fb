"""Whether a file of links counts from 0 or from 1, where it does not say."""

import logging

from rfvlc_opt.files.paths import FilePath, suffix_of
from rfvlc_opt.problem.allocation import Allocation, length_of
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.support.errors import InputError

log = logging.getLogger("rfvlc.files")


class CountedFromOne(Instance):
    """An instance whose owner counts from 1: it came from MATLAB, or from a table that does.

    Users' pickles and studies' digests hold this name, so it cannot become an attribute.
    """

    @classmethod
    def of(cls, instance: Instance) -> "CountedFromOne":
        marked = cls.__new__(cls)
        marked.__dict__.update(instance.__dict__)
        return marked


def require_counted_from_zero(path: FilePath, links: Allocation, instance: Instance) -> None:
    """For links with no `index_base`. One index 0 settles it; without it both readings may fit."""
    indices_and_sizes = []
    for link in links:
        if tier := instance.tiers.get(link.tier):
            axes = link._fields[1:-1]  # between the tier and the power or share
            indices_and_sizes += [(getattr(link, a), length_of(a, instance, tier)) for a in axes]
    if not indices_and_sizes or any(index < 1 for index, _ in indices_and_sizes):
        return
    spare = min(size - index for index, size in indices_and_sizes)
    if spare < 0:  # fits neither way, which the check of the links reports
        return
    where = "a key" if suffix_of(path) == ".json" else "a column"
    message = f"has no index 0, so it may count from 1. Say which: add {where} index_base, 0 or 1"
    if spare == 0 or isinstance(instance, CountedFromOne):
        raise InputError(message)
    log.warning("%s: %s. It was read as counting from 0.", path, message)
