"""The dispatch problem as a Pyomo model, in units that make a 1 W and a 10 GW battery look alike.

A period's variables are `stored` = η^ch p^ch Δt, `taken` = p^dc Δt / η^dc, and `level`: how far the stored energy is
above what an idle battery would hold. All three are multiples of the problem's energy unit.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core import Binary, Block, ConcreteModel, Constraint, Objective, RangeSet, Var
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from ess_dispatch.arrays import Bools, Floats
from ess_dispatch.solver.method.engine import Dispatch
from ess_dispatch.solver.problem.problem import CycleLimit, Problem

# HiGHS's tolerances are absolute, so a typical cost is made 1, unless the largest would then pass this.
LARGEST_COST = 1e9


@dataclass(frozen=True, eq=False)
class Scaled:
    """A problem's numbers in the model's units, and the way back."""

    problem: Problem

    @cached_property
    def money(self) -> float:
        """What 1 in the model's objective is worth."""
        problem = self.problem
        largest = max(abs(problem.final_value), *(float(np.abs(slope).max()) for slope in problem.slopes))
        return max(problem.price_unit, largest / LARGEST_COST) * problem.energy_unit

    @cached_property
    def rise(self) -> Floats:
        return self.problem.max_rise / self.problem.energy_unit

    @cached_property
    def fall(self) -> Floats:
        return self.problem.max_fall / self.problem.energy_unit

    def level(self, energy: Floats) -> Floats:
        return (energy - self.problem.idle_energy) / self.problem.energy_unit

    def values(self, dispatch: Dispatch) -> tuple[Floats, Floats, Floats]:
        """`stored`, `taken` and `level` for a dispatch."""
        problem = self.problem
        hours = problem.hours / problem.energy_unit
        stored = dispatch.charge * hours * problem.charge_efficiency
        return stored, dispatch.discharge * hours / problem.discharge_efficiency, self.level(dispatch.energy)

    def dispatch(self, stored: Floats, taken: Floats, level: Floats) -> Dispatch:
        problem = self.problem
        power = problem.energy_unit / problem.hours
        return Dispatch(
            np.clip(stored * power / problem.charge_efficiency, 0, problem.max_charge),
            np.clip(taken * power * problem.discharge_efficiency, 0, problem.max_discharge),
            np.clip(level * problem.energy_unit + problem.idle_energy, problem.min_energy, problem.max_energy),
        )


def relaxed_model(scaled: Scaled) -> Any:
    """The LP. `model.cycles[i]` holds the rows of the problem's i-th cycle limit."""
    problem = scaled.problem
    model = ConcreteModel()
    model.periods = RangeSet(0, len(problem) - 1)
    model.stored = _variables(model.periods, np.zeros(len(problem)), scaled.rise)
    model.taken = _variables(model.periods, np.zeros(len(problem)), scaled.fall)
    model.level = _variables(model.periods, scaled.level(problem.min_energy), scaled.level(problem.max_energy))
    _add_cost(model, scaled)
    _add_balance(model, scaled)
    _add_shared_power(model, scaled)
    model.cycles = Block(range(len(problem.cycle_limits)))
    for block, limit in zip(model.cycles.values(), problem.cycle_limits, strict=True):
        _add_cycle_limit(block, model, scaled, limit)
    return model


def add_modes(model: Any, scaled: Scaled, held: Bools) -> Any:
    """A block of `model` that holds each period in `held` to one flow: it charges if its u_t is 1.

    One flow cannot move more than the energy limits leave room for. Saying so keeps u_t's coefficients small however
    large the power, so that a u_t within HiGHS's tolerance of 0 carries no flow worth having.
    """
    problem = scaled.problem
    room = (problem.max_energy - _before(problem, problem.min_energy)) / problem.energy_unit
    stock = (_before(problem, problem.max_energy) - problem.min_energy) / problem.energy_unit
    rise, fall = np.clip(room, 0, scaled.rise).tolist(), np.clip(stock, 0, scaled.fall).tolist()
    stored, taken = model.stored, model.taken
    periods = np.flatnonzero(held).tolist()

    model.modes = modes = Block()
    modes.u = Var(periods, domain=Binary)
    modes.charge = Constraint(periods, rule=lambda _, t: stored[t] - rise[t] * modes.u[t] <= 0)
    modes.discharge = Constraint(periods, rule=lambda _, t: taken[t] + fall[t] * modes.u[t] <= fall[t])
    return modes


def _variables(periods: Any, lower: Floats, upper: Floats) -> Any:
    bounds = list(zip(lower.tolist(), upper.tolist(), strict=True))
    return Var(periods, bounds=lambda _, t: bounds[t])


def _add_cost(model: Any, scaled: Scaled) -> None:
    problem = scaled.problem
    per_unit = problem.energy_unit / scaled.money
    earned, paid = problem.slopes
    # Pyomo's operators take several times as long to make the same terms.
    terms = [
        *map(MonomialTermExpression, zip((paid * per_unit).tolist(), model.stored.values(), strict=True)),
        *map(MonomialTermExpression, zip((-earned * per_unit).tolist(), model.taken.values(), strict=True)),
    ]
    final = per_unit * model.level[len(problem) - 1] + float(problem.idle_energy[-1]) / scaled.money
    model.cost = Objective(expr=LinearExpression(terms) - problem.final_value * final)


def _add_balance(model: Any, scaled: Scaled) -> None:
    """e_t = ρ_t e_{t−1} + stored − taken."""
    stored, taken, level = (list(variable.values()) for variable in (model.stored, model.taken, model.level))
    retention, before = scaled.problem.retention.tolist(), [0.0, *level]
    model.balance = Constraint(
        model.periods, rule=lambda _, t: retention[t] * before[t] + stored[t] - taken[t] - level[t] == 0
    )


def _add_shared_power(model: Any, scaled: Scaled) -> None:
    """p^ch/P^ch + p^dc/P^dc ≤ 1, which is u_t relaxed. Where κ > 0 no optimum has both flows, so it needs no row."""
    smaller = np.minimum(scaled.rise, scaled.fall)
    periods = np.flatnonzero((scaled.problem.kappa <= 0) & (smaller > 0)).tolist()
    rise, fall, limit = scaled.rise.tolist(), scaled.fall.tolist(), smaller.tolist()
    model.shared_power = Constraint(
        periods,
        rule=lambda _, t: limit[t] / rise[t] * model.stored[t] + limit[t] / fall[t] * model.taken[t] <= limit[t],
    )


def _add_cycle_limit(block: Any, model: Any, scaled: Scaled, limit: CycleLimit) -> None:
    taken, budget = list(model.taken.values()), (limit.budget_mwh / scaled.problem.energy_unit).tolist()
    edges = limit.edges
    block.budget = Constraint(
        range(len(budget)), rule=lambda _, g: LinearExpression(taken[edges[g] : edges[g + 1]]) <= budget[g]
    )


def _before(problem: Problem, limit: Floats) -> Floats:
    """ρ_t times the previous period's `limit`: where the store would be in period t with no flow."""
    return problem.retention * np.insert(limit[:-1], 0, problem.initial_energy)
