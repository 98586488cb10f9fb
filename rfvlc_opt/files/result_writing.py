"""Writes results as JSON, .mat and CSV files."""

import csv
import dataclasses
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from rfvlc_opt.files.arrays.mat_v5 import write_mat
from rfvlc_opt.files.atomic import replacing, require_writable
from rfvlc_opt.files.csv_cells import as_cell
from rfvlc_opt.files.fields import RESULT, TIME_SHARING_RESULT_VERSION, VERSION
from rfvlc_opt.files.paths import FilePath
from rfvlc_opt.files.result_links import SINR_KEY
from rfvlc_opt.problem.access import OFDMA
from rfvlc_opt.problem.allocation import Link, ShareLink, StepLink
from rfvlc_opt.problem.result import Result
from rfvlc_opt.support.errors import require_type

RESULT_SUFFIXES = (".json", ".mat", ".csv")


def result_to_document(result: Result) -> dict[str, Any]:
    """The fields of the result format, ready for `json.dumps`."""
    document = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    document["links"] = [link._asdict() for link in result.links]
    if len(sinrs := document.pop("link_sinr_db")) == len(result.links):
        for link, sinr_db in zip(document["links"], sinrs, strict=True):
            link[SINR_KEY] = sinr_db if math.isfinite(sinr_db) else None  # JSON has no infinity
    if not (result.links.has_steps or result.looks_ahead):
        del document["looks_ahead"]  # it has a meaning only on a trace
    if not result.fix_digest:
        del document["fix_digest"]
    if result.access == OFDMA:
        return {"format": RESULT, "version": VERSION, **document}
    # Without powers, the power and the efficiency are NaN, which JSON does not have either.
    document |= {k: None for k, v in document.items() if isinstance(v, float) and math.isnan(v)}
    return {"format": RESULT, "version": TIME_SHARING_RESULT_VERSION, **document}


def save_result(result: Result, path: FilePath) -> None:
    """Write a .json, .mat or .csv file. Indices count from 1 in .mat, and from 0 in the others."""
    require_type("result", result, Result)
    suffix = require_writable(path, RESULT_SUFFIXES)
    write = {".json": _write_json, ".mat": _write_mat, ".csv": _write_csv}[suffix]
    with replacing(path, rescue=True) as scratch:
        write(scratch, result_to_document(result))


def _link_keys(document: dict[str, Any]) -> tuple[str, ...]:
    """The tier, the indices, and the power or share."""
    if document["access"] == OFDMA:
        return Link._fields
    is_trace = "looks_ahead" in document
    return StepLink._fields if is_trace else ShareLink._fields


def _write_json(path: Path, document: dict[str, Any]) -> None:
    path.write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")


def _write_mat(path: Path, document: dict[str, Any]) -> None:
    def column(values: list[Any], dtype: type = float) -> Any:
        return np.array(values, dtype).reshape(-1, 1)

    links = {key: [link[key] for link in document["links"]] for key in _link_keys(document)}
    _, *axes, amount = links
    sinrs = [link[SINR_KEY] for link in document["links"] if SINR_KEY in link]
    sinr_column = column([-math.inf if value is None else value for value in sinrs])
    has_sinrs = document["access"] == OFDMA and len(sinrs) == len(document["links"])
    # Doubles throughout: MATLAB rounds whatever is multiplied by an integer type.
    variables = {k: float(v) if type(v) is int else v for k, v in document.items()}
    variables |= {key: np.zeros((0, 0)) for key, value in document.items() if value is None}
    variables |= {
        "index_base": 1.0,
        "outage_users": column(document["outage_users"]) + 1,
        "details": json.dumps(document["details"]),
        "links": {
            "tier": column(links["tier"], object),
            **{axis: column(links[axis]) + 1 for axis in axes},
            amount: column(links[amount]),
            **({SINR_KEY: sinr_column} if has_sinrs else {}),
        },
    }
    write_mat(path, variables)


def _write_csv(path: Path, document: dict[str, Any]) -> None:
    """A row for each link. The figures of the whole result fill further cells of the first."""
    first, *others = document.pop("links") or [{}]
    del document["details"]
    document["outage_users"] = " ".join(map(str, document["outage_users"]))
    columns = dict.fromkeys([*_link_keys(document), *document, *first])
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, list(columns))
        writer.writeheader()
        writer.writerows([first | {key: as_cell(v) for key, v in document.items()}, *others])
