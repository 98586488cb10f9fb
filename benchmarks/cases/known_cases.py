"""Stored cases whose optimum lies in a known interval, found without this package.

The small ones were proved by SCIP and confirmed by enumeration. For the medium ones only a
feasible value is stored.
"""

import json
from pathlib import Path
from typing import NamedTuple

from rfvlc_opt import Problem
from rfvlc_opt.files import instance_from_document


class Case(NamedTuple):
    name: str
    problem: Problem
    at_least: float
    at_most: float | None


def load_cases(size):
    """The cases of small.jsonl or medium.jsonl."""
    lines = (Path(__file__).with_name(f"{size}.jsonl")).read_text().splitlines()
    return [
        Case(
            case["name"],
            Problem(
                instance_from_document(case["instance"]),
                hybrid=case.get("hybrid", False),
                min_served=case.get("min_served", 0),
            ),
            case["at_least"],
            case["at_most"],
        )
        for case in map(json.loads, lines)
    ]
