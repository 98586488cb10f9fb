"""When a pipeline stops, which round it returns, and what it feeds back."""

import numpy as np
import pytest
from pytest import approx

from plain_networks import plain_tier
from rfvlc_opt import Instance, Outcome, Pipeline, solve

# One user is served in each round, at 1 W on the first of two subchannels: 2 W in all.
BITS = [2, 6, 4, 4, 8]
NETWORK = Instance(
    plain_tier("macro", [[[2**bits - 1, 0] for bits in BITS]]), min_rate_bps=[0, 0, 0, 0, 9e6]
)


def full_power(problem, state):
    return {"macro": [[1.0, 0.0]]}


def run(users, seen=None, power=full_power):
    script = iter(users)

    def scripted(problem, state):
        if seen is not None:
            seen.append(state)
        user = next(script)
        if user is KeyboardInterrupt:
            raise user
        return {"macro": np.arange(5)[None] == user}

    return solve(NETWORK, Pipeline(scripted, "scg", power, max_rounds=len(users)))


@pytest.mark.parametrize(
    ("users", "rounds", "stopped"),
    [
        ([0, 1, 2], 3, "round limit"),
        ([0, 1, 0, 2], 2, "assignment repeated"),
        ([1, 2, 3, 0], 3, "efficiency settled"),
        ([1, 0, KeyboardInterrupt], 2, "interrupted"),
        ([1, 4], 2, "round limit"),  # the second round scores higher, but breaks C8
    ],
)
def test_the_best_feasible_round_is_returned(users, rounds, stopped, monkeypatch):
    monkeypatch.setattr("rfvlc_opt.running.solving._WORTH_KEEPING_S", 0)
    result = run(users)
    assert (result.status, result.energy_efficiency_bpj) == ("feasible", approx(3e6))
    assert (result.details["rounds"], result.details["stopped"]) == (rounds, stopped)
    assert result.details["history_bpj"] == approx([BITS[u] * 0.5e6 for u in users[:rounds]])


def test_an_interrupt_in_the_first_round_passes_through():
    with pytest.raises(KeyboardInterrupt):
        run([KeyboardInterrupt])


def test_mean_power_is_fed_back():
    seen = []
    run([0, 1], seen, lambda problem, state: {"macro": [[0.2, 0.0]]})
    assert [state.mean_power_w["macro"][0] for state in seen] == approx([0.5, 0.1])
    assert [len(state.previous or ()) for state in seen] == [0, 1]
    assert not any(state.mean_power_w["macro"].flags.writeable for state in seen)


def test_a_stages_proof_is_not_taken_for_the_whole_problem():
    result = run([0], power=lambda *_: Outcome(None, proved_infeasible=True, upper_bound_bpj=0))
    assert result.status == "no-solution"
    assert (result.proved_infeasible, result.upper_bound_bpj) == (False, None)
