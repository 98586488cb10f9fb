"""Seeded changes to the proof in a certificate, as a forger or a faulty program might make them."""

from collections import defaultdict

import numpy as np

from rfvlc_opt import CertificateError
from rfvlc_opt.checker.claims import derive
from rfvlc_opt.problem.objectives import OBJECTIVES

_FACTORS = (
    0,
    1e-320,
    1e-30,
    0.1,
    0.5,
    0.9,
    0.999,
    1.001,
    1.1,
    2,
    10,
    1e15,
    1e55,
    1e300,
    -1,
    np.nan,
)
_WORDS = (
    *("split", "narrow", "close", "multipliers", "tangents", "messages", "beaten", "prices"),
    *("awake", "user", "pair", "link", "count", "power"),
    *("alone", "assignment", "tree", "step trees", *OBJECTIVES),
)


def as_stored(part):
    """With Python's own numbers, as a file gives them."""
    if isinstance(part, dict):
        return {key: as_stored(value) for key, value in part.items()}
    if isinstance(part, list):
        return [as_stored(value) for value in part]
    return part.item() if isinstance(part, np.generic) else part


def parts_by_kind(part, path=()):
    """The paths to all parts of a proof, by their keys without the places in lists."""
    found = defaultdict(list)
    members = (
        part.items()
        if isinstance(part, dict)
        else enumerate(part)
        if isinstance(part, list)
        else ()
    )
    for key, value in members:
        found[tuple(name for name in (*path, key) if isinstance(name, str))].append((*path, key))
        for kind, paths in parts_by_kind(value, (*path, key)).items():
            found[kind] += paths
    return found


def changed(part, path, rng):
    """A copy with one change at the end of `path`."""
    key, *rest = path
    copy = part.copy()
    if not rest and rng.random() < 0.1:
        del copy[key]
    else:
        copy[key] = changed(part[key], rest, rng) if rest else _other(part[key], rng)
    return copy


def _other(value, rng):
    if isinstance(value, np.ndarray):
        return _other_array(value.copy(), rng)
    if isinstance(value, bool):
        return not value
    if isinstance(value, int):
        return value + int(rng.choice([-2, -1, 1, 2, -value]))
    if isinstance(value, float):
        return float(value or rng.lognormal(0, 3)) * float(rng.choice(_FACTORS))
    if isinstance(value, str):
        return str(rng.choice(_WORDS))
    if isinstance(value, list) and value:
        return [value[i] for i in _other_order(len(value), rng)]
    return {"step": "close"}


def _other_order(length, rng):
    """Of a list that is cut short, has lost or gained entries, or has two of them swapped."""
    order, (one, other) = list(range(length)), rng.integers(length, size=2)
    swapped = order.copy()
    swapped[one], swapped[other] = other, one
    choices = order[:one], order[:one] + order[one + 2 :], order[: one + 1] + order[one:], swapped
    return choices[rng.integers(len(choices))]


def _other_array(array, rng):
    if array.size == 0:
        return np.append(array, rng.integers(4)).astype(array.dtype)
    if rng.random() < 0.25:
        return array[np.array(_other_order(len(array), rng), int)]
    at = rng.integers(len(array)) if rng.random() < 0.6 else slice(None)
    if array.dtype.kind == "i":
        array[at] += rng.choice([-1000, -2, -1, 1, 2, 1000, -array[at].max()])
        return array
    with np.errstate(all="ignore"):
        array[at] *= rng.choice(_FACTORS)
    return array


def forged_bounds(problem, proof, rng, rounds=1):
    """For each change to each kind of part: its kind, and what is derived or None for a refusal.

    A change that tightens the bound is kept, so that a hole in the checker would be widened.
    """
    proof, signed = as_stored(proof), OBJECTIVES[problem.objective].signed
    tightest = signed(derive(problem, proof).bound)
    for _ in range(rounds):
        kinds, best = parts_by_kind(proof), proof
        for kind, paths in kinds.items():
            forged = changed(proof, paths[rng.integers(len(paths))], rng)
            try:
                proved = derive(problem, forged)
            except CertificateError:
                yield kind, None
                continue
            yield kind, proved
            if signed(proved.bound) < tightest:
                tightest, best = signed(proved.bound), forged
        proof = best
