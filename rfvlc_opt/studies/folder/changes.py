"""Tells when a folder is asked for rows that it holds already, made with other settings."""

from collections.abc import Iterator, Mapping
from typing import Any

from rfvlc_opt.running.registry import DISTRIBUTION
from rfvlc_opt.studies.folder.journal import Folder
from rfvlc_opt.studies.plan.design import Design
from rfvlc_opt.support.errors import InputError

_SHOWN = 4


def require_unchanged(folder: Folder, design: Design) -> None:
    """Raise if `design` contradicts finished rows. Adding drops, points or strategies does not."""
    old = folder.design
    if old is None or not any(folder.count(cell) for cell in old.definitions):
        return
    if _code(old) != _code(design):
        raise InputError(
            f"{folder.path}: its rows were computed by rfvlc-opt {_code(old)}, and this is "
            f"{_code(design)}. Rows of different code are never mixed. `rfvlc-opt study "
            f"--report-only --out {folder.path}` reports them as they are. To compute them anew, "
            "use another folder or add --replace"
        )
    for change in _changes(folder, old, design):
        raise InputError(
            f"{folder.path}: holds rows made with other settings ({change}). Use another folder, "
            "or add --replace to compute the changed rows anew"
        )


def _code(design: Design) -> str:
    return next(iter(design.definitions.values()))[DISTRIBUTION]


def _changes(folder: Folder, old: Design, new: Design) -> Iterator[str]:
    if old.seed != new.seed:
        yield f"seed was {old.seed}, is {new.seed}"
    if ("instance" in old.network) != ("instance" in new.network):
        yield "one study is of an instance, the other of a scenario"
    shared = old.network.keys() & new.network.keys()
    if changed := _differences(*({key: d.network[key] for key in shared} for d in (old, new))):
        yield changed
    before = old.named_cells()
    for name, cell in new.named_cells().items():
        if before.get(name, cell) != cell and folder.count(before[name]):
            yield f"{name}: {_differences(old.definitions[before[name]], new.definitions[cell])}"


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    before, after = dict(_flat(old)), dict(_flat(new))
    changed = [
        f"{key} was {before.get(key, 'not set')}, is {after.get(key, 'not set')}"
        for key in sorted(before.keys() | after.keys())
        if before.get(key) != after.get(key)
    ]
    return "; ".join(changed[:_SHOWN] + ["and more"] * (len(changed) > _SHOWN))


def _flat(document: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in document.items():
        if isinstance(value, Mapping):
            yield from ((f"{key}: {inner}", leaf) for inner, leaf in _flat(value))
        else:
            yield key, value
