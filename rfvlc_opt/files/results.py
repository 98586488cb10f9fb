"""Reads results, or bare links, from JSON, .mat and CSV files."""

import json
import logging
import math
import reprlib
from collections.abc import Callable, Mapping
from typing import Any, get_args

import numpy as np

from rfvlc_opt.files.arrays import read_mat
from rfvlc_opt.files.csv_cells import from_cell
from rfvlc_opt.files.fields import (
    RESULT,
    fields_of,
    index_base,
    is_absent,
    normal_name,
    refuse_misspelt,
    require_present,
    tier_name,
    without_header,
)
from rfvlc_opt.files.instances.counting import require_counted_from_zero
from rfvlc_opt.files.paths import FilePath, naming, suffix_of
from rfvlc_opt.files.syntax.documents import read_document
from rfvlc_opt.files.syntax.tables import TABLE_SUFFIXES, ColumnTable
from rfvlc_opt.problem.allocation import Allocation, Link, require_links_exist
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.instance_fields import LINK_AXES, TIER_NAMES
from rfvlc_opt.problem.objectives import EFFICIENCY, OBJECTIVES
from rfvlc_opt.problem.result import Result, Status
from rfvlc_opt.support.errors import InputError, unknown_name
from rfvlc_opt.support.parameters import truth, whole_number
from rfvlc_opt.support.units import finite_number, number

FIGURES = ("energy_efficiency_bpj", "sum_rate_bps", "total_power_w")
_REQUIRED = ("strategy", "status", *FIGURES, "outage_users", "runtime_s")
_LINK_KEYS = ("tier", *LINK_AXES)
SINR_KEY = "sinr_db"
_OBJECTIVE_NUMBERS = ("objective_value", "objective_bound")
_OBJECTIVE_KEYS = ("objective", *_OBJECTIVE_NUMBERS, "aimed_at")
log = logging.getLogger("rfvlc.files")


def load_result(path: FilePath) -> Result:
    """Read a result as it was saved. Its figures are not recomputed: `evaluate` does that."""
    fields = read_result_fields(path)
    with naming(path):
        require_present(fields, _REQUIRED)
        if fields.get("objective", EFFICIENCY) != EFFICIENCY:
            require_present(fields, ["objective_value"])
        for key in (*_NUMBERS, *_OBJECTIVE_NUMBERS):
            finite_number(key, fields.get(key, 0))
    fields.setdefault("upper_bound_bpj", None)
    return Result(**fields)


def load_links(path: FilePath, instance: Instance) -> Allocation:
    """The links of a file for `--fix`, where powers may be left out."""
    return read_result_fields(path, instance, with_powers=False)["links"]


def read_result_fields(
    path: FilePath, instance: Instance | None = None, *, with_powers: bool = True
) -> dict[str, Any]:
    """`links` and whichever other fields of `Result` the file has, with indices from 0."""
    suffix = suffix_of(path)
    with naming(path):
        document = fields_of(_read_any(path, suffix))
        given = without_header(document, RESULT)
        # Other tools may add figures of their own, so only what looks misspelt is refused.
        refuse_misspelt("key", given, [*_PARSERS, "links", "outage_users", "index_base"])
        require_present(given, ["links"])
        given = {key: value for key, value in given.items() if not _is_empty(key, value)}
        base = index_base(given.get("index_base", 1 if suffix == ".mat" else 0))
        fields = {key: parse(key, given[key]) for key, parse in _PARSERS.items() if key in given}
        fields |= _objective_fields(given, path)
        if "outage_users" in given:
            users = _as_list(given["outage_users"])
            fields["outage_users"] = [_index("outage_users", user, base) for user in users]
        entries = _link_entries(given.get("links", []))
        fields["links"] = _links(entries, base, with_powers)
        if entries and (sinrs := _sinrs(entries)):
            fields["link_sinr_db"] = sinrs
        if instance is not None:
            if not (base or "index_base" in given or "format" in document):
                require_counted_from_zero(path, fields["links"], instance)
            require_links_exist(instance, fields["links"])
    return fields


def _read_any(path: FilePath, suffix: str) -> dict[str, Any]:
    if suffix == ".mat":
        return read_mat(path)
    return _read_csv(path) if suffix in TABLE_SUFFIXES else read_document(path)


def _is_empty(key: str, value: object) -> bool:
    """MATLAB has no null, so its users write NaN for a bound that they lack."""
    is_nan = isinstance(value, float) and math.isnan(value)
    return is_absent(value) or (is_nan and key in ("upper_bound_bpj", "objective_bound"))


