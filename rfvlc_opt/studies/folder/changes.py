"""Tells when a folder is asked for rows that it holds already, made with other settings."""

from collections.abc import Iterator, Mapping
from typing import Any

from rfvlc_opt.running.registry import DISTRIBUTION
from rfvlc_opt.studies.folder.journal import Folder
from rfvlc_opt.studies.plan.definitions import UNCONFIRMED, Definition, confirmed_key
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
    if change := next(_changes(folder, old, design), None):
        raise InputError(
            f"{folder.path}: holds rows made with other settings ({change}). Use another folder, "
            "or add --replace to compute the changed rows anew"
        )
    if replaced := next(_replaced_cells(folder, old, design), None):
        name, before, after = replaced
        raise InputError(
            f"{folder.path}: cannot confirm that the rows of {name} were made by the present code: "
            f"{_doubt(before.get(UNCONFIRMED, {}), after.get(UNCONFIRMED, {}))}. If you know that "
            "it gives the same results, add --assume-unchanged (in Python, assume_unchanged=True). "
            "If not, add --replace to compute these rows anew"
        )


def _doubt(before: Mapping[str, str], after: Mapping[str, str]) -> str:
    changed = (key for key in (*after, *before) if before.get(key) != after.get(key))
    part = next(changed, "its reference")
    unknown, is_tagged, _ = after.get(part, "").partition(" (tag")
    if is_tagged:
        return f"{part} has {unknown}, which cannot be compared between runs"
    return f"the files of {part} are the same, but a value or a module that it uses is not"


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
    for name, before, after in _replaced_cells(folder, old, new):
        # The key of a cell's reference changes with that reference, which is named itself.
        own = [
            {**definition, "split_with": "split_with" in definition}
            for definition in (before, after)
        ]
        if confirmed_key(own[0]) != confirmed_key(own[1]):
            yield f"{name}: {_differences(*own) or 'the order of the keys in a value'}"


def _replaced_cells(
    folder: Folder, old: Design, new: Design
) -> Iterator[tuple[str, Definition, Definition]]:
    """Those that have rows, and whose name now stands for another. References come first."""
    before, after = old.named_cells(), new.named_cells()
    for name in sorted(after, key=lambda name: "is_reference" not in new.definitions[after[name]]):
        if before.get(name, after[name]) != after[name] and folder.count(before[name]):
            yield name, old.definitions[before[name]], new.definitions[after[name]]


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    before, after = dict(_flat(old)), dict(_flat(new))
    changed = [
        f"{key} was {before.get(key, 'not set')}, is {after.get(key, 'not set')}"
        for key in sorted(before.keys() | after.keys())
        if before.get(key) != after.get(key) and not key.startswith(UNCONFIRMED)
    ]
    if len(changed) > _SHOWN:
        changed[_SHOWN:] = ["and more"]
    return "; ".join(changed)


def _flat(document: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in document.items():
        if isinstance(value, Mapping):
            yield from ((f"{key}: {inner}", leaf) for inner, leaf in _flat(value))
        else:
            yield key, value
