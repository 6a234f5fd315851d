"""Engine `highs`: the paper's LP and partial MIP as they are written, for every model."""

from functools import cached_property
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from ess_dispatch.arrays import Bools, Floats
from ess_dispatch.errors import JobFailed
from ess_dispatch.solver.highs.model import Scaled, add_modes, relaxed_model
from ess_dispatch.solver.highs.session import Indexes, Session
from ess_dispatch.solver.method.cycling import recover
from ess_dispatch.solver.method.engine import Dispatch, Effort, Outcome, out_of_time
from ess_dispatch.solver.method.proof import cost
from ess_dispatch.solver.problem.problem import Problem

# Budgets are raised by this many energy units to see what the next cycle earns, not what the last one did.
NUDGE = 1e-5


class HighsEngine:
    """Solves one problem. Binaries are added for good, so a MIP is the last thing that it can solve."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._scaled = Scaled(problem)
        self.extra_cycle_values: dict[str, float] = {}
        # What one more MWh is worth to the last LP solved: in each budget, by its limit's field, and in the store
        # between each period and the next.
        self.budget_prices: dict[str, Floats] = {}
        self.energy_prices: Floats = np.zeros(len(problem) - 1)

    def solve_relaxed(self, effort: Effort) -> Outcome:
        """The LP's optimum. Raises Infeasible if the cycle limits leave none."""
        if effort.seconds_left <= 0 or not self._session.solve_lp(effort):
            raise out_of_time()
        outcome = Outcome(self._dispatch(), self._session.lp_bound() * self._scaled.money)
        self.budget_prices, self.energy_prices = self._read_prices()
        self._value_extra_cycles(effort)
        return outcome

    def solve_with_modes(self, charging: Bools, effort: Effort) -> Dispatch | None:
        """The LP's optimum with T⁻ held to charging where `charging`, and elsewhere to discharging, if one is found."""
        stored, taken, _ = self._columns
        negative, scaled = self._problem.negative, self._scaled
        self._session.limit_columns(stored, np.where(negative & ~charging, 0.0, scaled.rise))
        self._session.limit_columns(taken, np.where(negative & charging, 0.0, scaled.fall))
        try:
            if not self._session.solve_lp(effort, second_try=False):
                return None
            self.budget_prices, self.energy_prices = self._read_prices()
            return self._dispatch()
        except JobFailed:
            # The modes were a guess, and the caller has a schedule without them.
            return None
        finally:
            self._session.limit_columns(stored, scaled.rise)
            self._session.limit_columns(taken, scaled.fall)

    def solve_exact(self, start: Dispatch, effort: Effort) -> Outcome:
        problem = self._problem
        columns = np.concatenate([*self._columns, self._hold(problem.negative)])
        values = np.concatenate([*self._scaled.values(start), start.charge[problem.negative] > 0], dtype=np.float64)
        try:
            found = self._session.solve_mip(effort, effort.deadline, (columns, values))
        except JobFailed:
            # `start` is a schedule whatever HiGHS says, and the LP has given it a bound.
            found = False
        if not found:
            return Outcome(start, -np.inf)
        best = self._dispatch()
        if cost(problem, recover(problem, best)) > cost(problem, start):
            best = start
        return Outcome(best, self._session.mip_bound() * self._scaled.money)

    def solve_full(self, effort: Effort, search_deadline: float) -> Outcome:
        self._hold(np.ones(len(self._problem), dtype=np.bool_))
        if effort.seconds_left <= 0 or not self._session.solve_mip(effort, search_deadline):
            raise out_of_time()
        return Outcome(self._dispatch(), self._session.mip_bound() * self._scaled.money)

    @cached_property
    def _model(self) -> Any:
        with PauseGC():
            return relaxed_model(self._scaled)

    @cached_property
    def _session(self) -> Session:
        with PauseGC():
            return Session(self._model)

    @cached_property
    def _columns(self) -> list[Indexes]:
        model = self._model
        return [self._session.columns(each.values()) for each in (model.stored, model.taken, model.level)]

    @cached_property
    def _budget_rows(self) -> list[Indexes]:
        return [self._session.rows(block.budget.values()) for block in self._model.cycles.values()]

    @cached_property
    def _balance_rows(self) -> Indexes:
        return self._session.rows(self._model.balance.values())

    def _hold(self, periods: Bools) -> Indexes:
        """Give each of `periods` a binary, and return their columns."""
        session = self._session
        with PauseGC():
            modes = add_modes(self._model, self._scaled, periods)
            session.add(modes)
        return session.columns(modes.u.values())

    def _dispatch(self) -> Dispatch:
        values = self._session.values()
        return self._scaled.dispatch(*(values[columns] for columns in self._columns))

    def _read_prices(self) -> tuple[dict[str, Floats], Floats]:
        """Where the store is at a limit, the periods on either side value its energy differently. Any price between
        the two suits both, and the middle leaves neither undecided.
        """
        problem = self._problem
        duals = self._session.duals() * self._scaled.money / problem.energy_unit
        limits = zip(problem.cycle_limits, self._budget_rows, strict=True)
        budgets = {limit.field: np.maximum(-duals[rows], 0.0) for limit, rows in limits}
        energy = duals[self._balance_rows]
        return budgets, (energy[:-1] + problem.retention[1:] * energy[1:]) / 2

    def _value_extra_cycles(self, effort: Effort) -> None:
        """A budget often ends just where a trade does. Its dual may then be the worth of the cycle on either side."""
        problem = self._problem
        for limit, rows in zip(problem.cycle_limits, self._budget_rows, strict=True):
            budget = limit.budget_mwh / problem.energy_unit
            self._session.limit_rows(rows, budget + NUDGE)
            prices = self._read_prices()[0] if self._session.solve_lp(effort) else self.budget_prices
            self._session.limit_rows(rows, budget)
            self.extra_cycle_values[limit.field] = float((prices[limit.field] * limit.cycle_mwh).sum()) + 0.0
