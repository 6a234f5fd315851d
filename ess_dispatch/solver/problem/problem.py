"""The dispatch problem as frozen arrays. It knows no solver and no request."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ess_dispatch.arrays import Bools, Floats, Ints

# κ is a difference of two costs, so it is compared with 0 relative to their size.
KAPPA_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class CycleLimit:
    """Caps on the energy taken out of the store: period t counts against `budget_mwh[group[t]]`."""

    field: str
    group: Ints
    budget_mwh: Floats
    cycle_mwh: Floats  # what raising the field by 1 adds to each budget

    def used(self, taken_mwh: Floats) -> Floats:
        """Each group's sum of `taken_mwh`, which has one entry a period."""
        return np.bincount(self.group, taken_mwh, len(self.budget_mwh)).astype(np.float64)

    @cached_property
    def edges(self) -> list[int]:
        """Group g holds the periods from `edges[g]` up to `edges[g + 1]`."""
        return list(np.searchsorted(self.group, np.arange(len(self.budget_mwh) + 1)).tolist())

    def cut(self, first: int, stop: int) -> "CycleLimit":
        """The limit on periods `first` up to `stop`. Groups are runs of periods, numbered in order from 0."""
        group = self.group[first:stop]
        groups = slice(group[0], group[-1] + 1)
        return CycleLimit(self.field, group - group[0], self.budget_mwh[groups], self.cycle_mwh[groups])


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise Σ (charge_cost p^ch + discharge_cost p^dc) Δt − final_value e_T, the paper's problem (1).

    Every array has one entry a period. Units are MW, MWh, hours and money per MWh. The stored energy follows
    e_t = retention_t e_{t−1} + η^ch p^ch Δt − p^dc Δt / η^dc. The end rule is folded into the last energy limits.
    """

    hours: Floats
    charge_cost: Floats
    discharge_cost: Floats
    max_charge: Floats
    max_discharge: Floats
    min_energy: Floats
    max_energy: Floats
    retention: Floats
    charge_efficiency: float
    discharge_efficiency: float
    capacity: float
    initial_energy: float
    final_value: float = 0.0
    cycle_limits: tuple[CycleLimit, ...] = ()
    given_energy_unit: float | None = None  # for a part that must keep the tolerances of the whole

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def efficiency(self) -> float:
        """η, the round trip."""
        return self.charge_efficiency * self.discharge_efficiency

    @cached_property
    def kappa(self) -> Floats:
        """κ_t = C^CH + η C^DC, the cost of cycling one MWh. It is exactly 0 where only rounding says otherwise."""
        kappa = self.charge_cost + self.efficiency * self.discharge_cost
        kappa[np.abs(kappa) <= KAPPA_TOLERANCE * np.abs(self.charge_cost)] = 0.0
        return kappa

    @cached_property
    def negative(self) -> Bools:
        """The paper's T⁻: the periods in which cycling pays."""
        return self.kappa < 0

    @cached_property
    def max_rise(self) -> Floats:
        """The largest Δe_t, where Δe_t = e_t − retention_t e_{t−1}."""
        return self.max_charge * self.hours * self.charge_efficiency

    @cached_property
    def max_fall(self) -> Floats:
        """The largest −Δe_t."""
        return self.max_discharge * self.hours / self.discharge_efficiency

    @cached_property
    def slopes(self) -> tuple[Floats, Floats]:
        """The slopes of c_t(Δe), a period's cost with one flow only: for Δe < 0, then for Δe > 0."""
        return -self.discharge_cost * self.discharge_efficiency, self.charge_cost / self.charge_efficiency

    @cached_property
    def idle_headroom(self) -> Floats:
        """z̄_t at Δe_t = 0, which is 1 / (1/P^ch + η/P^dc), or 0 where either limit is."""
        both = self.max_discharge + self.efficiency * self.max_charge
        return np.divide(self.max_charge * self.max_discharge, both, out=np.zeros(len(self)), where=both > 0) + 0.0

    @cached_property
    def idle_energy(self) -> Floats:
        """What would be stored after each period if the battery did nothing."""
        return self.initial_energy * np.cumprod(self.retention)

    @cached_property
    def energy_unit(self) -> float:
        """The most that one period can move, in MWh: the yardstick of tolerances, whatever the battery's size."""
        longest_step = float(max(self.max_rise.max(), self.max_fall.max()))
        return self.given_energy_unit or min(self.capacity, longest_step) or self.capacity

    @cached_property
    def price_unit(self) -> float:
        """A typical price. It is a median, so that one spike cannot make all other prices look like rounding."""
        sizes = np.abs(np.concatenate([self.charge_cost, self.discharge_cost, [self.final_value]]))
        sizes = sizes[sizes > 0]
        middle = (len(sizes) - 1) // 2
        return float(np.partition(sizes, middle)[middle]) if len(sizes) else 1.0

    def cut(self, first: int, stop: int, initial_energy: float) -> "Problem":
        """Periods `first` up to `stop`, entered with `initial_energy`. Only the true end is credited."""
        values = {name: getattr(self, name) for name in _FIELDS}
        arrays: dict[str, Any] = {
            name: each[first:stop] for name, each in values.items() if isinstance(each, np.ndarray)
        }
        return replace(
            self,
            **arrays,
            initial_energy=initial_energy,
            final_value=self.final_value if stop == len(self) else 0.0,
            cycle_limits=tuple(limit.cut(first, stop) for limit in self.cycle_limits),
        )


_FIELDS = [field.name for field in fields(Problem)]
