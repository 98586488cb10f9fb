"""Gathers the rows of a folder into the arrays of a data set, and counts what is not proved."""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from rfvlc_opt.files.datasets import ARRAYS, REQUEST
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.running.registry import DISTRIBUTION
from rfvlc_opt.studies.analysis.predictions import label_status
from rfvlc_opt.studies.folder.journal import Folder
from rfvlc_opt.studies.output.tables.wording import counted
from rfvlc_opt.studies.plan.design import Design
from rfvlc_opt.support.errors import number_of


def dataset_variables(folder: Folder, design: Design, first: Problem) -> dict[str, Any]:
    """`first` is the problem on the first drop."""
    ((cell, definition),) = design.definitions.items()
    instance = first.instance
    sizes = {"ap": len(instance.aps), "user": instance.users, "link": 1 if first.hybrid else 2}
    is_absent = {
        "demand_bps": instance.demand_bps is None,
        "total_power_w": not instance.has_powers,
    }
    arrays = {
        name: np.full((design.drops, *(sizes[axis] for axis in axes)), blank)
        for name, (axes, blank) in ARRAYS.items()
        if not is_absent.get(name)
    }
    for drop, row in enumerate(folder.rows(cell, design.drops)):
        for name in arrays.keys() & (row or {}):
            arrays[name][drop] = row[name]  # type: ignore[index]
    if first.hybrid:
        arrays["association"] = arrays["association"][:, 0]
    return {
        **arrays,
        "ap_tier": np.array([name for name, _ in instance.aps]),
        "is_vlc": instance.is_vlc,
        **{name: getattr(first, name) for name in (*REQUEST, "time_limit_s")},
        "reference": definition["strategy"],
        "network": json.dumps(design.network),
        "study_seed": str(design.seed),  # it may be too long for any array
        "written_by": f"{DISTRIBUTION} {definition[DISTRIBUTION]}",
    }


def dataset_text(variables: Mapping[str, Any]) -> str:
    drops, aps, users = variables["capacity_bps"].shape
    tally = Counter(label_status(variables, drop) for drop in range(drops))
    lines = [
        f"{number_of(drops, 'drop')} of {number_of(aps, 'AP')} and {number_of(users, 'user')}; "
        + request_text(variables),
        f"Proved optimal to {100 * variables['gap']:g}%: {tally.pop('optimal', 0)} of {drops}.",
    ]
    if tally:
        lines.append(f"NOT OPTIMAL: {counted(tally)}. Leave these out by the array `optimal`.")
    return "\n".join(lines)


def request_text(request: Mapping[str, Any]) -> str:
    served = f", at least {request['min_served']} with an AP" if request["min_served"] else ""
    mode = "hybrid" if request["hybrid"] else "aggregated"
    return f"{request['objective']}, {request['access']}, {mode}{served}"
