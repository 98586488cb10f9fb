"""Reads results, or bare links, from JSON, .mat and CSV files."""

import json
import logging
import math
import reprlib
from collections.abc import Callable, Collection, Mapping
from typing import Any, get_args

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
    without_header,
)
from rfvlc_opt.files.instances.counting import require_counted_from_zero
from rfvlc_opt.files.paths import FilePath, naming, suffix_of
from rfvlc_opt.files.result_links import (
    PAIR_KEYS,
    SINR_KEY,
    as_list,
    index,
    kind_of_link,
    link_entries,
    links_from,
    sinrs_from,
    with_equal_shares,
)
from rfvlc_opt.files.syntax.documents import read_document
from rfvlc_opt.files.syntax.tables import TABLE_SUFFIXES, ColumnTable
from rfvlc_opt.problem.access import ACCESSES, OFDMA, TDMA, TDMA_EQUAL
from rfvlc_opt.problem.allocation import (
    Allocation,
    Link,
    require_links_exist,
    require_links_suit,
    require_steps,
)
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.objectives import EFFICIENCY, OBJECTIVES
from rfvlc_opt.problem.result import Result, Status
from rfvlc_opt.support.errors import InputError, unknown_name
from rfvlc_opt.support.parameters import truth, whole_number
from rfvlc_opt.support.units import finite_number, number

FIGURES = ("energy_efficiency_bpj", "sum_rate_bps", "total_power_w")
_REQUIRED = ("strategy", "status", *FIGURES, "outage_users", "runtime_s")
_NEED_POWERS = ("energy_efficiency_bpj", "total_power_w")  # time sharing may have none
_OBJECTIVE_NUMBERS = ("objective_value", "objective_bound")
_OBJECTIVE_KEYS = ("objective", *_OBJECTIVE_NUMBERS, "aimed_at")
log = logging.getLogger("rfvlc.files")


def load_result(path: FilePath) -> Result:
    """Read a result as it was saved. Its figures are not recomputed: `evaluate` does that."""
    fields = read_result_fields(path)
    with naming(path):
        lacking = [key for key in _NEED_POWERS if math.isnan(fields.get(key, math.nan))]
        unknown = dict.fromkeys(lacking if fields.get("access", OFDMA) != OFDMA else (), math.nan)
        fields |= unknown
        require_present(fields, _REQUIRED)
        if fields.get("objective", EFFICIENCY) != EFFICIENCY:
            require_present(fields, ["objective_value"])
        for key in (*_NUMBERS, *_OBJECTIVE_NUMBERS):
            if key not in unknown:
                finite_number(key, fields.get(key, 0))
    fields.setdefault("upper_bound_bpj", None)
    return Result(**fields)


def load_links(path: FilePath, instance: Instance) -> Allocation:
    """The links of a file for `--fix`, where powers and shares may be left out."""
    return read_result_fields(path, instance, with_amounts=False)["links"]


def read_result_fields(
    path: FilePath,
    instance: Instance | None = None,
    *,
    with_amounts: bool = True,
    access: str | None = None,
) -> dict[str, Any]:
    """`links` and whichever other fields of `Result` the file has, with indices from 0.

    The access is the file's, or else `access`, or else the one that the links imply.
    """
    suffix = suffix_of(path)
    with naming(path):
        document = fields_of(_read_any(path, suffix))
        given = without_header(document, RESULT)
        # Other tools may add figures of their own, so only what looks misspelt is refused.
        refuse_misspelt("key", given, [*_SUMMARY_KEYS, "links"])
        require_present(given, ["links"])
        given = {key: value for key, value in given.items() if not _is_empty(key, value)}
        base = index_base(given.get("index_base", 1 if suffix == ".mat" else 0))
        fields = {key: parse(key, given[key]) for key, parse in _PARSERS.items() if key in given}
        fields |= _objective_fields(given, path)
        if "outage_users" in given:
            users = as_list(given["outage_users"])
            fields["outage_users"] = [index("outage_users", user, base) for user in users]
        entries = link_entries(given.get("links", []), base)
        access = _access(given.get("access"), access, entries)
        # Equal shares follow from the links and the airtime, so a file may leave them out.
        implied = instance is not None and access == TDMA_EQUAL
        implied = implied and with_amounts and not any("share" in entry for entry in entries)
        links = links_from(entries, base, with_amounts and not implied)
        if entries:
            access = access or (TDMA if links.has_shares else OFDMA)
        if access:
            require_links_suit(access, links)
            fields["access"] = access
        if access == OFDMA and (sinrs := sinrs_from(entries)):
            fields["link_sinr_db"] = sinrs
        if instance is not None:
            if not (base or "index_base" in given or "format" in document):
                require_counted_from_zero(path, links, instance)
            require_links_exist(instance, links)
            if with_amounts:
                require_steps(instance, links)
            if implied and entries:
                log.info("%s: has no shares, so each AP's airtime is shared equally.", path)
                links = with_equal_shares(instance, links)
    return fields | {"links": links}


