"""Column generation: alternates the master LP and pricing to lower the bound on one region."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rfvlc_models.branch_and_price.master.master import Master, Optimum
from rfvlc_models.branch_and_price.pricing.pricer import Priced, Pricer
from rfvlc_models.proof.lagrangian import Lagrangian, Multipliers
from rfvlc_models.proof.tree import Node

_ROUNDS = 300
# Pricing only part of the way from the best multipliers to the LP's damps the latter's swings.
# The step grows after a better estimate, and shrinks after a far worse one.
_FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP = 0.6, 0.1, 0.7
_LONGER, _SHORTER = 1.3, 0.6
# Pricing may be this coarse, as a share of the distance from the LP to the bound...
_COARSE = 0.1
# ...and need never be finer than this share of the precision that is wanted.
_FINE = 0.3
_FIRST_TOLERANCE = 1e-3  # relative, before there is any distance
_NEAR = 3e-3  # relative: an LP this near its bound will not shed its slack by more columns
_FIRST_PATIENCE, _MOST_PATIENCE = 3000, 30_000  # boxes, for `Pricer.price`
_GIVE_UPS = 4  # rounds in which pricing may miss its tolerance by far
_PENALTY_RISE, _MAX_PENALTY = 10.0, 1e9
PROOF_SECONDS = 10.0  # nominal, for one try at the wide blocks of one region

Precision = Callable[[float], float]  # for a bound, how far above the LP it may stay


class ColumnGeneration:
    """`centre` holds the best multipliers so far, and `optimum` the LP's last solution."""

    def __init__(self, master: Master, pricer: Pricer, node: Node, cutoff: float) -> None:
        """A region whose bound is at most `cutoff` holds nothing that is still wanted."""
        self.master, self.pricer, self.node, self.cutoff = master, pricer, node, cutoff
        self.centre: Priced | None = None
        self.optimum: Optimum | None = None
        self._centre_estimate = math.inf
        self._proving: Priced | None = None
        self._merit = cutoff if cutoff > 0 else master.typical_merit  # that prices the power
        self._coarsest = math.inf  # tolerance; it falls whenever pricing finds nothing
        self._patience, self._give_ups = _FIRST_PATIENCE, 0
        self._step, self._stalling, self._penalty_rises = _FIRST_STEP, False, 0
        master.restrict(node.region)

    @property
    def estimate(self) -> float:
        """The bound, or what it will be if the wide blocks hold no surprise."""
        return min(self.node.bound, self._centre_estimate)

    @property
    def multipliers(self) -> Multipliers | None:
        return self.centre.lagrangian.multipliers if self.centre else None

    def run(self, precision: Precision, guess: Multipliers | None = None) -> None:
        """Until the estimate is at the cutoff, or cannot get there and is as low as is wanted."""
        if guess and self.estimate > self.cutoff:
            finest = _FINE * precision(min(self.estimate, self._merit))
            self._price(guess, max(_FIRST_TOLERANCE * self._merit, finest))
        for _ in range(_ROUNDS):
            if self._is_over() or (optimum := self._solve()) is None:
                return
            if self._is_precise(optimum, precision):
                return
            if not self._advance(optimum, precision):
                break
        if self._give_ups and self.multipliers and not self._is_over():
            # High multipliers on the needs make blocks hard. In a small region none may do better.
            plain = self.multipliers._replace(need=0 * self.multipliers.need, served=0.0)
            price = self.master.objective.power_price(self._merit)
            self._price(plain._replace(power=price), _FINE * precision(self._merit))

    def _is_over(self) -> bool:
        out_of_effort = self.centre is not None and self.pricer.effort.left == 0
        return self.estimate <= self.cutoff or out_of_effort

    def _is_precise(self, optimum: Optimum, precision: Precision) -> bool:
        """The estimate is near enough to the LP, below which it cannot fall."""
        wanted = precision(min(self.estimate, 2 * optimum.merit))
        if optimum.merit <= self.cutoff and not (self.centre and self.centre.wide.any()):
            wanted *= 0.1  # a little more may close the region
        return optimum.feasible and self.estimate - optimum.merit <= wanted

    def _advance(self, optimum: Optimum, precision: Precision) -> bool:
        """Price on the way to the LP's multipliers. False if a further round cannot help."""
        priced_at, self._merit = self._merit, self._next_merit(optimum)
        distance, before = abs(self.estimate - optimum.merit), self._centre_estimate
        finest = _FINE * precision(min(self.estimate, 2 * self._merit))
        tolerance = max(finest, min(_COARSE * min(distance, self._merit), self._coarsest))
        at_lp = self.centre is None or self._stalling
        found, reached = self._price(self._mixed(optimum.multipliers, at_lp), tolerance)
        if reached < before:
            self._step = min(self._step * _LONGER, _LONGEST_STEP)
        elif reached - before > distance and not at_lp:
            self._step = max(self._step * _SHORTER, _SHORTEST_STEP)
        self._stalling, stalled = not found, at_lp and not (found or self.master.grew)
        if self._needs_margin(optimum):
            self._merit += 2 * tolerance
        if self._is_over():
            return False
        if self._give_ups >= _GIVE_UPS:
            return self._go_on_after_giving_up()
        if not optimum.feasible and (stalled or reached - optimum.merit < _NEAR * self._merit):
            return self._shed_slack()
        if stalled and tolerance > finest:
            self._coarsest = tolerance / 5
            return True
        return not (stalled and abs(priced_at - self._merit) <= finest)

    def prove(self, tolerance: float, effort: float) -> bool:
        """Bound the wide blocks at the centre, to this tolerance on the merit. See `Pricer`."""
        assert self.centre
        self._proving = self.centre
        try:
            ended = self.pricer.prove(self.centre, self._as_surplus(tolerance), effort)
        finally:  # what was proved before Ctrl-C holds too
            self.take_in_proof_so_far()
            self._proving = None
        self.master.add(self.centre.new_columns(0.0))
        self._centre_estimate = self.centre.estimate()
        return ended

    def leverage_of_wide_blocks(self) -> float:
        """By what share the bound would rise if they were worth a given share more."""
        assert self.centre
        worth = np.maximum(self.centre.best.worth[self.centre.wide], 0).sum()
        return float(worth) / self._as_surplus(self._merit)

    def take_in_proof_so_far(self) -> None:
        if self._proving:
            self.node.tighten(self._proving.lagrangian)

    def _next_merit(self, optimum: Optimum) -> float:
        """With penalties in it, the LP's merit is no guide to the price of power."""
        least = self.master.relaxation.least_merit or 1e-9 * self.master.typical_merit
        if not optimum.feasible:
            return self.cutoff if self.cutoff > 0 else min(self.master.typical_merit, self.estimate)
        return max(self.cutoff, optimum.merit, least)

    def _needs_margin(self, optimum: Optimum) -> bool:
        """A positive surplus is divided by the least power. Where that is far below the power
        drawn, it is better to price power a little too high, which makes the surplus negative."""
        flat = self.master.flat
        far_below = optimum.power > 2 * flat.power_range[0]
        return flat.objective == "efficiency" and far_below and optimum.merit > self.cutoff

    def _as_surplus(self, tolerance: float) -> float:
        power = self.optimum.power if self.optimum else self.master.typical_power
        return tolerance / self._merit * self.master.objective.scale(self._merit, power)

    def _mixed(self, target: Multipliers, whole_way: bool) -> Multipliers:
        if self.centre is None or whole_way:
            return target
        step = self._step
        pairs: Any = zip(self.centre.lagrangian.multipliers[:-1], target[:-1], strict=True)
        return Multipliers(*((1 - step) * own + step * theirs for own, theirs in pairs))

    def _price(self, multipliers: Multipliers, tolerance: float) -> tuple[int, float]:
        """Returns how many columns were found, and the estimate at these multipliers."""
        priced, found = self._generate(multipliers, self._as_surplus(tolerance))
        if self.centre and priced.wide.any():
            self.centre.learn(self.master.known_columns())
            self._centre_estimate = self.centre.estimate()
        estimate = priced.estimate()
        if estimate < self._centre_estimate or self.centre is None:
            self.centre, self._centre_estimate = priced, estimate
        return found, estimate

    def _generate(self, multipliers: Multipliers, tolerance: float) -> tuple[Priced, int]:
        master = self.master
        lagrangian = Lagrangian(master.relaxation, self.node.region, multipliers)
        for_each = tolerance / master.relaxation.blocks.count
        priced = self.pricer.price(lagrangian, master.known_columns(), for_each, self._patience)
        self._give_ups += priced.doubt() > 3 * tolerance
        self.node.tighten(lagrangian)
        columns = priced.new_columns(0.01 * for_each)
        master.add(columns)
        self.pricer.report()
        return priced, len(columns.block)

    def _solve(self, feasibility_only: bool = False) -> Optimum | None:
        """Solve the LP, with all the ties that its solution turns out to need."""
        while optimum := self.master.solve(self._merit, feasibility_only):
            mixture = optimum.mixture
            if not self.master.tie(mixture.overdrawn_users(), mixture.overdrawn_aps()):
                break
        if not feasibility_only:
            self.optimum = optimum
        return optimum

    def _go_on_after_giving_up(self) -> bool:
        """Pricing keeps running out of patience. It gets more once; then a split is the way on."""
        if self._patience >= _MOST_PATIENCE or not (self.optimum and self.optimum.feasible):
            return False
        self._patience, self._give_ups = _MOST_PATIENCE, 0
        return True

    def _shed_slack(self) -> bool:
        """Raise the penalty, unless that keeps failing and no mixture without slack is found."""
        self._penalty_rises += 1
        if self._penalty_rises % 2 == 0 and not self._find_feasible_mixture():
            return False
        self.master.penalty *= _PENALTY_RISE
        return self.master.penalty <= _MAX_PENALTY

    def _find_feasible_mixture(self) -> bool:
        """If there is none, the region is refuted, unless it is too close to call."""
        for _ in range(_ROUNDS):
            optimum = self._solve(feasibility_only=True)
            if optimum is None or self.pricer.effort.left == 0:
                return False
            if optimum.feasible:
                return True
            priced, found = self._generate(optimum.multipliers, _FINE * optimum.slack)
            room = -priced.lagrangian.surplus_given(priced.block_worth())
            if room > 0 and priced.wide.any():
                allowance = min(self.pricer.effort.left, PROOF_SECONDS)
                self.pricer.prove(priced, 0.9 * min(room, optimum.slack), allowance)
                self.node.tighten(priced.lagrangian)
                columns = priced.new_columns(0.0)
                self.master.add(columns)
                found = len(columns.block)
            if self.node.bound <= self.cutoff or not found or self._give_ups >= _GIVE_UPS:
                return False
        return False
