"""Enumerates the sets of links, and solves the powers of each that a bound cannot rule out."""

import heapq
import itertools
import math
from collections.abc import Iterable, Sequence
from decimal import Decimal

from rfvlc_models.exhaustive.goals import Goal, goal_of
from rfvlc_models.exhaustive.link_set import LinkSet, Point
from rfvlc_models.exhaustive.patterns import Ap, Entry, alone, patterns_of, slot_groups
from rfvlc_models.tidy import without_useless_links
from rfvlc_opt.problem.allocation import Allocation, Link
from rfvlc_opt.problem.evaluation import TOLERANCE, evaluate
from rfvlc_opt.problem.objectives import OBJECTIVES, relative_gap
from rfvlc_opt.problem.request import Outcome, Problem
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.progress import Heartbeat

Seat = tuple[int, bool]  # a user, and whether it is the place for a VLC AP
_FINEST_GAP = 1e-7
_REPRICE = 0.005  # the gain in merit after which the patterns are priced again
_FIRST_PATIENCE = 500
_MAX_PATTERNS = 200_000
_MAX_GROUPS = 500  # the depth of the recursion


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
    goal, count = goal_of(problem), count_candidates(problem)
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
    return _Search(problem, goal, groups).run(count)


class _Search:
    """Every test here is whether some links can earn the goal's hurdle for the target."""

    def __init__(self, problem: Problem, goal: Goal, groups: list[list[list[Link]]]) -> None:
        self.problem, self.instance = problem, problem.instance
        self.goal, self.objective = goal, OBJECTIVES[problem.objective]
        self.gap = max(problem.gap / 2, _FINEST_GAP)
        self.need = (self.instance.min_rate_bps * (1 - 1.001 * TOLERANCE)).tolist()
        self.slots = [slot for slots in groups for slot in slots]
        self.patterns = [patterns_of(slots) for slots in groups]
        self.peak = {link: alone(self.instance, link, 1, 0) for slot in self.slots for link in slot}
        tiers = self.instance.tiers
        self.asleep_w = float(sum(tier.sleep_power_w.sum() for tier in tiers.values()))
        self.waking_w = {
            (name, ap): float(tiers[name].circuit_power_w[ap] - tiers[name].sleep_power_w[ap])
            for name, ap, *_ in self.peak
        }
        self.any_sleeps = any(self.waking_w.values())
        # The least that an allocation with a link draws. An instance keeps it above 0.
        self.least_w = self.asleep_w + min(
            self.waking_w.values(), default=self.instance.circuit_power_w
        )
        # From each depth on: the slots left, the most rate that each AP could add for a seat (under
        # None, the best AP), and each user's best link.
        self.slots_left = [sum(map(len, groups[depth:])) for depth in range(len(groups) + 1)]
        self.rate_left: list[dict[tuple[Seat, Ap | None], float]] = [{}]
        self.link_left = [[0.0] * self.instance.users]
        for slots in reversed(groups):
            rates, best = dict(self.rate_left[0]), list(self.link_left[0])
            for link in itertools.chain(*slots):
                seat = self._seat(link)
                rates[seat, link[:2]] = rates.get((seat, link[:2]), 0) + self.peak[link]
                rates[seat, None] = max(rates.get((seat, None), 0), rates[seat, link[:2]])
                best[link.user] = max(best[link.user], self.peak[link])
            self.rate_left.insert(0, rates)
            self.link_left.insert(0, best)

        self.best: tuple[LinkSet, Point] | None = None
        self.merit = goal.worst if problem.users_to_serve else 0.0  # no links may be an answer
        self.budget_price: dict[Ap, float] = {}
        self.unsettled = -math.inf  # the highest bound of a box that could not be split
        self.ceiling = math.inf  # a bound on everything, for a search that is cut short
        self.solved: set[tuple[Link, ...]] = set()
        self.boxes = 0
        # A set that needs more boxes than this waits for the next pass: a better one may spare it.
        self.patience, self.postponed = _FIRST_PATIENCE, False
        self.heartbeat = Heartbeat()

    @property
    def target(self) -> float:
        """What an allocation must beat to matter."""
        return self.merit / (1 - self.gap) if self.merit > 0 else self.merit * (1 - self.gap)

    def run(self, candidates: int) -> Outcome:
        stopped = ""
        try:
            while not stopped:
                try:
                    self.postponed = False
                    self._descend(0, (), self._price_patterns(), {}, {})
                    self.patience *= 16
                    stopped = "" if self.postponed else "finished"
                except _PricesStale:
                    pass
        except _OutOfTime:
            stopped = "time limit"
        except KeyboardInterrupt:
            stopped = "interrupted"
        finished = stopped == "finished"
        bound = max(self.target, self.unsettled if finished else self.ceiling)
        details = {
            "stopped": stopped,
            "candidates": float(candidates),
            "power_problems": len(self.solved),
            "boxes": self.boxes,
        }
        message = "" if finished else f"the search was cut short ({stopped})"
        claim = self.objective.signed(bound)
        if self.best is not None or not self.problem.users_to_serve:
            best = without_useless_links(self.problem, self._best_allocation(bound))
            value = evaluate(self.problem, best).objective_value
            if finished and relative_gap(value, claim) > max(self.problem.gap, 10 * TOLERANCE):
                message = "rounding errors keep the bound from the gap that was asked for"
            return Outcome(best, objective_bound=claim, message=message, details=details)
        if finished and self.unsettled == -math.inf:
            message = f"no allocation serves {self.problem.users_to_serve} users"
            return Outcome(None, proved_infeasible=True, message=message, details=details)
        message = f"no allocation was found, though one may exist ({stopped})"
        return Outcome(None, objective_bound=claim, message=message, details=details)

    def _best_allocation(self, bound: float) -> Allocation:
        """It makes no use of the evaluator's tolerance, unless the proof of the gap needs that."""
        if self.best is None:
            return Allocation()
        links, found = self.best
        price = self.goal.price(self.merit) * links.slope
        tolerance = 0.001 * self._tolerance(links.links)
        point = links.step_from(found.power_w, price, tolerance, strict=True)
        merit = self._merit(links, point)
        proved, still_proved = (
            relative_gap(abs(value), abs(bound)) <= 0.99 * self.problem.gap
            for value in (self.merit, merit)
        )
        cheap = still_proved if proved else merit >= self.merit - 10 * TOLERANCE * abs(merit)
        return links.allocation((point if point.feasible and cheap else found).power_w)

    def _tick(self) -> None:
        if self.problem.seconds_left() == 0:
            raise _OutOfTime
        if self.best is None:
            self.heartbeat("%d power problems: no allocation yet", len(self.solved))
        else:
            figures = len(self.solved), abs(self.merit), self.objective.unit
            self.heartbeat("%d power problems: %.6g %s", *figures)

    def _fixed_w(self, aps: Iterable[Ap]) -> float:
        """What the network draws, whatever is sent, if it has a link and these APs are awake."""
        if not self.any_sleeps:
            return self.least_w
        return max(self.least_w, self.asleep_w + sum(self.waking_w[ap] for ap in set(aps)))

    def _tolerance(self, links: Sequence[Link]) -> float:
        """Earnings that are worth the gap. Before there is a target, a share of the peak rate."""
        if self.target <= 0 and not self.objective.minimise:
            return self.gap * (max(self.goal.worth[k.user] * self.peak[k] for k in links) or 1.0)
        fixed_w = self._fixed_w(link[:2] for link in links)
        return self.goal.hurdle(self.target, fixed_w) - self.goal.hurdle(self.merit, fixed_w)

    def _seat(self, link: Link) -> Seat:
        """Links with the same seat must come from one AP: C6, C7 and hybrid mode."""
        return link.user, link.tier == "vlc" and not self.problem.hybrid

    def _price_patterns(self) -> float:
        """Bound every pattern at today's prices, and return the worth of the budgets.

        Any prices ≥ 0 on the budgets are valid; those of the best allocation are nearly the best.
        """
        self.priced_at = self.target
        tiers, worth, price = self.instance.tiers, self.goal.worth, self.goal.price(self.target)
        self.prices = {
            (name, ap): price * float(tiers[name].amplifier_slope[ap])
            + self.budget_price.get((name, ap), 0.0)
            for name, ap in self.waking_w
        }
        credit = sum(
            price * float(tiers[name].max_power_w[ap]) * (1 + TOLERANCE)
            for (name, ap), price in self.budget_price.items()
        )
        earns = {k: alone(self.instance, k, worth[k.user], self.prices[k[:2]]) for k in self.peak}
        # With nothing to beat, or no rate of any worth, a sharper bound prunes nothing.
        rough = self.merit <= 0
        self.tables = [
            [Entry(links, sum(earns[k] for k in links), rough or len(links) < 2) for links in group]
            for group in self.patterns
        ]
        for table in self.tables:
            top = 0.0
            for entry in sorted(table, key=lambda entry: (len(entry.links), -entry.earns)):
                if entry.earns > top and not entry.refined:
                    self._refine(entry, top)
                top = max(top, entry.earns)
            table.sort(key=lambda entry: -entry.earns)
        tops = [table[0].earns for table in self.tables]
        self.earnings_left = [sum(tops[depth:]) for depth in range(len(tops) + 1)]
        most = self.goal.bound(credit + sum(tops), self.least_w)
        self.ceiling = min(self.ceiling, max(self.target, most))
        return credit

    def _refine(self, entry: Entry, enough: float) -> None:
        tolerance = self.gap * self.goal.hurdle(self.target, self.least_w) / len(self.tables)
        entry.refine(self.instance, self.goal.worth, self.prices, enough, tolerance, self._tick)

    def _descend(
        self,
        depth: int,
        links: tuple[Link, ...],
        earned: float,
        seats: dict[Seat, Ap],
        peak_rate: dict[int, float],
    ) -> None:
        """Try every pattern of group `depth` after `links`, the most promising first."""
        self._tick()
        if self._slots_needed(depth, seats, peak_rate) > self.slots_left[depth]:
            return
        if depth == len(self.tables):
            if links and links not in self.solved and not self._can_grow(links, seats):
                if self._solve_powers(LinkSet(self.instance, links, self.goal.worth, rates=True)):
                    self.solved.add(links)
                else:
                    self.postponed = True
            return
        hope, fixed_w = earned + self.earnings_left[depth + 1], self._fixed_w(seats.values())
        merit, hurdle = self.merit, self.goal.hurdle(self.target, fixed_w)
        for entry in self.tables[depth]:
            if merit != self.merit:
                merit, hurdle = self.merit, self.goal.hurdle(self.target, fixed_w)
            if hope + entry.earns < hurdle:
                continue
            if any(seats.get(self._seat(link), link[:2]) != link[:2] for link in entry.links):
                continue
            if not entry.refined:
                self._refine(entry, hurdle - hope)
                if hope + entry.earns < hurdle:
                    continue
            self._descend(
                depth + 1,
                links + entry.links,
                earned + entry.earns,
                seats | {self._seat(link): link[:2] for link in entry.links},
                peak_rate | {k.user: peak_rate.get(k.user, 0) + self.peak[k] for k in entry.links},
            )

    def _slots_needed(
        self, depth: int, seats: dict[Seat, Ap], peak_rate: dict[int, float]
    ) -> float:
        """The fewest further links that could bring enough users to their minimum rates."""

        def for_user(user: int) -> float:
            missing = self.need[user] - peak_rate.get(user, 0)
            if missing <= 0:
                return user not in peak_rate
            own = ((user, False), (user, True))
            if missing > sum(self.rate_left[depth].get((s, seats.get(s)), 0) for s in own):
                return math.inf
            return math.ceil(missing / self.link_left[depth][user])

        needed = sum(map(for_user, peak_rate))
        if (newcomers := self.problem.users_to_serve - len(peak_rate)) > 0:
            others = (user for user in range(self.instance.users) if user not in peak_rate)
            needed += sum(sorted(map(for_user, others))[:newcomers])
        return needed

    def _can_grow(self, links: tuple[Link, ...], seats: dict[Seat, Ap]) -> bool:
        """Could an empty slot be filled at no cost? The larger set covers this one, at power 0."""
        taken, users = set(links), {link.user for link in links}
        awake = set(seats.values())
        return any(
            seats[seat] == link[:2]
            if (seat := self._seat(link)) in seats
            else link.user in users or self.need[link.user] == 0
            for slot in self.slots
            if taken.isdisjoint(slot) and (slot[0][:2] in awake or not self.waking_w[slot[0][:2]])
            for link in slot
        )

    def _solve_powers(self, links: LinkSet) -> bool:
        """Best-first branch and bound on boxes of powers. True once none can beat the target."""
        order, fixed_w = itertools.count(), self._fixed_w(links.aps)
        most = float(sum(self.goal.worth[link.user] * self.peak[link] for link in links.links))
        boxes = [(-min(self.ceiling, self.goal.bound(most, fixed_w)), next(order), links.whole)]
        tries, last_box, before = 0, self.boxes + self.patience, math.nan
        while boxes and -boxes[0][0] > self.target:
            self._tick()
            if self.boxes == last_box:
                return False
            self.boxes += 1
            inherited, _, box = heapq.heappop(boxes)
            if before != self.merit:
                before, cutoff = self.merit, self.goal.hurdle(self.target, fixed_w)
                tolerance = 0.1 * self._tolerance(links.links)
                price = self.goal.price(self.target) * links.slope
            earns, point, halves = links.above(box, price, cutoff, tolerance)
            if earns <= cutoff:
                continue
            bound = min(-inherited, self.goal.bound(earns, fixed_w))
            if self.goal.merit(point.worth_bps, fixed_w + point.amplifiers_w) > self.merit:
                tries += 1
                if point.feasible or not halves or tries.bit_count() == 1 or tries % 32 == 0:
                    self._climb(links, point, tolerance)
            if self.target > self.priced_at + _REPRICE * abs(self.priced_at):
                raise _PricesStale
            if self.merit > before and not halves:
                halves = [box]  # once more, against the higher target
            for half in halves:
                heapq.heappush(boxes, (-bound, next(order), half))
            if not halves:
                self.unsettled = max(self.unsettled, bound)
        return True

    def _merit(self, links: LinkSet, point: Point) -> float:
        return self.goal.merit(point.worth_bps, self._fixed_w(links.aps) + point.amplifiers_w)

    def _climb(self, links: LinkSet, point: Point, tolerance: float) -> None:
        """Search locally from `point`, and keep what beats the best so far."""
        reached = self.goal.worst
        for step in range(50):
            merit = self._merit(links, point)
            if point.feasible:
                if merit > self.merit:
                    self.best, self.merit = (links, point), merit
                    self.budget_price = dict(zip(links.aps, point.ap_price.tolist(), strict=True))
                if merit <= reached + 0.01 * self.gap * abs(reached):
                    return
                reached = merit
            elif step:
                return
            price = self.goal.price(merit) * links.slope
            point = links.step_from(point.power_w, price, 0.01 * tolerance)
