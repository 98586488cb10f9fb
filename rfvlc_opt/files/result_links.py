"""Reads the links of a result file: on subchannels, or with shares of time."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from rfvlc_opt.files.fields import fields_of, refuse_misspelt, require_present, tier_name
from rfvlc_opt.problem.access import TDMA_EQUAL
from rfvlc_opt.problem.allocation import Allocation, Link, LinkKind, ShareLink, StepLink, step_of
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.instance_fields import TIER_NAMES
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.parameters import whole_number
from rfvlc_opt.support.units import finite_number, number

PAIR_KEYS = ("tier", "ap", "user")  # what every link has
SINR_KEY = "sinr_db"


def kind_of_link(keys: Collection[str], what: str = "key") -> LinkKind:
    """From the keys that a file gives its links. A file for `--fix` has no powers or shares."""
    if "subchannel" in keys or ("power_w" in keys and "share" not in keys):
        return Link
    refuse_misspelt(what, keys, ["subchannel", "share"])
    return StepLink if "step" in keys else ShareLink


def link_entries(given: object, base: int) -> list[dict[str, Any]]:
    if isinstance(given, Mapping):  # columns, as MATLAB keeps them
        columns = {key: as_list(column) for key, column in fields_of(given).items()}
        require_present(columns, PAIR_KEYS, "links.")
        if len({len(column) for column in columns.values()}) > 1:
            raise InputError("links: its columns differ in length")
        given = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
    if not isinstance(given, list):
        raise InputError("links: expected a list of links (from a MATLAB table, table2struct)")
    return [fields_of(entry, f"links[{place}]") for place, entry in enumerate(given, base)]


def links_from(entries: list[dict[str, Any]], base: int, with_amounts: bool) -> Allocation:
    """Without amounts, each power or share is 0."""
    keys = sorted({key for entry in entries for key in entry})
    kind = kind_of_link(keys)
    _, *axes, amount = kind._fields
    if entries and with_amounts and kind is not Link and amount not in keys:
        raise InputError(
            "links: have neither share, nor subchannel and power_w. "
            f"To check them with equal shares, use --access {TDMA_EQUAL}"
        )
    links = []
    for place, fields in enumerate(entries, base):
        prefix = f"links[{place}]."
        require_present(fields, kind._fields if with_amounts else kind._fields[:-1], prefix)
        numbers: list[Any] = [index(prefix + axis, fields[axis], base) for axis in axes]
        if with_amounts:
            numbers.append(finite_number(prefix + amount, fields[amount]))
        links.append(kind(tier_name(fields["tier"]), *numbers))
    return Allocation(links)


def with_equal_shares(instance: Instance, links: Allocation) -> Allocation:
    def sender(link: ShareLink | StepLink) -> tuple[str, int, int]:
        return link.tier, link.ap, step_of(link)

    loads = Counter(map(sender, links))
    return Allocation(
        link._replace(share=instance.tiers[link.tier].airtime[link.ap] / loads[sender(link)])
        for link in links
    )


def sinrs_from(entries: list[dict[str, Any]]) -> list[float]:
    """In the order of an allocation. Other tools may use the name, so only a full set counts."""
    links = sorted(entries, key=lambda link: TIER_NAMES.index(tier_name(link["tier"])))
    try:
        return [
            -math.inf if link[SINR_KEY] is None else number(SINR_KEY, link[SINR_KEY])
            for link in links
        ]
    except (InputError, KeyError):
        return []


def as_list(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    return value if isinstance(value, list) else [value]


def index(key: str, value: object, base: int) -> int:
    given = whole_number(key, value)
    if base and given < base:
        raise InputError(f"{key}: is {given}, but this file counts from 1; or set index_base to 0")
    return given - base
