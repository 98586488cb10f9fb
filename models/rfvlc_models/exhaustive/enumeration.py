"""Enumerates the sets of links, and solves the powers of each that a bound cannot rule out."""

import heapq
import itertools
import math
from collections.abc import Iterable, Sequence
from decimal import Decimal

from rfvlc_models.exhaustive.link_set import Ap, LinkPowers, LinkSet, ap_of
from rfvlc_models.exhaustive.objectives import LINEAR_FORMS, LinearForm
from rfvlc_models.exhaustive.patterns import (
    BoundedPattern,
    PatternSubproblem,
    alone,
    patterns_of,
    slot_groups,
)
from rfvlc_models.tidy import without_useless_links
from rfvlc_opt.problem.allocation import Allocation, Link
from rfvlc_opt.problem.evaluation import TOLERANCE, evaluate
from rfvlc_opt.problem.objectives import OBJECTIVES, relative_gap
from rfvlc_opt.problem.request import Outcome, Problem
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.progress import Heartbeat
from rfvlc_opt.support.stopping import Stop

# A user and an association class, True for that of the lamps. It has at most one serving AP.
Association = tuple[int, bool]

_MAX_PATTERNS = 200_000  # all are held in memory, and priced many times
_MAX_GROUPS = 500  # the depth of the recursion
_FINEST_GAP = 1e-7  # the margins for rounding keep a bound from coming closer
_SAFELY_WITHIN = 0.99  # of the gap, so that the evaluator's rounding leaves it proved
_LEAST_ACCEPTED = 1 - 1.001 * TOLERANCE  # of a minimum rate: the evaluator takes nothing less
_ROUNDING = 10 * TOLERANCE  # relative: a loss that the evaluator's tolerance can explain
_REPRICE = 0.005  # the relative gain in the target after which the patterns are priced again
# Boxes for one set of links. One that takes more waits for the next pass, as a better may spare it.
_FIRST_PATIENCE, _PATIENCE_GROWTH = 500, 16
# To which a concave program is solved: for a box, as a share of the gap; for a step of a climb, as
# a share of that; and for the last step, as a share of the gap.
_BOX_ACCURACY, _CLIMB_ACCURACY, _LAST_ACCURACY = 0.1, 0.01, 0.001
_CLIMB_STEPS = 50  # at most
_CLIMB_LEAST_GAIN = 0.01  # of the gap, for a climb to go on
_CLIMB_INTERVAL = 32  # an infeasible point seldom leads anywhere, so few of them start a climb


class _OutOfTime(Exception):
    pass


class _PricesStale(Exception):
    pass


def count_candidates(problem: Problem) -> int:
    """The ways to give each subchannel of each AP to one user it can serve, or to nobody."""
    return math.prod(
        int(users) + 1
        for name, tier in problem.instance.tiers.items()
        for ap in range(tier.aps)
        for users in problem.usable(name, ap).sum(axis=0)
    )


def search(problem: Problem, max_candidates: float) -> Outcome:
    """The optimum to `problem.gap` with its bound, or the best so far if stopped."""
    form, count = LINEAR_FORMS[problem.objective](problem.instance), count_candidates(problem)
    advice = "use 'global' or 'minlp'"
    if count > max_candidates:
        raise InputError(
            f"there are {Decimal(count):.2e} ways to give out the subchannels, and the limit is "
            f"{max_candidates:.3g}; {advice}, or raise the option max_candidates"
        )
    groups = slot_groups(problem)
    patterns = sum(math.prod(len(slot) + 1 for slot in slots) for slots in groups)
    if patterns > _MAX_PATTERNS or len(groups) > _MAX_GROUPS:
        raise InputError(
            f"there are {Decimal(count):.2e} ways to give out the subchannels, from "
            f"{Decimal(patterns):.2e} patterns in {len(groups)} groups of interfering APs; the "
            f"limits are {_MAX_PATTERNS} patterns and {_MAX_GROUPS} groups; {advice}"
        )
    return _Enumeration(problem, form, groups).run(count)


