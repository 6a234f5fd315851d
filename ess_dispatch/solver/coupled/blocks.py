"""Cut the horizon into blocks, so that only the blocks that hold a gap are searched.

At each cut, the block before sells what it has stored, and the block after buys what it likes, at the same price. In a
real schedule those payments cancel. So at any prices the blocks' optima add up to a lower bound.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ess_dispatch.arrays import Floats, Ints
from ess_dispatch.errors import JobFailed
from ess_dispatch.solver.method.engine import Dispatch, Effort, Engine, Outcome
from ess_dispatch.solver.method.prices import Prices
from ess_dispatch.solver.method.proof import period_costs
from ess_dispatch.solver.method.two_stage import Stages, two_stage
from ess_dispatch.solver.problem.columns import patched, picked
from ess_dispatch.solver.problem.problem import Problem
from ess_dispatch.solver.problem.ties import CycleLimit, PeakCharge

# Two blocks agree at a cut if their energies differ by less than this many energy units.
AGREEMENT = 1e-9
# The share of the time left that one block may search for, so that a hard one does not starve the rest.
TIME_SHARE = 1 / 4


@dataclass(frozen=True)
class _Block:
    """From cut `first` to cut `stop`. With its ends priced, the schedule costs `cost`, and none is below `bound`."""

    first: int
    stop: int
    cost: float
    bound: float
    searched: bool = False

    @property
    def gap(self) -> float:
        return max(self.cost - self.bound, 0.0)


def cuts(problem: Problem) -> tuple[Ints, list[CycleLimit | PeakCharge]]:
    """The periods at which a block may begin, and the ties that then lie within blocks. The others must be paid for.

    A block's own first period only buys its initial energy, so a cut after that one is no use.
    """
    firsts = np.delete(np.arange(len(problem)), slice(1, 2))
    for product in problem.reserves.products if problem.reserves else ():
        firsts = np.intersect1d(firsts, product.firsts)
    kept: list[CycleLimit | PeakCharge] = []
    ties: list[CycleLimit | PeakCharge] = [*problem.cycle_limits, *problem.peak_charges]
    for tie in ties:
        if len(shared := np.intersect1d(firsts, tie.firsts)) > 1:
            firsts, kept = shared, [*kept, tie]
    return firsts if kept or problem.reserves else firsts[:1], kept


class Blocks:
    """A problem that is cut before each of `firsts`, and whose ties all lie between two cuts.

    `energy_prices[t]` is the price of a MWh that passes from period t to the next. `engine` searches one block.
    """

    def __init__(
        self, problem: Problem, firsts: Ints, energy_prices: Floats, engine: Callable[[Problem], Engine]
    ) -> None:
        self._problem, self._engine = problem, engine
        self._prices = np.append(energy_prices, problem.final_value)
        self._edges: list[int] = [*firsts.tolist(), len(problem)]

    def costs(self, dispatch: Dispatch) -> Floats:
        """What each block of `dispatch` costs, with the energy that it buys at its start and sells at its end."""
        costs = period_costs(self._problem, dispatch)
        for charge in self._problem.peak_charges:
            costs[charge.firsts] += charge.price * charge.peaks(dispatch.imports)
        sold = (self._prices * dispatch.energy)[np.array(self._edges[1:]) - 1]
        sums: Floats = np.add.reduceat(costs, self._edges[:-1]) - np.diff(sold, prepend=0.0)
        return sums

    def parts(self, prices: Prices, priced: Problem) -> Iterator[tuple[Problem, Prices]]:
        """Each block, with the share of its own ties in the `prices` of the problem `priced`."""
        limits = self._problem.cycle_limits
        imports = [
            of
            for charge, of in zip(priced.peak_charges, prices.imports, strict=True)
            if charge in self._problem.peak_charges
        ]
        for index, (first, stop) in enumerate(pairwise(self._edges)):
            own = np.arange(max(first - 1, 0), stop) >= first
            part = slice(stop - len(own), stop)
            tolls = {
                each.field: prices.tolls[each.field][each.group[part][0] : each.group[stop - 1] + 1] for each in limits
            }
            tolls = {field: np.append(toll[0] * own[0], toll[1:]) for field, toll in tolls.items()}
            yield self._part(index, index + 1), Prices(tolls, tuple(price[part] * own for price in imports))

    def improve(self, start: Dispatch, bounds: Floats, allowed: float, effort: Effort) -> Outcome:
        """Search blocks, the widest gap first, until the gaps add up to `allowed` in money or all have been searched.

        A block that does better with other energies at its ends is joined to its neighbours and searched again.
        """
        schedule = Dispatch(*(each.copy() for each in start.arrays))
        # Each block's best find, even where its ends do not meet its neighbours'. Its modes may be worth trying.
        self.guide = Dispatch(*(each.copy() for each in start.arrays))
        known = zip(self.costs(schedule).tolist(), bounds.tolist(), strict=True)
        blocks = [_Block(index, index + 1, cost, bound) for index, (cost, bound) in enumerate(known)]
        while effort.seconds_left > 0:
            waiting = sum(block.gap for block in blocks if not block.searched)
            spare = allowed - sum(block.gap for block in blocks if block.searched)
            if waiting <= max(spare, 0.0):
                break
            index = max(range(len(blocks)), key=lambda k: -1.0 if blocks[k].searched else blocks[k].gap)
            share = max(spare, 0.0) * blocks[index].gap / waiting
            blocks[index], moved = self._search(blocks[index], schedule, share, effort)
            if any(moved):
                blocks = _joined(blocks, index, *moved)
            if len(blocks) == 1:
                break
        return Outcome(schedule, sum(block.bound for block in blocks))

    def _search(
        self, block: _Block, schedule: Dispatch, allowed: float, effort: Effort
    ) -> tuple[_Block, tuple[bool, bool]]:
        """The block once searched, and whether it would move the energy at its start and at its end.

        If it would move neither, its better schedule is written into `schedule`.
        """
        part = self._part(block.first, block.stop)
        mip_gap = allowed / (max(abs(block.cost), abs(block.bound)) or 1.0)
        stages = Stages(mip_gap, effort.deadline, time.monotonic() + TIME_SHARE * effort.seconds_left)
        try:
            plan = two_stage(part, self._engine(part), stages)
        except JobFailed:
            return replace(block, searched=True), (False, False)
        block = replace(block, bound=max(block.bound, plan.proof.lower_bound), searched=True)
        if block.gap <= allowed + plan.proof.rounding or plan.proof.objective >= block.cost - plan.proof.rounding:
            return block, (False, False)
        first, stop = self._edges[block.first], self._edges[block.stop]
        found, tolerance = plan.schedule, AGREEMENT * self._problem.energy_unit
        self.guide.write(first, picked(found, slice(first - stop, None)))
        moved = (
            first > 0 and abs(found.energy[0] - schedule.energy[first - 1]) > tolerance,
            stop < len(self._problem) and abs(found.energy[-1] - schedule.energy[stop - 1]) > tolerance,
        )
        if any(moved):
            # A block that ran out of time would only be harder with its neighbours.
            return block, moved if stages.has_time_to_search else (False, False)
        schedule.write(first, picked(found, slice(first - stop, None)))
        return replace(block, cost=plan.proof.objective), moved

    def _part(self, first_cut: int, stop_cut: int) -> Problem:
        """The periods between two cuts. The period before them becomes one that only buys their initial energy."""
        problem, first, stop = self._problem, self._edges[first_cut], self._edges[stop_cut]
        part = problem.cut(first - 1, stop, 0.0) if first else problem.cut(0, stop, problem.initial_energy)
        part = replace(part, final_value=float(self._prices[stop - 1]), given_energy_unit=problem.energy_unit)
        if not first:
            return part
        opening, price = np.arange(len(part)) == 0, self._prices[first - 1]
        power = 2 * part.capacity / part.charge_efficiency / part.hours[0]
        costs = {
            "charge_cost": price * part.charge_efficiency,
            "discharge_cost": abs(price) / part.discharge_efficiency,
        }
        part = patched(part.unpriced_in(opening), opening, max_charge=power, max_discharge=0.0, **costs)
        empty = dict.fromkeys(("load", "least_generation", "generation", "lowest", "min_charge", "min_discharge"), 0.0)
        return replace(
            part,
            site=part.site and patched(part.site, opening, highest=power, **empty),
            reserves=part.reserves and patched(part.reserves, opening, max_import=np.inf, max_export=np.inf),
        )


def _joined(blocks: list[_Block], index: int, before: bool, after: bool) -> list[_Block]:
    """Join a block to its neighbours on the given sides. It grows by half or more, so that it is not joined often."""
    block = blocks[index]
    reach = (block.stop - block.first + 1) // 2
    first, stop = block.first - reach * before, block.stop + reach * after
    parts = [each for each in blocks if each.stop > first and each.first < stop]
    whole = _Block(parts[0].first, parts[-1].stop, sum(each.cost for each in parts), sum(each.bound for each in parts))
    return [*(each for each in blocks if each.stop <= first), whole, *(each for each in blocks if each.first >= stop)]
