"""The LP under demand charges, by cutting planes.

At fixed peaks the problem is one for `dp`, with a cap on each import. The horizon is cut wherever a billing period
begins. From each pass, each part gets a plane under its cost, as a function of its peaks and of the energy at its two
ends. A small LP over those planes picks the next peaks, and its optimum is a lower bound.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ess_dispatch.arrays import Floats, Ints
from ess_dispatch.solver.dp.engine import DpEngine
from ess_dispatch.solver.highs.scaling import Scaled
from ess_dispatch.solver.highs.session import Indexes, Session
from ess_dispatch.solver.method.engine import Effort, OutOfTime
from ess_dispatch.solver.method.prices import Prices
from ess_dispatch.solver.problem.problem import Problem
from ess_dispatch.solver.problem.site import Site

# A plane that cuts off less than this, in the LP's units, is not worth a row.
_VIOLATED = 1e-9


@dataclass(frozen=True, eq=False)
class _Planes:
    """Those of one pass: the row of each part that got one, and the prices that made them."""

    parts: Ints
    rows: Indexes
    tolls: dict[str, Floats]
    periods: Ints  # those with a price on the cap
    charges: Ints  # whose peak that cap is
    cap_prices: Floats


class Peaks:
    """The small LP. Its columns are the peaks, and each part's cost, last level and use of any total budget."""

    def __init__(self, problem: Problem, site: Site, engine: DpEngine) -> None:
        self._problem, self._site, self._scaled = problem, site, Scaled(problem)
        scaled, charges = self._scaled, problem.peak_charges
        self._firsts = np.unique(np.concatenate([charge.firsts for charge in charges]))
        self._lasts = np.append(self._firsts[1:], len(problem)) - 1
        self._part = np.searchsorted(self._firsts, np.arange(len(problem)), side="right") - 1
        self._low, self._high = engine.periods["low"][1:], engine.periods["high"][1:]
        self._session = session = Session()
        least = np.maximum(site.lowest, 0.0)
        self._peaks = [
            session.add_columns(charge.peaks(least) / scaled.power, charge.peaks(site.max_import) / scaled.power)
            for charge in charges
        ]
        extreme = (self._sum(_largest_cost(problem, site)) + abs(problem.final_value) * problem.capacity) / scaled.money
        self._costs = session.add_columns(-extreme, extreme)
        self._levels = session.add_columns(*(of[self._lasts] / problem.energy_unit for of in (self._low, self._high)))
        self._uses = {
            limit.field: self._add_use(limit.budget_mwh) for limit in problem.cycle_limits if len(limit.firsts) == 1
        }
        self._cost = np.zeros(session.width)
        self._cost[self._costs] = 1.0
        for columns, charge in zip(self._peaks, charges, strict=True):
            self._cost[columns] = charge.price * scaled.power / scaled.money
        session.set_cost(self._cost)
        self._planes: list[_Planes] = []
        self._values: Floats | None = None
        # Raising every peak by the excess would cost no more than this, so the penalty takes no optimum away.
        prices = sum(charge.price[charge.group] * charge.counted for charge in charges)
        self._penalty = np.maximum(prices / problem.hours, site.sell - site.buy)

    def _add_use(self, budget_mwh: Floats) -> Indexes:
        budget, parts = budget_mwh / self._problem.energy_unit, len(self._firsts)
        columns = self._session.add_columns(np.zeros(parts), np.full(parts, budget))
        self._session.add_rows(
            _matrix([(np.zeros(parts), columns, np.ones(parts))], 1, self._session.width), 0 * budget, budget
        )
        return columns

    def capped(self, peaks: list[Floats]) -> Problem:
        """The problem without its demand charges, in which an import above these peaks pays a penalty."""
        self._caps = np.array(
            [charge.caps(each) for charge, each in zip(self._problem.peak_charges, peaks, strict=True)]
        )
        site = replace(self._site, cap=self._caps.min(axis=0), penalty=self._penalty)
        return replace(self._problem, site=site, peak_charges=())

    def add_planes(self, engine: DpEngine, tolls: dict[str, Floats]) -> bool:
        """Adds those from `engine`'s pass over the last capped problem. Returns whether any cuts off the optimum."""
        problem, scaled, parts = self._problem, self._scaled, np.arange(len(self._firsts))
        prices = engine.energy_prices()
        floors, cap_prices = engine.period_floors(prices)
        carried = problem.retention * prices
        gain = prices - np.append(carried[1:], problem.final_value)
        gain[self._lasts[:-1]] = 0.0
        floors += np.minimum(gain * self._low, gain * self._high)
        floors[-1] -= problem.final_value * problem.idle_energy[-1]
        periods = np.flatnonzero(cap_prices)
        charges, worth = self._caps[:, periods].argmin(axis=0), (cap_prices * problem.hours)[periods]
        floors[periods] += worth * self._caps[charges, periods]

        peaks = np.array(
            [of[charge.group[periods]] for of, charge in zip(self._peaks, problem.peak_charges, strict=True)]
        )
        entries = [
            (parts, self._costs, np.ones(len(parts))),
            (self._part[periods], peaks[charges, np.arange(len(periods))], worth * scaled.power / scaled.money),
            (parts[:-1], self._levels[:-1], -prices[self._lasts[:-1]] / scaled.price),
            (parts[1:], self._levels[:-1], carried[self._firsts[1:]] / scaled.price),
        ]
        for limit in problem.cycle_limits:
            if limit.field in self._uses:
                entries.append((parts, self._uses[limit.field], np.full(len(parts), tolls[limit.field] / scaled.price)))
            else:
                floors[limit.firsts] -= tolls[limit.field] * limit.budget_mwh
        matrix, lower = _matrix(entries, len(parts), self._session.width), self._sum(floors) / scaled.money
        if self._values is not None:
            parts = np.flatnonzero(matrix @ self._values < lower - _VIOLATED)
        rows = self._session.add_rows(matrix[parts], lower[parts], np.full(len(parts), np.inf))
        self._planes.append(_Planes(parts, rows, tolls, periods, charges, cap_prices[periods]))
        return len(parts) > 0

    def solve(self, effort: Effort) -> tuple[list[Floats], float]:
        """The best peaks that the planes know of, and the bound."""
        self._solve(effort)
        self._values, self._duals = self._session.values(), self._session.duals()
        peaks = [np.maximum(self._values[columns], 0.0) * self._scaled.power for columns in self._peaks]
        return peaks, self._session.lp_bound() * self._scaled.money

    def prices(self) -> Prices:
        """The prices of the planes on which the last optimum rests, each with its weight."""
        problem = self._problem
        imports = np.zeros((len(problem.peak_charges), len(problem)))
        tolls = {limit.field: np.zeros(len(limit.firsts)) for limit in problem.cycle_limits}
        for planes in self._planes:
            weight = np.zeros(len(self._firsts))
            known = planes.rows < len(self._duals)
            weight[planes.parts[known]] = np.maximum(self._duals[planes.rows[known]], 0.0)
            imports[planes.charges, planes.periods] += weight[self._part[planes.periods]] * planes.cap_prices
            for limit in problem.cycle_limits:
                tolls[limit.field] += weight[self._part[limit.firsts]] * planes.tolls[limit.field]
        for row, name in enumerate(self._uses):
            tolls[name] = np.maximum(-self._duals[row : row + 1], 0.0) * self._scaled.price
        return Prices(tolls, tuple(imports))

    def highest(self, cost: float, effort: Effort) -> list[Floats]:
        """Peaks that no schedule passes if it costs at most `cost`."""
        session, limit = self._session, np.array([cost / self._scaled.money])
        row = session.add_rows(self._cost[None], np.array([-np.inf]), limit + 1e-9 * (1 + np.abs(limit)))
        try:
            return [np.array([self._most(column, effort) for column in of]) * self._scaled.power for of in self._peaks]
        finally:
            session.limit_rows(row, np.array([np.inf]))
            session.set_cost(self._cost)

    def _most(self, column: int, effort: Effort) -> float:
        self._session.set_cost(-1.0 * (np.arange(self._session.width) == column))
        self._solve(effort)
        return -self._session.lp_bound()

    def _solve(self, effort: Effort) -> None:
        if not self._session.solve_lp(effort):
            raise OutOfTime

    def _sum(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._firsts)


def _largest_cost(problem: Problem, site: Site) -> Floats:
    """More than any period can cost or earn."""
    battery = np.abs(problem.charge_cost) * problem.max_charge + np.abs(problem.discharge_cost) * problem.max_discharge
    meter = (np.abs(site.buy) + np.abs(site.sell) + np.abs(site.premium) + problem.price_unit) * site.size
    largest: Floats = 2 * (battery + meter) * problem.hours
    return largest


def _matrix(entries: list[tuple[Any, Any, Floats]], height: int, width: int) -> Any:
    rows, columns, factors = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((factors, (rows.astype(np.int32), columns.astype(np.int32))), (height, width))
