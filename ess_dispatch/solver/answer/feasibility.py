"""Decide whether any schedule can meet a request, and if none can, say where and why."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from ess_dispatch.clock import from_micros, iso
from ess_dispatch.errors import Infeasible, JobFailed
from ess_dispatch.schema.request import ROUNDING, Storage
from ess_dispatch.series import Timeline
from ess_dispatch.solver.method.engine import Effort
from ess_dispatch.solver.problem.build import final_range
from ess_dispatch.solver.problem.problem import Problem
from ess_dispatch.solver.problem.reach import reachable, within_reach


def feasible(problem: Problem, storage: Storage, timeline: Timeline) -> Problem:
    """`problem`, fit for an engine. Raises Infeasible if its power and energy limits cannot be met."""
    lowest, highest = reachable(problem)
    rounding = ROUNDING * problem.capacity
    unmet = lowest > highest + rounding
    if not unmet.any():
        return within_reach(problem, lowest, highest)

    t = int(unmet.argmax())
    floor, ceiling = _floor(problem, storage, t), _ceiling(problem, storage, t)
    if problem.min_energy[t] > problem.max_energy[t] + rounding:
        reason = f"{floor}, but {ceiling}"
    elif problem.min_energy[t] > highest[t] + rounding:
        reason = f"the store can hold at most {_mwh(highest[t])}, but {floor}"
    else:
        reason = f"the store cannot get below {_mwh(lowest[t])}, but {ceiling}"
    raise Infeasible(f"{_when(timeline, t)} {reason}")


def blame_cycle_limits(problem: Problem, storage: Storage, timeline: Timeline, effort: Effort) -> JobFailed:
    """The error for a problem that passed `feasible` but whose LP has no solution.

    A cycle limit only holds back discharging, so the first limit that it keeps out of reach is a ceiling that
    drops. Those are bisected, with one LP each.
    """
    before = np.concatenate([[problem.initial_energy], problem.max_energy[:-1]])
    drops = np.flatnonzero(problem.max_energy < problem.retention * before).tolist()

    first = bisect_left(drops, True, key=lambda t: _unmet_by(problem, t, effort))
    if first == len(drops):
        return JobFailed("HiGHS found no schedule, though the limits seem to allow one", "solver_error")
    t = drops[first]
    alone = (replace(problem, cycle_limits=(limit,)) for limit in problem.cycle_limits)
    culprit = next((each for each in alone if _unmet_by(each, t, effort)), problem)
    limits = " and ".join(f"storage.{each.field} ({getattr(storage, each.field):g})" for each in culprit.cycle_limits)
    return Infeasible(
        f"{_when(timeline, t)} the store cannot get below {_mwh(_least_stored(culprit, t, effort))} within {limits}, "
        f"but {_ceiling(problem, storage, t)}; only the cycle limit makes this impossible"
    )


def _unmet_by(problem: Problem, t: int, effort: Effort) -> bool:
    """Whether the limits up to and including period `t` cannot all be met."""
    try:
        return _least_stored(problem, t, effort) > float(problem.max_energy[t]) + ROUNDING * problem.capacity
    except Infeasible:
        return True


def _least_stored(problem: Problem, t: int, effort: Effort) -> float:
    """The least that can be stored after period `t`, keeping the cycle limits and every earlier limit."""
    from ess_dispatch.solver.highs.engine import HighsEngine

    head = problem.cut(0, t + 1, problem.initial_energy)
    free = np.zeros(t + 1)
    ceilings = np.append(head.max_energy[:-1], problem.capacity)
    head = replace(head, charge_cost=free, discharge_cost=free, max_energy=ceilings, final_value=-1.0)
    return float(HighsEngine(head).solve_relaxed(effort).dispatch.energy[-1])


def _when(timeline: Timeline, t: int) -> str:
    time = f" ({iso(from_micros(timeline.edges[t + 1]))})" if timeline.start else ""
    return f"by the end of period {t + 1}{time}"


def _floor(problem: Problem, storage: Storage, t: int) -> str:
    by_end_rule = t == len(problem) - 1 and final_range(storage)[0] >= problem.min_energy[t]
    return f"{_field(storage, 'min_energy_mwh', t, by_end_rule)} requires at least {_mwh(problem.min_energy[t])}"


def _ceiling(problem: Problem, storage: Storage, t: int) -> str:
    by_end_rule = t == len(problem) - 1 and final_range(storage)[1] <= problem.max_energy[t]
    return f"{_field(storage, 'max_energy_mwh', t, by_end_rule)} allows at most {_mwh(problem.max_energy[t])}"


def _field(storage: Storage, name: str, t: int, by_end_rule: bool) -> str:
    if not by_end_rule:
        return f"storage.{name}[{t}]" if isinstance(getattr(storage, name), list) else f"storage.{name}"
    if storage.final_energy_mwh == "initial":
        return 'storage.final_energy_mwh ("initial", the default; "free" lifts it)'
    return "storage.final_energy_mwh"


def _mwh(energy: float) -> str:
    return f"{energy + 0.0:.10g} MWh"
