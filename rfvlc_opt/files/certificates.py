"""Saves a certificate with what it is about, and holds one against a result's claims."""

import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rfvlc_opt.checker.hints import require
from rfvlc_opt.files.atomic import require_writable
from rfvlc_opt.files.certificate_archive import opened_certificate, write_archive
from rfvlc_opt.files.inputs import require_not_input
from rfvlc_opt.files.paths import FilePath
from rfvlc_opt.files.result_links import link_entries, links_from
from rfvlc_opt.problem.allocation import Allocation, digest_of_links
from rfvlc_opt.problem.flags import ALL_FLAGS
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.instance_fields import NETWORK_KEYS, fields_of_tier
from rfvlc_opt.problem.objectives import EFFICIENCY
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.running.solving import Solved
from rfvlc_opt.support.errors import CertificateError, InputError
from rfvlc_opt.support.progress import ticking

if TYPE_CHECKING:
    from rfvlc_opt.checker.claims import Proved

_REQUEST_KEYS = [name for name, flag in ALL_FLAGS.items() if flag.changes_problem and name != "fix"]
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # its multiples give each entry a weight of its own
log = logging.getLogger("rfvlc.files")


def require_free_for_certificate(
    path: FilePath, source: object, settings: Mapping[str, Any], *others: object
) -> None:
    """Before the work: it can be written, and is neither the input nor one of the `others`."""
    require_writable(path)
    read = Path(source) if isinstance(source, str | PathLike) else None
    require_not_input(Path(path), read, settings)
    taken = [Path(other).resolve() for other in others if isinstance(other, str | PathLike)]
    if Path(path).resolve() in taken:
        raise InputError(f"{path}: is named twice; the certificate needs a file of its own")


def save_certificate(solved: Solved, path: FilePath) -> None:
    problem, _, _, proof = solved
    if proof is None:
        log.warning("%s: is not written, since the search ended before it had a bound.", path)
        return
    request = {key: np.asarray(getattr(problem, key)).item() for key in _REQUEST_KEYS}
    if problem.fix is not None:
        request["fix"] = [dict(zip(link._fields, link[:-1], strict=False)) for link in problem.fix]
    write_archive(path, {"request": request, "instance": fingerprint(problem.instance)}, proof())


def fingerprint(instance: Instance) -> dict[str, list[float]]:
    """For each field, its shape and a weighted sum of logarithms. No proof rests on it.

    Unlike a digest, it lets another machine draw the network with other last bits.
    """

    def summary(value: Any) -> list[float]:
        at = np.flatnonzero(value)
        logarithms = np.log(np.ravel(value)[at].astype(float))
        return [*np.shape(value), float(((1 + at * _GOLDEN_RATIO % 1) * (1 + logarithms)).sum())]

    return {name: summary(value) for name, value in _fields(instance) if value is not None}


def _fields(instance: Instance) -> Iterator[tuple[str, Any]]:
    for name, tier in instance.tiers.items():
        for field in fields_of_tier(name, tier.parts):
            yield f"{name}.{field.name}", getattr(tier, field.name)
    yield from ((key, getattr(instance, key)) for key in NETWORK_KEYS)


def check_claims(
    problem: Problem, reported: Mapping[str, Any], path: FilePath
) -> tuple[Problem, "Proved"]:
    """Raises CertificateError unless the file proves all that the fields `reported` claim.

    Gives `problem` with the links that were fixed, which only the certificate lists.
    """
    from rfvlc_opt.checker.claims import derive, require_proves  # a plain solve need not load it

    try:
        bounds = _claimed_bounds(problem, reported)
        with opened_certificate(path) as archive:
            _require_same_instance(problem.instance, archive.instance)
            problem = _with_same_request(problem, reported, archive.request)
            steps = _StepCounter()
            proof = archive.proof(steps.counting)
        with ticking(lambda: f"checked {steps.taken:,} of {steps.total:,} steps"):
            proved = derive(problem, proof)
        is_wrongly_impossible = reported.get("proved_infeasible") and not proved.is_impossible
        require(not is_wrongly_impossible, "it does not prove that no allocation is feasible")
        for bound in bounds:
            require_proves(problem, proved, bound)
    except CertificateError as error:
        raise CertificateError(f"{path}: {error}") from None
    return problem, proved


def _claimed_bounds(problem: Problem, reported: Mapping[str, Any]) -> list[float]:
    bounds = [reported.get(key) for key in ("objective_bound", "upper_bound_bpj")]
    require(
        problem.objective == EFFICIENCY or bounds[1] is None,
        f"it cannot prove upper_bound_bpj, since the objective is {problem.objective}",
    )
    claimed = [bound for bound in bounds if bound is not None]
    require(claimed or reported.get("proved_infeasible"), "the result claims no bound to prove")
    return claimed


def _require_same_instance(instance: Instance, stored: Mapping[str, Any]) -> None:
    own = fingerprint(instance)
    for name in {**own, **stored}:
        one, other = own.get(name, []), stored.get(name)
        is_same = (
            isinstance(other, list) and len(one) == len(other) and all(map(_agree, one, other))
        )
        require(is_same, f"it is for another instance: {name} differs")


def _agree(own: float, stored: Any) -> bool:
    is_number = type(stored) in (int, float) and abs(stored) < 1e300  # JSON's may fit no float
    return is_number and math.isclose(own, stored, rel_tol=1e-13, abs_tol=1e-7)


def _with_same_request(
    problem: Problem, reported: Mapping[str, Any], stored: Mapping[str, Any]
) -> Problem:
    for key in _REQUEST_KEYS:
        own = getattr(problem, key)
        require(
            stored.get(key) == own,
            f"it is for another request: {key} is {stored.get(key)}, not {own}",
        )
    fix: Allocation | None = None
    if "fix" in stored:
        fix = links_from(link_entries(stored["fix"], 0), 0, with_amounts=False)
    other_links = "it is for another request: the links of --fix differ"
    require(digest_of_links(fix) == reported.get("fix_digest", ""), other_links)
    require(
        problem.fix is None or digest_of_links(fix) == digest_of_links(problem.fix), other_links
    )
    return replace(problem, fix=fix)


class _StepCounter:
    """Counts the steps in a proof, and those that the checker has taken."""

    def __init__(self) -> None:
        self.total = self.taken = 0

    def counting(self, keys: dict[str, Any]) -> dict[str, Any]:
        if isinstance(keys.get("steps"), list):
            self.total += len(keys["steps"])
            keys["steps"] = self._counted(keys["steps"])
        return keys

    def _counted(self, steps: list[Any]) -> Iterator[Any]:
        for step in steps:
            yield step
            self.taken += 1