def _read_any(path: FilePath, suffix: str) -> dict[str, Any]:
    if suffix == ".mat":
        return read_mat(path)
    return _read_csv(path) if suffix in TABLE_SUFFIXES else read_document(path)


def _is_empty(key: str, value: object) -> bool:
    """MATLAB has no null, so its users write NaN for a bound that they lack."""
    is_nan = isinstance(value, float) and math.isnan(value)
    return is_absent(value) or (is_nan and key in ("upper_bound_bpj", "objective_bound"))


def _access(stated: object, asked: str | None, entries: list[dict[str, Any]]) -> str | None:
    name = _name_among(ACCESSES, stated)
    # Beside subchannels, the word may be another tool's own.
    if name is None and stated is not None and not any("subchannel" in one for one in entries):
        raise unknown_name("access", stated, ACCESSES)
    if name and asked and name != asked:
        raise InputError(f"its access is {name}, not {asked}")
    return name or asked


def _objective_fields(given: Mapping[str, Any], path: FilePath) -> dict[str, Any]:
    """They count only beside the name of an objective: other tools use these words too."""
    name = _name_among(OBJECTIVES, given.get("objective"))
    if name is None:
        if passed_over := [key for key in _OBJECTIVE_KEYS if key in given]:
            cause = f"objective is none of {', '.join(OBJECTIVES)}"
            log.warning("%s: %s, so these are not used: %s", path, cause, ", ".join(passed_over))
        return {}
    aimed_at = _name_among(OBJECTIVES, given.get("aimed_at", name))
    if aimed_at is None:
        raise unknown_name("objective in aimed_at", given["aimed_at"], OBJECTIVES)
    numbers = {key: number(key, given[key]) for key in _OBJECTIVE_NUMBERS if key in given}
    return {"objective": name, "aimed_at": aimed_at, **numbers}


def _name_among(names: Collection[str], value: object) -> str | None:
    name = normal_name(value).replace("_", "-") if isinstance(value, str) else None
    return name if name in names else None


def _read_csv(path: FilePath) -> dict[str, Any]:
    summary_keys = ["format", "version", *_SUMMARY_KEYS]
    table = ColumnTable(
        path,
        PAIR_KEYS,
        [*Link._fields, *summary_keys],
        (*_OBJECTIVE_KEYS, SINR_KEY, "share", "step"),
    )
    link_keys = kind_of_link([*table.columns, *table.others], "column")._fields
    require_present(table.columns, link_keys[:-1], "column ")
    document: dict[str, Any] = {"links": []}
    try:
        for row in table:
            cells: dict[str, Any] = {key: from_cell(text) for key, text in row.items() if text}
            has_objective = _name_among(OBJECTIVES, cells.get("objective")) is not None
            numbers = (*_NUMBERS, link_keys[-1], *(_OBJECTIVE_NUMBERS if has_objective else ()))
            cells |= {key: table.number(row, key) for key in cells if key in numbers}
            if any(key in cells for key in link_keys):
                link: dict[str, Any] = {axis: table.index(row, axis) for axis in link_keys[1:-1]}
                if SINR_KEY in row:
                    link[SINR_KEY] = cells.get(SINR_KEY, "").replace(",", ".") or None
                document["links"].append({k: cells[k] for k in link_keys if k in cells} | link)
            whole = (*summary_keys, *(_OBJECTIVE_KEYS if has_objective else ()))
            for key in whole:
                if key in cells and document.setdefault(key, cells[key]) != cells[key]:
                    raise InputError(f"{key}: differs from an earlier row")
    except InputError as error:
        raise table.located(error) from None
    if "outage_users" in table.columns and "status" in document:
        document["outage_users"] = document.get("outage_users", "").split()
    return document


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
    "looks_ahead": truth,
    "message": _text,
    "fix_digest": _text,
    "details": _details,
}
_SUMMARY_KEYS = (*_PARSERS, "access", "outage_users", "index_base")
