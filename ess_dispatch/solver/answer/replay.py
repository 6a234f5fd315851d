"""Play a schedule against the request, not the problem, so that no engine's mistake reaches a user."""

from collections.abc import Iterator

import numpy as np

from ess_dispatch.arrays import Bools
from ess_dispatch.errors import JobFailed
from ess_dispatch.schema.request import Storage
from ess_dispatch.series import Timeline
from ess_dispatch.solver.method.engine import Dispatch
from ess_dispatch.solver.problem.build import cycle_limits, efficiencies, final_range, initial_energy
from ess_dispatch.solver.problem.reach import carry

# A share of the capacity. Solvers work far more finely, but their errors add up over a long horizon.
ENERGY_TOLERANCE = 1e-6


def replay(storage: Storage, timeline: Timeline, schedule: Dispatch) -> None:
    """Raise JobFailed unless the battery can follow `schedule` and keep every limit."""
    for rule, kept in _rules(storage.with_defaults(), timeline, schedule):
        if not kept.all():
            raise JobFailed(
                f"the solver's schedule breaks {rule} in period {kept.argmin() + 1}, so it was withheld; "
                "try another solver.engine",
                "solver_error",
            )


def _rules(storage: Storage, timeline: Timeline, schedule: Dispatch) -> Iterator[tuple[str, Bools]]:
    """Each rule with the periods that keep it. Asked this way round, a NaN keeps none."""
    charge, discharge, hours = schedule.charge, schedule.discharge, timeline.hours
    yield "the rule of one flow a period", (charge == 0) | (discharge == 0)
    for field, power in (
        (storage.power_field("max_charge_mw"), charge),
        (storage.power_field("max_discharge_mw"), discharge),
    ):
        yield f"storage.{field}", (power >= 0) & (power <= np.asarray(getattr(storage, field)))

    slack = ENERGY_TOLERANCE * storage.capacity_mwh
    charge_efficiency, discharge_efficiency = efficiencies(storage)
    taken = discharge * hours / discharge_efficiency
    retention = np.exp(np.log1p(-storage.self_discharge_per_day) / 24 * hours)
    # `carry` needs a finite cap. A schedule that reaches this one has already broken a rule below.
    cap = np.full(len(hours), 2 * storage.capacity_mwh)
    energy = carry(initial_energy(storage), retention, charge * hours * charge_efficiency - taken, cap)
    yield "the energy balance", np.abs(energy - schedule.energy) <= slack
    yield "storage.min_energy_mwh", energy >= np.asarray(storage.min_energy_mwh) - slack
    yield "storage.max_energy_mwh", energy <= np.asarray(storage.max_energy_mwh) + slack

    least, most = final_range(storage)
    ends_well = np.ones(len(hours), dtype=np.bool_)
    ends_well[-1] = least - slack <= energy[-1] <= most + slack
    yield "storage.final_energy_mwh", ends_well
    for limit in cycle_limits(storage, timeline):
        yield f"storage.{limit.field}", (limit.used(taken) <= limit.budget_mwh + slack)[limit.group]
