"""Walks through a trace a step at a time: for a training loop, and to run any strategy on it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.evaluation import Evaluation, evaluate
from rfvlc_opt.problem.request import NO_TIME_S, Outcome, Problem
from rfvlc_opt.problem.steps import problem_of_step
from rfvlc_opt.running.associations import links_of, with_shares
from rfvlc_opt.support.errors import InputError, RfvlcError, StrategyError, require_type
from rfvlc_opt.support.progress import Heartbeat
from rfvlc_opt.support.stopping import was_interrupted


class Episode:
    """One pass through the trace of `problem`.

    `episode.problem` is the present step, just as a strategy gets it. `step` takes the decision for
    it and moves on, until `finished`. `links` then holds the whole allocation.
    """

    def __init__(self, problem: Problem) -> None:
        require_type("problem", problem, Problem, "a Problem(trace, objective=...)")
        if not problem.instance.is_trace:
            raise InputError("an episode needs a trace, whose capacities are [step, ap, user]")
        self._whole, self._steps_taken = replace(problem, memory={}), 0
        self._shares, self._linked = Allocation().to_shares(problem.instance)
        self._present: Problem | None = None

    @property
    def finished(self) -> bool:
        return self._steps_taken == self._whole.instance.steps

    @property
    def problem(self) -> Problem:
        if self.finished:
            raise InputError("the episode is finished; make a new one to start again")
        if self._present is None:
            step, seed = self._steps_taken, self._whole.seed
            present = problem_of_step(self._whole, step, self._linked[step - 1] if step else None)
            if step and seed is not None:  # or a random strategy would draw the same in every step
                seed = int(np.random.SeedSequence([abs(seed), step]).generate_state(1)[0])
            self._present = replace(present, seed=seed)
        return self._present

    def step(self, decision: object) -> Evaluation:
        """Score the present step. `decision` is an Allocation, or each user's AP.

        A decision that breaks a constraint stands, and the evaluation lists the violation.
        """
        problem = self.problem
        if not isinstance(decision, Allocation):
            try:
                linked = links_of(problem.instance, decision)
            except InputError as error:
                raise InputError(f"decision: {error}") from None
            decision = with_shares(problem, linked)
        scored, step = evaluate(problem, decision), self._steps_taken
        self._shares[step], self._linked[step] = decision.to_shares(problem.instance)
        self._steps_taken, self._present = step + 1, None
        return scored

    @property
    def links(self) -> Allocation:
        """Those of the steps taken so far."""
        return Allocation.from_shares(self._whole.instance, self._shares, self._linked)


def step_by_step(
    problem: Problem, decide: Callable[[Problem], Outcome], decide_every: int, fills_shares: bool
) -> Outcome:
    """Between decisions the links stay. So do their shares, unless those are filled in.

    What a strategy proves about one step says nothing about the trace, so it is dropped.
    """
    episode, heartbeat, steps = Episode(problem), Heartbeat(), problem.instance.steps
    for first in range(0, steps, decide_every):
        heartbeat("step %d of %d", first, steps)
        present = episode.problem
        if problem.time_limit_s:
            seconds = problem.seconds_left() / len(range(first, steps, decide_every))
            present = replace(present, time_limit_s=max(seconds, NO_TIME_S))
        try:
            outcome = decide(present)
        except RfvlcError as error:
            kind = InputError if isinstance(error, InputError) else StrategyError
            raise kind(f"in step {first}, {error}") from error
        if was_interrupted(outcome.details):
            raise KeyboardInterrupt  # a part of a trace is no result
        if outcome.allocation is None:
            cause = outcome.message or "it found no allocation"
            return Outcome(None, message=f"in step {first}, after its earlier decisions: {cause}")
        linked = outcome.allocation.to_shares(present.instance)[1]
        if len(outcome.allocation) > linked.sum():
            raise StrategyError(f"in step {first}, the strategy lists a link twice")
        for step in range(first, min(first + decide_every, steps)):
            scored = episode.step(linked if fills_shares and step > first else outcome.allocation)
            if step > first and any(fault.constraint == "fix" for fault in scored.violations):
                return Outcome(None, message=f"in step {step}, --fix forbids a link that it keeps")
    return Outcome(episode.links, details=outcome.details)
