"""Cut the horizon into blocks of whole days, so that only the days that hold a gap are searched.

At each cut, the block before sells what it has stored, and the block after buys what it likes, at the same price. In a
real schedule those payments cancel. So at any prices the blocks' optima add up to a lower bound.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ess_dispatch.arrays import Floats
from ess_dispatch.errors import JobFailed
from ess_dispatch.solver.coupled.tolls import tolled
from ess_dispatch.solver.dp.engine import DpEngine
from ess_dispatch.solver.method.engine import Dispatch, Effort, Engine, Outcome
from ess_dispatch.solver.method.two_stage import Stages, two_stage
from ess_dispatch.solver.problem.problem import Problem

# Two blocks agree at a cut if their energies differ by less than this many energy units.
AGREEMENT = 1e-9
# The share of the time left that one block may search for, so that a hard one does not starve the rest.
TIME_SHARE = 1 / 4


@dataclass(frozen=True)
class _Block:
    """Days `first` up to `stop`. With its ends priced, the schedule's part costs `cost`, and none is below `bound`."""

    first: int
    stop: int
    cost: float
    bound: float
    searched: bool = False

    @property
    def gap(self) -> float:
        return max(self.cost - self.bound, 0.0)


class Blocks:
    """A problem whose only cycle limit is a daily one, cut at each midnight.

    `energy_prices[t]` is the price of a MWh that passes from period t to the next. `engine` searches one block.
    """

    def __init__(self, problem: Problem, energy_prices: Floats, engine: Callable[[Problem], Engine]) -> None:
        (self._limit,) = problem.cycle_limits
        self._problem, self._engine = problem, engine
        self._prices = np.append(energy_prices, problem.final_value)
        self._edges = self._limit.edges

    def improve(self, start: Dispatch, day_prices: Floats, allowed: float, effort: Effort) -> Outcome:
        """Search blocks, the widest gap first, until the gaps add up to `allowed` in money or all have been searched.

        A block that does better with other energies at its ends is joined to its neighbours and searched again.
        """
        schedule = Dispatch(start.charge.copy(), start.discharge.copy(), start.energy.copy())
        try:
            blocks = self._days(schedule, day_prices, effort)
        except JobFailed:
            return Outcome(start, -np.inf)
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

    def _days(self, schedule: Dispatch, day_prices: Floats, effort: Effort) -> list[_Block]:
        """A block for each day, bounded by the dynamic programme with the day's budget paid for."""
        free, _ = tolled(self._problem, {self._limit.field: day_prices})
        costs, blocks = self._day_costs(schedule).tolist(), []
        for day, worth in enumerate((day_prices * self._limit.budget_mwh).tolist()):
            part = self._part(free, day, day + 1)
            bound = two_stage(part, DpEngine(part), Stages(effort.mip_gap / 10, effort.deadline)).proof.lower_bound
            blocks.append(_Block(day, day + 1, costs[day], bound - worth))
        return blocks

    def _search(
        self, block: _Block, schedule: Dispatch, allowed: float, effort: Effort
    ) -> tuple[_Block, tuple[bool, bool]]:
        """The block once searched, and whether it would move the energy at its start and at its end.

        If it would move neither, its better schedule is written into `schedule`.
        """
        part = self._part(self._problem, block.first, block.stop)
        mip_gap = allowed / max(abs(block.cost), abs(block.bound))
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
        moved = (
            first > 0 and abs(found.energy[0] - schedule.energy[first - 1]) > tolerance,
            stop < len(self._problem) and abs(found.energy[-1] - schedule.energy[stop - 1]) > tolerance,
        )
        if any(moved):
            # A block that ran out of time would only be harder with its neighbours.
            return block, moved if stages.has_time_to_search else (False, False)
        for name in ("charge", "discharge", "energy"):
            getattr(schedule, name)[first:stop] = getattr(found, name)[first - stop :]
        return replace(block, cost=plan.proof.objective), moved

    def _part(self, problem: Problem, first_day: int, stop_day: int) -> Problem:
        """These days of `problem`. The period before them becomes one that buys their initial energy."""
        first, stop = self._edges[first_day], self._edges[stop_day]
        part = problem.cut(first - 1, stop, 0.0) if first else problem.cut(0, stop, problem.initial_energy)
        part = replace(part, final_value=float(self._prices[stop - 1]), given_energy_unit=problem.energy_unit)
        if not first:
            return part
        price = self._prices[first - 1]
        opening = {
            "charge_cost": price * part.charge_efficiency,
            "discharge_cost": abs(price) / part.discharge_efficiency,
            "max_charge": 2 * part.capacity / part.charge_efficiency / part.hours[0],
            "max_discharge": 0.0,
        }
        arrays: dict[str, Any] = {name: np.append(value, getattr(part, name)[1:]) for name, value in opening.items()}
        return replace(part, **arrays)

    def _day_costs(self, schedule: Dispatch) -> Floats:
        """What each day of `schedule` costs, with the energy that it buys at its start and sells at its end."""
        problem = self._problem
        flows = (problem.charge_cost * schedule.charge + problem.discharge_cost * schedule.discharge) * problem.hours
        sold = (self._prices * schedule.energy)[np.array(self._edges[1:]) - 1]
        costs: Floats = self._limit.used(flows) - np.diff(sold, prepend=0.0)
        return costs


def _joined(blocks: list[_Block], index: int, before: bool, after: bool) -> list[_Block]:
    """Join a block to its neighbours on the given sides. It grows by half or more, so that it is not joined often."""
    block = blocks[index]
    reach = (block.stop - block.first + 1) // 2
    first, stop = block.first - reach * before, block.stop + reach * after
    parts = [each for each in blocks if each.stop > first and each.first < stop]
    whole = _Block(parts[0].first, parts[-1].stop, sum(each.cost for each in parts), sum(each.bound for each in parts))
    return [*(each for each in blocks if each.stop <= first), whole, *(each for each in blocks if each.first >= stop)]
