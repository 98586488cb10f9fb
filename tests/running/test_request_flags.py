"""The public signatures are written out, so these tests hold them to the table of flags."""

import dataclasses
import inspect

import pytest

from rfvlc_opt import Allocation, InputError, Outcome, Problem, honours, solve, study
from rfvlc_opt.networks.samples import TINY
from rfvlc_opt.problem.flags import ALL_FLAGS, FLAGS, HONOURABLE

# A value other than the default, for each flag that a strategy must declare
ASKED = {"hybrid": True, "min_served": 1, "fix": Allocation(), "gap": 0.1, "time_limit_s": 5}


def test_solve_and_problem_take_every_flag():
    parameters = inspect.signature(solve).parameters
    assert {name: parameters[name].default for name in ALL_FLAGS} == {
        name: flag.default for name, flag in ALL_FLAGS.items()
    }
    fields = {field.name for field in dataclasses.fields(Problem) if field.init}
    no_flags = {"instance", "seed", "memory", "wants_certificate", "_past"}
    assert fields - no_flags == ALL_FLAGS.keys() - {"certify"}


@pytest.mark.parametrize("name", FLAGS)
def test_study_passes_each_flag_on(name):
    with pytest.raises(InputError, match=name):
        study(TINY, **{name: "nonsense"})


@pytest.mark.parametrize("declared", HONOURABLE)
def test_a_flag_reaches_only_a_strategy_that_declares_it(declared):
    flag, seen = HONOURABLE[declared], []
    asked = {flag.name: ASKED[flag.name]}

    def strategy(problem):
        seen.append(getattr(problem, flag.name))
        return Outcome(None)

    with pytest.raises(InputError, match=f"cannot honour --{declared.replace('_', '-')}"):
        solve(TINY, honours(*HONOURABLE.keys() - {declared})(strategy), **asked)
    solve(TINY, honours(declared)(strategy), **asked)
    assert seen == [ASKED[flag.name]]
