"""What a solve gives back."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import BaseModel, Field, PrivateAttr

from ess_dispatch.errors import invalid
from ess_dispatch.table import Table

StageName = Literal["lp", "partial_mip", "full_mip", "recovered"]


class Stage(BaseModel):
    """One step of the method."""

    name: StageName
    objective: float = Field(description="The cost of this stage's solution.")
    seconds: float
    binaries: int = Field(description="Periods held to one direction in this stage.")
    scd_periods: int = Field(description="Periods in which this stage both charges and discharges.")


class MonthProfit(BaseModel):
    month: str = Field(description="YYYY-MM, on the market's clock.")
    profit: float


class BacktestResult(BaseModel):
    """How a rolling plan compares with knowing every price."""

    windows: int
    settled_profit: float = Field(description="What the committed schedule earns at the market's prices.")
    perfect_foresight_profit: float = Field(description="The whole horizon's best profit at the market's prices.")
    perfect_foresight_optimal: bool = Field(description="Whether that profit is proven best.")
    captured_share: float | None = Field(description="Settled over perfect-foresight profit, if that is positive.")
    windows_optimal: bool = Field(description="Whether every window's plan was proven best for that window.")


class Result(BaseModel):
    """A schedule's figures, with its proof or its gap."""

    objective: float = Field(description="The cost minimised.")
    profit: float = Field(description="revenue − charging_cost − fees − wear_cost + final_energy_value; −objective.")
    lower_bound: float = Field(description="No physically possible schedule costs less.")
    gap: float = Field(description="How far the objective may be from the optimum, relative to its size.")
    optimal: bool = Field(description="Whether the gap is proven to be within `mip_gap` over the whole horizon.")
    relaxed_objective: float | None = Field(description="The LP's cost, with both flows allowed at once.")
    relaxation_gap: float | None = Field(description="The best known cost less the LP's: what the LP overstates.")
    relaxation_exact: bool | None = Field(description="Whether the LP's value can be reached; null if unproven.")
    engine: str = Field(description="The engine that ran: `dp`, `highs`, or `highs+dp` where both did.")
    periods: int
    negative_kappa_periods: int = Field(description="Periods in which wasting energy pays (κ < 0).")
    revenue: float = Field(description="Energy delivered, at the sell price.")
    charging_cost: float = Field(description="Energy drawn, at the buy price.")
    fees: float
    wear_cost: float
    final_energy_value: float = Field(description="The credit for what is stored at the end.")
    charged_mwh: float = Field(description="Energy drawn from the grid.")
    discharged_mwh: float = Field(description="Energy delivered to the grid.")
    cycles: float = Field(description="Energy taken out of the store, in capacities.")
    average_buy_price: float | None
    average_sell_price: float | None
    profit_per_mw: float | None = Field(description="Profit over the largest power limit.")
    profit_per_mwh: float = Field(description="Profit over the capacity.")
    extra_daily_cycle_value: float | None = Field(
        None, description="What one more cycle on every day would earn, at the margin, from the LP's duals."
    )
    extra_total_cycle_value: float | None = Field(
        None, description="What one more cycle in all would earn, at the margin, from the LP's dual."
    )
    currency: str | None
    monthly_profit: list[MonthProfit] | None = Field(description="Where there are timestamps. Adds up to the profit.")
    backtest: BacktestResult | None = None
    stages: list[Stage]
    versions: dict[str, str] = Field(description="The software that solved it.")


class Solution(Result):
    """A result together with its tables."""

    _schedule: Table = PrivateAttr()
    _diagnostics: dict[str, Table] = PrivateAttr()

    def _with_tables(self, schedule: Table, diagnostics: Mapping[str, Table]) -> Self:
        self._schedule, self._diagnostics = schedule, dict(diagnostics)
        return self

    @property
    def schedule(self) -> Table:
        """A row a period: prices, both powers, the stored energy at its end, and its profit."""
        return self._schedule

    def diagnostics(self, stage: StageName = "lp") -> Table:
        """A row a period for one stage: κ, the powers, z and z̄, and the case of the paper's Table I."""
        if stage not in self._diagnostics:
            raise invalid("stage", f"{stage} did not run; the stages are {', '.join(self._diagnostics)}")
        return self._diagnostics[stage]