def _objective_fields(given: Mapping[str, Any], path: FilePath) -> dict[str, Any]:
    """They count only beside the name of an objective: other tools use these words too."""
    name = _objective_name(given.get("objective"))
    if name is None:
        if passed_over := [key for key in _OBJECTIVE_KEYS if key in given]:
            cause = f"objective is none of {', '.join(OBJECTIVES)}"
            log.warning("%s: %s, so these are not used: %s", path, cause, ", ".join(passed_over))
        return {}
    aimed_at = _objective_name(given.get("aimed_at", name))
    if aimed_at is None:
        raise unknown_name("objective in aimed_at", given["aimed_at"], OBJECTIVES)
    numbers = {key: number(key, given[key]) for key in _OBJECTIVE_NUMBERS if key in given}
    return {"objective": name, "aimed_at": aimed_at, **numbers}


def _objective_name(value: object) -> str | None:
    name = normal_name(value).replace("_", "-") if isinstance(value, str) else None
    return name if name in OBJECTIVES else None


def _read_csv(path: FilePath) -> dict[str, Any]:
    summary_keys = ["format", "version", "index_base", "outage_users", *_PARSERS]
    table = ColumnTable(
        path, _LINK_KEYS, [*Link._fields, *summary_keys], exactly=(*_OBJECTIVE_KEYS, SINR_KEY)
    )
    document: dict[str, Any] = {"links": []}
    try:
        for row in table:
            cells: dict[str, Any] = {key: from_cell(text) for key, text in row.items() if text}
            has_objective = _objective_name(cells.get("objective")) is not None
            numbers = (*_NUMBERS, "power_w", *(_OBJECTIVE_NUMBERS if has_objective else ()))
            cells |= {key: table.number(row, key) for key in cells if key in numbers}
            if any(key in cells for key in Link._fields):
                link: dict[str, Any] = {axis: table.index(row, axis) for axis in LINK_AXES}
                if SINR_KEY in row:
                    link[SINR_KEY] = cells.get(SINR_KEY, "").replace(",", ".") or None
                document["links"].append({k: cells[k] for k in Link._fields if k in cells} | link)
            whole = (*summary_keys, *(_OBJECTIVE_KEYS if has_objective else ()))
            for key in whole:
                if key in cells and document.setdefault(key, cells[key]) != cells[key]:
                    raise InputError(f"{key}: differs from an earlier row")
    except InputError as error:
        raise table.located(error) from None
    if "outage_users" in table.columns and "status" in document:
        document["outage_users"] = document.get("outage_users", "").split()
    return document


def _link_entries(given: object) -> list[Any]:
    if isinstance(given, Mapping):  # columns, as MATLAB keeps them
        columns = {key: _as_list(column) for key, column in fields_of(given).items()}
        require_present(columns, _LINK_KEYS, "links.")
        if len({len(column) for column in columns.values()}) > 1:
            raise InputError("links: its columns differ in length")
        given = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
    if not isinstance(given, list):
        raise InputError("links: expected a list of links (from a MATLAB table, table2struct)")
    return given


def _links(entries: list[Any], base: int, with_powers: bool) -> Allocation:
    links = []
    for place, entry in enumerate(entries, base):
        fields, prefix = fields_of(entry, f"links[{place}]"), f"links[{place}]."
        require_present(fields, Link._fields if with_powers else _LINK_KEYS, prefix)
        ap, user, subchannel = (_index(prefix + axis, fields[axis], base) for axis in LINK_AXES)
        power_w = finite_number(f"{prefix}power_w", fields["power_w"]) if with_powers else 0.0
        links.append(Link(tier_name(fields["tier"]), ap, user, subchannel, power_w))
    return Allocation(links)


def _sinrs(entries: list[Any]) -> list[float]:
    """In the order of an allocation. Other tools may use the name, so only a full set counts."""
    links = sorted(
        map(fields_of, entries), key=lambda link: TIER_NAMES.index(tier_name(link["tier"]))
    )
    try:
        return [
            -math.inf if link[SINR_KEY] is None else number(SINR_KEY, link[SINR_KEY])
            for link in links
        ]
    except (InputError, KeyError):
        return []


def _as_list(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    return value if isinstance(value, list) else [value]


def _index(key: str, value: object, base: int) -> int:
    index = whole_number(key, value)
    if base and index < base:
        raise InputError(f"{key}: is {index}, but this file counts from 1; or set index_base to 0")
    return index - base


def _text(key: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{key}: {reprlib.repr(value)} is not text")
    return value


def _status(key: str, value: object) -> str:
    status = _text(key, value).strip().lower()
    if status not in get_args(Status):
        raise unknown_name(key, value, get_args(Status))
    return status


def _details(key: str, value: object) -> dict[str, Any]:
    try:
        details = json.loads(value) if isinstance(value, str) else value
    except (RecursionError, ValueError):
        details = None
    if not isinstance(details, dict):
        raise InputError(f"{key}: expected keys with values, or JSON text of them")
    return details


_NUMBERS = (*FIGURES, "upper_bound_bpj", "runtime_s")
_PARSERS: dict[str, Callable[[str, Any], Any]] = {
    "strategy": _text,
    "status": _status,
    **dict.fromkeys(_NUMBERS, number),
    "hybrid": truth,
    "min_served": whole_number,
    "proved_infeasible": truth,
    "message": _text,
    "details": _details,
}
