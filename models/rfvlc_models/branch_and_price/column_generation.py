"""Column generation: alternates the master LP and pricing to lower the bound on one region."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from rfvlc_models.branch_and_price.master.master import LpOptimum, Master
from rfvlc_models.branch_and_price.pricing.pricer import Pricer, PricingResult
from rfvlc_models.proof.lagrangian import Lagrangian, Multipliers
from rfvlc_models.proof.tree import Node

Precision = Callable[[float], float]  # for a bound, how far above the LP it may stay

_LEAST_VALUE = 1e-9  # of a typical one: power is never priced at 0


class ColumnGeneration:
    """`centre` is the stability centre: pricing at the best multipliers so far.

    `optimum` is the LP's last solution. Precisions and tolerances are absolute, on the value.
    """

    def __init__(self, master: Master, pricer: Pricer, node: Node, cutoff: float) -> None:
        """A region whose bound is at most `cutoff` holds nothing that is still wanted."""
        self.master, self.pricer, self.node, self.cutoff = master, pricer, node, cutoff
        self.tuning = master.tuning.master
        self.centre: PricingResult | None = None
        self.optimum: LpOptimum | None = None
        self._centre_estimate = math.inf
        self._proving: PricingResult | None = None
        self._value = cutoff if cutoff > 0 else master.typical_value  # at which power is priced
        self._coarsest = math.inf  # tolerance; it falls whenever pricing finds nothing
        self._patience, self._far_misses = self.tuning.first_patience, 0
        self._step, self._stalling, self._penalty_rises = self.tuning.first_step, False, 0
        master.restrict(node.region)

    @property
    def estimate(self) -> float:
        """The bound, or what it will be if the wide blocks hold no surprise."""
        return min(self.node.bound, self._centre_estimate)

    @property
    def multipliers(self) -> Multipliers | None:
        return self.centre.lagrangian.multipliers if self.centre else None

    @property
    def has_wide_blocks(self) -> bool:
        return self.centre is not None and bool(self.centre.wide.any())

    def run(self, precision: Precision, guess: Multipliers | None = None) -> None:
        """Until the estimate is at the cutoff, or cannot get there and is as low as is wanted."""
        tuning = self.tuning
        if guess and self.estimate > self.cutoff:
            finest = tuning.fine_share * precision(min(self.estimate, self._value))
            self._price(guess, max(tuning.first_tolerance * self._value, finest))
        for _ in range(tuning.most_rounds):
            if self._is_over() or (optimum := self._solve()) is None:
                return
            if self._is_precise(optimum, precision):
                return
            if not self._advance(optimum, precision):
                break
        if self._far_misses and self.multipliers and not self._is_over():
            # High multipliers on the rates make blocks hard. In a small region none may do better.
            plain = self.multipliers._replace(
                power=self.master.objective.power_price(self._value),
                min_rate=np.zeros_like(self.multipliers.min_rate),
                served=0.0,
            )
            self._price(plain, tuning.fine_share * precision(self._value))

    def prove(self, tolerance: float, work: float) -> bool:
        """Bound the wide blocks at the centre. See `Pricer.prove`."""
        assert self.centre
        self._proving = self.centre
        try:
            ended = self.pricer.prove(self.centre, self._as_profit(tolerance), work)
        finally:  # what was proved before Ctrl-C holds too
            self.take_in_proof_so_far()
            self._proving = None
        self.master.add(self.centre.new_columns(0.0))
        self._centre_estimate = self.centre.estimate()
        return ended

    def take_in_proof_so_far(self) -> None:
        if self._proving:
            self.node.tighten(self._proving.lagrangian)

    def _is_over(self) -> bool:
        out_of_effort = self.centre is not None and self.pricer.effort.left == 0
        return self.estimate <= self.cutoff or out_of_effort

    def _is_precise(self, optimum: LpOptimum, precision: Precision) -> bool:
        """The estimate is near enough to the LP, below which it cannot fall."""
        wanted = precision(self._capped_estimate(optimum.value))
        if optimum.value <= self.cutoff and not self.has_wide_blocks:
            wanted *= self.tuning.closing_precision
        return optimum.feasible and self.estimate - optimum.value <= wanted

    def _capped_estimate(self, value: float) -> float:
        """An early estimate can be far too high to measure a precision by."""
        return min(self.estimate, 2 * value)

    def _advance(self, optimum: LpOptimum, precision: Precision) -> bool:
        """Price on the way to the LP's multipliers. False if a further round cannot help."""
        tuning = self.tuning
        priced_at, self._value = self._value, self._next_value(optimum)
        distance, before = abs(self.estimate - optimum.value), self._centre_estimate
        finest = tuning.fine_share * precision(self._capped_estimate(self._value))
        coarse = min(tuning.coarse_share * min(distance, self._value), self._coarsest)
        tolerance = max(finest, coarse)

        at_lp = self.centre is None or self._stalling
        multipliers = optimum.multipliers if at_lp else self._smoothed(optimum.multipliers)
        found, reached = self._price(multipliers, tolerance)
        shortest, longest = tuning.step_range
        if reached < before:
            self._step = min(self._step * tuning.step_rise, longest)
        elif reached - before > distance and not at_lp:
            self._step = max(self._step * tuning.step_fall, shortest)
        self._stalling, stalled = not found, at_lp and not (found or self.master.grew)
        if self._needs_margin(optimum):
            self._value += 2 * tolerance

        if self._is_over():
            return False
        if self._far_misses >= tuning.most_far_misses:
            return self._grant_more_patience()
        near_bound = reached - optimum.value < tuning.near_bound * self._value
        if not optimum.feasible and (stalled or near_bound):
            return self._shed_slack()
        if stalled and tolerance > finest:
            self._coarsest = tolerance / tuning.refinement
            return True
        return not (stalled and abs(priced_at - self._value) <= finest)

    def _next_value(self, optimum: LpOptimum) -> float:
        """With penalties in it, the LP's value is no guide to the price of power."""
        typical = self.master.typical_value
        if not optimum.feasible:
            return self.cutoff if self.cutoff > 0 else min(typical, self.estimate)
        least = self.master.relaxation.least_value or _LEAST_VALUE * typical
        return max(self.cutoff, optimum.value, least)

    def _needs_margin(self, optimum: LpOptimum) -> bool:
        """For rate over power, a positive dual value is divided by the least power.

        Where that is under half of the power drawn, it is better to price power a little too high,
        which makes the dual value negative.
        """
        flat = self.master.flat
        is_ratio = flat.objective.uses_rates and flat.objective.uses_power
        return is_ratio and optimum.power > 2 * flat.power_range[0] and optimum.value > self.cutoff

    def _as_profit(self, tolerance: float) -> float:
        power = self.optimum.power if self.optimum else self.master.typical_power
        return tolerance / self._value * self.master.objective.scale(self._value, power)

    def _smoothed(self, of_lp: Multipliers) -> Multipliers:
        assert self.multipliers
        both: Iterable[tuple[Any, Any]] = zip(self.multipliers, of_lp, strict=True)
        return Multipliers._make((1 - self._step) * own + self._step * lp for own, lp in both)

    def _price(self, multipliers: Multipliers, tolerance: float) -> tuple[int, float]:
        """Returns how many columns were found, and the estimate at these multipliers."""
        lagrangian = Lagrangian(self.master.relaxation, self.node.region, multipliers)
        priced, found = self._add_columns(lagrangian, self._as_profit(tolerance))
        if self.centre and priced.wide.any():
            self.centre.learn(self.master.known_columns())
            self._centre_estimate = self.centre.estimate()
        estimate = priced.estimate()
        if estimate < self._centre_estimate or self.centre is None:
            self.centre, self._centre_estimate = priced, estimate
        return found, estimate

    def _add_columns(self, lagrangian: Lagrangian, tolerance: float) -> tuple[PricingResult, int]:
        master = self.master
        for_each = tolerance / master.relaxation.blocks.count
        priced = self.pricer.price(lagrangian, master.known_columns(), for_each, self._patience)
        if priced.narrow_gap() > self.tuning.far_miss * tolerance:
            self._far_misses += 1
        self.node.tighten(lagrangian)
        columns = priced.new_columns(self.tuning.least_column_gain * for_each)
        master.add(columns)
        self.pricer.report()
        return priced, len(columns.block)

    def _solve(self, feasibility_only: bool = False) -> LpOptimum | None:
        """Solve the LP, with all the linking rows that its solution turns out to need."""
        while optimum := self.master.solve(self._value, feasibility_only):
            users, aps = optimum.fractional.overdrawn_users(), optimum.fractional.overdrawn_aps()
            if not self.master.add_linking_rows(users, aps):
                break
        if not feasibility_only:
            self.optimum = optimum
        return optimum

    def _grant_more_patience(self) -> bool:
        """Pricing keeps missing its tolerance. It gets more once; then a split is the way on."""
        feasible = self.optimum is not None and self.optimum.feasible
        if self._patience >= self.tuning.most_patience or not feasible:
            return False
        self._patience, self._far_misses = self.tuning.most_patience, 0
        return True

    def _shed_slack(self) -> bool:
        """Raise the penalty. Every second time, first see whether the LP can be feasible at all."""
        self._penalty_rises += 1
        if self._penalty_rises % 2 == 0 and not self._reach_feasibility():
            return False
        self.master.penalty *= self.tuning.penalty_rise
        return self.master.penalty <= self.tuning.most_penalty

    def _reach_feasibility(self) -> bool:
        """If the LP cannot, the region is refuted, unless it is too close to call."""
        master, tuning = self.master, self.tuning
        for _ in range(tuning.most_rounds):
            optimum = self._solve(feasibility_only=True)
            if optimum is None or self.pricer.effort.left == 0:
                return False
            if optimum.feasible:
                return True
            lagrangian = Lagrangian(
                master.relaxation, self.node.region, optimum.multipliers, feasibility_only=True
            )
            priced, found = self._add_columns(lagrangian, tuning.fine_share * optimum.slack)
            room = -lagrangian.dual_value_given(priced.block_profit())
            if room > 0 and priced.wide.any():
                found = self._refute(priced, min(room, optimum.slack))
            out_of_patience = self._far_misses >= tuning.most_far_misses
            if self.node.bound <= self.cutoff or not found or out_of_patience:
                return False
        return False

    def _refute(self, priced: PricingResult, room: float) -> int:
        """Try to prove that the wide blocks leave the dual value below 0. Counts new columns."""
        tuning = self.master.tuning.branching
        work = min(self.pricer.effort.left, tuning.proof_work)
        self.pricer.prove(priced, tuning.proof_room_share * room, work)
        self.node.tighten(priced.lagrangian)
        columns = priced.new_columns(0.0)
        self.master.add(columns)
        return len(columns.block)