class _Enumeration:
    """Every test here is whether the subproblem's value on some links can pass a threshold.

    `value` is the incumbent's objective value. It, the target and all bounds are signed.
    """

    def __init__(self, problem: Problem, form: LinearForm, groups: list[list[list[Link]]]) -> None:
        self.problem, self.instance = problem, problem.instance
        self.form, self.objective = form, OBJECTIVES[problem.objective]
        self.gap = max(problem.gap / 2, _FINEST_GAP)
        self.min_rate = (self.instance.min_rate_bps * _LEAST_ACCEPTED).tolist()
        self.slots = [slot for slots in groups for slot in slots]
        self.patterns = [patterns_of(slots) for slots in groups]
        self.peak = {link: alone(self.instance, link, 1, 0) for slot in self.slots for link in slot}
        tiers = self.instance.tiers
        self.asleep_w = float(sum(tier.sleep_power_w.sum() for tier in tiers.values()))
        self.waking_w = {
            (name, ap): float(tiers[name].circuit_power_w[ap] - tiers[name].sleep_power_w[ap])
            for name, ap in map(ap_of, self.peak)
        }
        self.any_sleeps = any(self.waking_w.values())
        # The least that an allocation with a link draws. An instance keeps it above 0.
        self.least_w = self.asleep_w + min(
            self.waking_w.values(), default=self.instance.circuit_power_w
        )
        # From each depth on: the slots left, the most rate that each AP could add for an
        # association (under None, the best AP), and each user's best link.
        self.slots_left = [sum(map(len, groups[depth:])) for depth in range(len(groups) + 1)]
        self.rate_left: list[dict[tuple[Association, Ap | None], float]] = [{}]
        self.link_left = [[0.0] * self.instance.users]
        for slots in reversed(groups):
            rates, best = dict(self.rate_left[0]), list(self.link_left[0])
            for link in itertools.chain(*slots):
                association = self._association(link)
                by_its_ap, by_any_ap = (association, ap_of(link)), (association, None)
                rates[by_its_ap] = rates.get(by_its_ap, 0) + self.peak[link]
                rates[by_any_ap] = max(rates.get(by_any_ap, 0), rates[by_its_ap])
                best[link.user] = max(best[link.user], self.peak[link])
            self.rate_left.insert(0, rates)
            self.link_left.insert(0, best)

        self.incumbent: tuple[LinkSet, LinkPowers] | None = None
        self.value = form.worst
        if not problem.users_to_serve:  # no links at all may be the answer
            self.value = self.objective.signed(evaluate(problem, Allocation()).objective_value)
        self.budget_price: dict[Ap, float] = {}
        self.unsettled = -math.inf  # the highest bound of a box that could not be split
        self.ceiling = math.inf  # a bound on everything, for a search that is cut short
        self.solved: set[tuple[Link, ...]] = set()
        self.boxes = 0
        self.patience, self.postponed = _FIRST_PATIENCE, False
        self.heartbeat = Heartbeat()

        # `_price_patterns` sets these at the start of each pass.
        self.priced_at = self.target
        self.subproblem = PatternSubproblem(self.instance, form.user_weight, {})
        self.tables: list[list[BoundedPattern]] = []  # for each group, the highest bound first
        self.bound_left: list[float] = []  # the sum of the highest bounds from each depth on

    @property
    def target(self) -> float:
        """What an allocation must beat to matter."""
        return self.value / (1 - self.gap) if self.value > 0 else self.value * (1 - self.gap)

    def run(self, candidates: int) -> Outcome:
        stopped = Stop.FINISHED
        try:
            self._make_passes()
        except _OutOfTime:
            stopped = Stop.TIME_LIMIT
        except KeyboardInterrupt:
            stopped = Stop.INTERRUPTED
        finished = stopped == Stop.FINISHED
        bound = max(self.target, self.unsettled if finished else self.ceiling)
        details = {
            "stopped": stopped.value,
            "candidates": float(candidates),
            "power_problems": len(self.solved),
            "boxes": self.boxes,
        }
        message = "" if finished else f"the search was cut short ({stopped})"
        claim = self.objective.signed(bound)
        if self.incumbent is not None or not self.problem.users_to_serve:
            best = without_useless_links(self.problem, self._best_allocation(bound))
            reached = evaluate(self.problem, best).objective_value
            if finished and relative_gap(reached, claim) > max(self.problem.gap, _ROUNDING):
                message = "rounding errors keep the bound from the gap that was asked for"
            return Outcome(best, objective_bound=claim, message=message, details=details)
        if finished and self.unsettled == -math.inf:
            message = f"no allocation serves {self.problem.users_to_serve} users"
            return Outcome(None, proved_infeasible=True, message=message, details=details)
        message = f"no allocation was found, though one may exist ({stopped})"
        return Outcome(None, objective_bound=claim, message=message, details=details)

    def _make_passes(self) -> None:
        """Until one gets through all sets of links without postponing any."""
        while True:
            self.postponed = False
            try:
                self._descend(0, (), self._price_patterns(), {}, {})
            except _PricesStale:
                continue
            if not self.postponed:
                return
            self.patience *= _PATIENCE_GROWTH

    def _best_allocation(self, bound: float) -> Allocation:
        """It makes no use of the evaluator's tolerance, unless the proof of the gap needs that."""
        if self.incumbent is None:
            return Allocation()
        links, found = self.incumbent
        price = self.form.price(self.value) * links.slope
        tolerance = _LAST_ACCURACY * self._tolerance(links.links)
        point = links.step_from(found.power_w, price, tolerance, strict=True)
        value = self._value(links, point)
        proved, still_proved = (
            relative_gap(abs(reached), abs(bound)) <= _SAFELY_WITHIN * self.problem.gap
            for reached in (self.value, value)
        )
        cheap = still_proved if proved else value >= self.value - _ROUNDING * abs(value)
        return links.allocation((point if point.feasible and cheap else found).power_w)

    def _tick(self) -> None:
        if self.problem.seconds_left() == 0:
            raise _OutOfTime
        if self.incumbent is None:
            self.heartbeat("%d power problems: no allocation yet", len(self.solved))
        else:
            figures = len(self.solved), abs(self.value), self.objective.unit
            self.heartbeat("%d power problems: %.6g %s", *figures)

    def _fixed_w(self, aps: Iterable[Ap]) -> float:
        """What the network draws, whatever is sent, if it has a link and these APs are awake."""
        if not self.any_sleeps:
            return self.least_w
        return max(self.least_w, self.asleep_w + sum(self.waking_w[ap] for ap in set(aps)))

    def _tolerance(self, links: Sequence[Link]) -> float:
        """The gap, as a subproblem value. Before there is a target, a share of the peak rate."""
        if self.target <= 0 and not self.objective.minimise:
            return self.gap * (max(map(self._weighted_peak, links)) or 1.0)
        fixed_w = self._fixed_w(map(ap_of, links))
        return self.form.threshold(self.target, fixed_w) - self.form.threshold(self.value, fixed_w)

    def _weighted_peak(self, link: Link) -> float:
        return self.form.user_weight[link.user] * self.peak[link]

    def _association(self, link: Link) -> Association:
        """Links with the same association must come from one AP: C6, C7 and hybrid mode."""
        return link.user, link.tier == "vlc" and not self.problem.hybrid

    def _price_patterns(self) -> float:
        """Bound every pattern at today's prices, and return the budgets' term of the bound.

        Any prices ≥ 0 on the budgets are valid; those of the incumbent are nearly the best.
        """
        self.priced_at = self.target
        tiers, per_watt = self.instance.tiers, self.form.price(self.target)
        prices = {
            (name, ap): per_watt * float(tiers[name].amplifier_slope[ap])
            + self.budget_price.get((name, ap), 0.0)
            for name, ap in self.waking_w
        }
        self.subproblem = self.subproblem._replace(price=prices)
        of_budgets = sum(
            price * float(tiers[name].max_power_w[ap]) * (1 + TOLERANCE)
            for (name, ap), price in self.budget_price.items()
        )
        link_bound = {link: self.subproblem.alone(link) for link in self.peak}
        # With nothing to beat, or no rate of any weight, a sharper bound prunes nothing.
        rough = self.value <= 0
        self.tables = [
            [
                BoundedPattern(links, sum(link_bound[k] for k in links), rough or len(links) < 2)
                for links in group
            ]
            for group in self.patterns
        ]
        for table in self.tables:
            top = 0.0
            for pattern in sorted(table, key=lambda pattern: (len(pattern.links), -pattern.bound)):
                if pattern.bound > top and not pattern.refined:
                    self._refine(pattern, top)
                top = max(top, pattern.bound)
            table.sort(key=lambda pattern: -pattern.bound)
        tops = [table[0].bound for table in self.tables]
        self.bound_left = [sum(tops[depth:]) for depth in range(len(tops) + 1)]
        most = self.form.bound(of_budgets + sum(tops), self.least_w)
        self.ceiling = min(self.ceiling, max(self.target, most))
        return of_budgets

    def _refine(self, pattern: BoundedPattern, enough: float) -> None:
        tolerance = self.gap * self.form.threshold(self.target, self.least_w) / len(self.tables)
        pattern.refine(self.subproblem, enough, tolerance, self._tick)

    def _descend(
        self,
        depth: int,
        links: tuple[Link, ...],
        so_far: float,
        serving_ap: dict[Association, Ap],
        peak_rate: dict[int, float],
    ) -> None:
        """Try every pattern of group `depth` after `links`, the most promising first.

        `so_far` is what `links` and the budgets add to a bound on the subproblem's value.
        """
        self._tick()
        if self._slots_needed(depth, serving_ap, peak_rate) > self.slots_left[depth]:
            return
        if depth == len(self.tables):
            if links and links not in self.solved and not self._can_grow(links, serving_ap):
                link_set = LinkSet(self.instance, links, self.form.user_weight, rates=True)
                if self._solve_powers(link_set):
                    self.solved.add(links)
                else:
                    self.postponed = True
            return
        of_others, fixed_w = so_far + self.bound_left[depth + 1], self._fixed_w(serving_ap.values())
        value, threshold = self.value, self.form.threshold(self.target, fixed_w)
        for pattern in self.tables[depth]:
            if value != self.value:
                value, threshold = self.value, self.form.threshold(self.target, fixed_w)
            if of_others + pattern.bound < threshold:
                continue
            if any(
                serving_ap.get(self._association(link), ap_of(link)) != ap_of(link)
                for link in pattern.links
            ):
                continue
            if not pattern.refined:
                self._refine(pattern, threshold - of_others)
                if of_others + pattern.bound < threshold:
                    continue
            self._descend(
                depth + 1,
                links + pattern.links,
                so_far + pattern.bound,
                serving_ap | {self._association(link): ap_of(link) for link in pattern.links},
                peak_rate
                | {k.user: peak_rate.get(k.user, 0) + self.peak[k] for k in pattern.links},
            )

    def _slots_needed(
        self, depth: int, serving_ap: dict[Association, Ap], peak_rate: dict[int, float]
    ) -> float:
        """The fewest further links that could bring enough users to their minimum rates."""

        def for_user(user: int) -> float:
            missing = self.min_rate[user] - peak_rate.get(user, 0)
            if missing <= 0:
                return 0 if user in peak_rate else 1
            own = ((user, False), (user, True))
            if missing > sum(self.rate_left[depth].get((s, serving_ap.get(s)), 0) for s in own):
                return math.inf
            return math.ceil(missing / self.link_left[depth][user])

        needed = sum(map(for_user, peak_rate))
        if (newcomers := self.problem.users_to_serve - len(peak_rate)) > 0:
            others = (user for user in range(self.instance.users) if user not in peak_rate)
            needed += sum(sorted(map(for_user, others))[:newcomers])
        return needed

    def _can_grow(self, links: tuple[Link, ...], serving_ap: dict[Association, Ap]) -> bool:
        """Could an empty slot be filled at no cost? The larger set covers this one, at power 0."""
        taken, users = set(links), {link.user for link in links}
        awake = set(serving_ap.values())

        def is_free(link: Link) -> bool:
            if (association := self._association(link)) in serving_ap:
                return serving_ap[association] == ap_of(link)
            return link.user in users or self.min_rate[link.user] == 0

        for slot in self.slots:
            ap = ap_of(slot[0])
            wakes_nothing = ap in awake or not self.waking_w[ap]
            if wakes_nothing and taken.isdisjoint(slot) and any(map(is_free, slot)):
                return True
        return False

    def _solve_powers(self, links: LinkSet) -> bool:
        """Best-first branch and bound on boxes of powers. True once none can beat the target."""
        order, fixed_w = itertools.count(), self._fixed_w(links.aps)
        peak = float(sum(map(self._weighted_peak, links.links)))
        boxes = [(-min(self.ceiling, self.form.bound(peak, fixed_w)), next(order), links.whole)]
        tries, last_box, before = 0, self.boxes + self.patience, math.nan
        while boxes and -boxes[0][0] > self.target:
            self._tick()
            if self.boxes == last_box:
                return False
            self.boxes += 1
            inherited, _, box = heapq.heappop(boxes)
            if before != self.value:
                before, cutoff = self.value, self.form.threshold(self.target, fixed_w)
                tolerance = _BOX_ACCURACY * self._tolerance(links.links)
                price = self.form.price(self.target) * links.slope
            most, point, halves = links.above(box, price, cutoff, tolerance)
            if most <= cutoff:
                continue
            bound = min(-inherited, self.form.bound(most, fixed_w))
            if self.form.value(point.weighted_bps, fixed_w + point.amplifiers_w) > self.value:
                tries += 1
                is_due = tries.bit_count() == 1 or tries % _CLIMB_INTERVAL == 0
                if point.feasible or not halves or is_due:
                    self._climb(links, point, tolerance)
            if self.target > self.priced_at + _REPRICE * abs(self.priced_at):
                raise _PricesStale
            if self.value > before and not halves:
                halves = [box]  # once more, against the higher target
            for half in halves:
                heapq.heappush(boxes, (-bound, next(order), half))
            if not halves:
                self.unsettled = max(self.unsettled, bound)
        return True

    def _value(self, links: LinkSet, point: LinkPowers) -> float:
        return self.form.value(point.weighted_bps, self._fixed_w(links.aps) + point.amplifiers_w)

    def _climb(self, links: LinkSet, point: LinkPowers, tolerance: float) -> None:
        """Search locally from `point`, and keep what beats the incumbent."""
        reached = self.form.worst
        for step in range(_CLIMB_STEPS):
            value = self._value(links, point)
            if point.feasible:
                if value > self.value:
                    self.incumbent, self.value = (links, point), value
                    self.budget_price = dict(zip(links.aps, point.ap_price.tolist(), strict=True))
                if value <= reached + _CLIMB_LEAST_GAIN * self.gap * abs(reached):
                    return
                reached = value
            elif step:
                return
            price = self.form.price(value) * links.slope
            point = links.step_from(point.power_w, price, _CLIMB_ACCURACY * tolerance)
