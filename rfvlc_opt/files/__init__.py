"""Reading and writing users' files."""

import json
from collections.abc import Mapping
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

from rfvlc_opt.allocation import Allocation, Link
from rfvlc_opt.drawing import generate
from rfvlc_opt.instance import TIER_NAMES, Instance, Tier
from rfvlc_opt.result import Result
from rfvlc_opt.scenario import Scenario

Source = Instance | Scenario | str | PathLike[str] | None


def instance_from_document(document: Mapping[str, Any]) -> Instance:
    tiers = [Tier(name, **document[name]) for name in TIER_NAMES if name in document]
    return Instance(*tiers, min_rate_bps=document["min_rate_bps"])


def result_to_document(result: Result) -> dict[str, Any]:
    document = {field.name: getattr(result, field.name) for field in fields(result)}
    document["links"] = [link._asdict() for link in result.links]
    return {"format": "rfvlc-result", "version": 1, **document}


def read_document(path: str | PathLike[str]) -> dict[str, Any]:
    return json.loads(Path(path).read_text())


def as_input(source: Source, settings: Mapping[str, Any] | None = None) -> Instance | Scenario:
    """The instance or scenario that `source` stands for, with `settings` applied."""
    if source is None:
        source = Scenario()
    if not isinstance(source, Instance | Scenario):
        source = instance_from_document(read_document(source))
    return source.replace(**(settings or {})) if isinstance(source, Scenario) else source


def as_instance(source: Source, seed: int, settings: Mapping[str, Any] | None = None) -> Instance:
    loaded = as_input(source, settings)
    return generate(loaded, seed) if isinstance(loaded, Scenario) else loaded


def load_links(path: str | PathLike[str], instance: Instance) -> Allocation:
    return Allocation(Link(**link) for link in read_document(path)["links"])
