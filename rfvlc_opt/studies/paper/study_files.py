"""The requests in the study files beside this module."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rfvlc_opt.networks.network import DEFAULT_NETWORK, find_network
from rfvlc_opt.networks.scenario import Scenario
from rfvlc_opt.studies.request.study_file import Request, canonical_key, gather
from rfvlc_opt.support.errors import InputError, unknown_name


def study_file(name: str) -> Path:
    return Path(__file__).parent / f"{name}.toml"


def apply_settings(requests: Sequence[Request], settings: Mapping[str, Any]) -> None:
    """A key applies wherever the network has it, and the study neither sets nor varies it."""
    settings = {canonical_key(key): value for key, value in settings.items()}
    if "network" in settings:
        raise InputError("network: each figure has its own; for another one, use `rfvlc-opt study`")
    known = set[str]()
    for request in requests:
        keys = find_network(request.scenario.get("network", DEFAULT_NETWORK)).keys
        known |= keys.keys()
        request.scenario = {k: v for k, v in settings.items() if k in keys} | request.scenario
        if "min_served" in request.vary:  # the file's counts are for the default number of users
            share = Scenario(**request.scenario).users / Scenario().users
            counts = {round(count * share) for count in request.vary["min_served"]}
            request.vary["min_served"] = sorted(counts)
    for key in settings.keys() - known:
        raise unknown_name("scenario key", key, known)


def request_of(name: str, arguments: Mapping[str, Any]) -> Request:
    return gather(study_file(name), arguments)
