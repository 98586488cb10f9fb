"""Where a study's drops come from, and how its folder records that.

A source is a scenario, one instance, or stored drops: drop n is then draw n of an array, or file n
of a folder.
"""

import logging
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any

from rfvlc_opt.files import Draws, Input, as_input
from rfvlc_opt.networks.network import DEFAULT_NETWORK
from rfvlc_opt.networks.scenario import Scenario, given_keys, network_of
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.studies.plan.axes import varied_networks
from rfvlc_opt.studies.plan.description import fingerprint, storable
from rfvlc_opt.studies.request.study_file import STUDY_KEYS, StudyRequest, unknown_in_table
from rfvlc_opt.studies.rows.job import Job, drop_seed
from rfvlc_opt.support.errors import InputError, RfvlcError, UnknownNameError
from rfvlc_opt.support.progress import Heartbeat

Draw = Callable[[Scenario, int], Instance]
STORED_DROPS = "stored_drops"
SMALL_DROPS = Scenario(users=6, picos=1, rooms=1, subchannels=3)  # within reach of exact search
_SIZE_KEYS = {"users", "picos", "rooms", "subchannels"}
_DROPS_TRIED = 5  # a network that fails on some drops costs only their rows
log = logging.getLogger("rfvlc.studies")


def base_source(request: StudyRequest) -> Input:
    """Before any key is varied. A gap study that names no size gets small drops."""
    varied, keys = varied_networks(request.vary), request.scenario
    if isinstance(request.vary.get("network"), list) and varied:
        keys = {**keys, "network": varied[0]}  # so the keys need not suit the paper's network
    sized = _SIZE_KEYS & {*keys, *request.vary}
    is_papers = not varied and keys.get("network", DEFAULT_NETWORK) == DEFAULT_NETWORK
    small = request.reference is not None and request.input is None and is_papers and not sized
    try:
        return as_input(SMALL_DROPS if small else request.input, keys)
    except UnknownNameError as error:
        if error.name in keys and error.name in STUDY_KEYS:
            raise unknown_in_table("scenario", "scenario key", error.name, ()) from None
        raise


def source_at(request: StudyRequest, base: Input, varied: Mapping[str, Any]) -> Input:
    # A table of channel gains takes more keys than an instance.
    if isinstance(base, Instance) and varied:
        return as_input(request.input, {**request.scenario, **varied})
    return as_input(base, varied)


def drops_to_run(request: StudyRequest, draws: Draws) -> int:
    """All of them, unless fewer are asked for. None is ever used twice."""
    if request.drops is not None and request.drops > len(draws):
        raise InputError(f"drops: {request.drops} are asked for, but {draws.path} has {len(draws)}")
    if request.seed:
        log.warning("The seed is not used: the drops are those in %s, in order.", draws.path)
    return request.drops or len(draws)


def first_drop(source: Input, study_seed: int, draw: Draw) -> Instance:
    """The instance on which a request is tried, and whose default access is the study's."""
    if not isinstance(source, Scenario):
        return source.instance(0) if isinstance(source, Draws) else source
    *seeds, last = (drop_seed(study_seed, drop) for drop in range(_DROPS_TRIED))
    for seed in seeds:
        with suppress(RfvlcError):
            return draw(source, seed)
    return draw(source, last)


def require_all_suit(draws: Draws, drops: int, jobs: Collection[Job]) -> None:
    """Every stored drop can be read, and poses the problems of these jobs."""
    heartbeat = Heartbeat()
    for drop in range(1, drops):
        instance = draws.instance(drop)
        try:
            for job in jobs:
                job.problem(instance, drop)
        except InputError as error:
            raise InputError(f"{draws.path}: drop {drop} is unlike drop 0: {error}") from None
        heartbeat("checked %d of %d drops", drop, drops)


def study_record(base: Input, varied: set[str]) -> dict[str, Any]:
    """What a study's design keeps of its source: all but the keys that are varied."""
    if isinstance(base, Instance):
        return {"instance": f"{fingerprint(base)} of {base.users} users"}
    if isinstance(base, Draws):
        return draws_record(base, without=varied)
    if "network" in varied:  # each network has defaults of its own
        varied = varied | (dict(base).keys() - given_keys(base).keys())
    return scenario_record(base, without=varied)


def scenario_record(scenario: Scenario, without: Collection[str]) -> dict[str, Any]:
    """The network's name and the value of each key, as JSON holds them."""
    values = {"network": network_of(scenario).name, **dict(scenario)}
    return {key: storable(value) for key, value in values.items() if key not in without}


def draws_record(draws: Draws, without: Collection[str] = ()) -> dict[str, Any]:
    """Enough to tell whether the stored drops are still the same."""
    settings = {k: storable(v) for k, v in sorted(draws.settings.items()) if k not in without}
    return {"instance": draws.digest(), STORED_DROPS: len(draws), **settings}
