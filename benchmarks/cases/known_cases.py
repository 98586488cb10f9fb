"""Stored cases whose optimum lies in a known interval, found without this package.

The small ones were proved by SCIP and confirmed by enumeration. For the others only a feasible
value is stored. The hard ones have extreme scales, or rates that can only just be met.
"""

import json
from pathlib import Path
from typing import NamedTuple

from rfvlc_opt import Allocation, Link, Problem
from rfvlc_opt.files import instance_from_document


class Case(NamedTuple):
    name: str
    problem: Problem
    at_least: float | None
    at_most: float | None


def load_cases(name):
    """The cases of small.jsonl, medium.jsonl, hard.jsonl, objectives.jsonl or short.jsonl."""
    lines = (Path(__file__).with_name(f"{name}.jsonl")).read_text().splitlines()
    return [
        Case(case["name"], _problem(case), case["at_least"], case["at_most"])
        for case in map(json.loads, lines)
    ]


def _problem(case):
    return Problem(
        instance_from_document(case["instance"]),
        hybrid=case.get("hybrid", False),
        min_served=case.get("min_served", 0),
        fix=Allocation(Link(**link) for link in case["fix"]) if "fix" in case else None,
        objective=case.get("objective", "efficiency"),
    )
