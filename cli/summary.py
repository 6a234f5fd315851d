"""Jobs, results, batches and series, as people read them."""

from datetime import datetime

from ess_dispatch.cli.terminal import complain, say, say_rows, say_table
from ess_dispatch.client.progress import state_of
from ess_dispatch.clock import iso
from ess_dispatch.schema.reading import Reading
from ess_dispatch.schema.resources import Batch, Job, Series
from ess_dispatch.schema.result import Result
from ess_dispatch.schema.verdict import STAGE_TITLES, count_of, money, verdict
from ess_dispatch.table import Table

_BATCH_FIGURES = ("status", "profit", "profit_per_mwh", "relaxation_gap", "cycles", "optimal", "currency", "error_code")


def say_job(job: Job) -> None:
    running = f" {job.stage or ''} {job.progress:.0%}" if job.status == "running" else ""
    say(f"{job.id}  {job.status}{running}  {job.name or ''}".rstrip())
    if job.result:
        say_result(job.result)


def say_result(result: Result) -> None:
    parts = {
        "revenue": result.revenue,
        "charging cost": -result.charging_cost,
        "fees": -result.fees,
        "wear": -result.wear_cost,
        "final energy": result.final_energy_value,
    }
    rows = [("Profit", money(result.profit), result.currency or "")]
    rows += [(f"  {name}", money(amount), "") for name, amount in parts.items() if amount]
    rows.append(("Objective", money(result.objective), ""))
    if result.relaxed_objective is not None:
        rows.append(("Relaxed objective", money(result.relaxed_objective), ""))
    rows += [
        ("Charged", f"{result.charged_mwh:,.2f}", f"MWh{_at(result.average_buy_price)}"),
        ("Discharged", f"{result.discharged_mwh:,.2f}", f"MWh{_at(result.average_sell_price)}"),
        ("Cycles", f"{result.cycles:,.2f}", ""),
    ]
    extra = {"a day": result.extra_daily_cycle_value, "in all": result.extra_total_cycle_value}
    rows += [(f"One more cycle {when}", money(value), "at the margin") for when, value in extra.items() if value]
    rows.append(("Periods", f"{result.periods:,}", f"({result.negative_kappa_periods:,} where wasting energy pays)"))
    say()
    say_rows(rows, "lrl")
    say()
    stages = [
        (STAGE_TITLES[s.name], money(s.objective), f"{s.binaries:,}", f"{s.scd_periods:,}", f"{s.seconds:.3f}")
        for s in result.stages
    ]
    say_rows([(f"Stage ({result.engine})", "objective", "binaries", "both flows", "seconds"), *stages], "lrrrr")
    say()
    say(verdict(result))


def say_batch(batch: Batch, results: Table | None = None) -> None:
    say(f"{batch.id}  {count_of(batch.total, 'job')}: {state_of(batch)}  {batch.name or ''}".rstrip())
    if results is not None:
        say()
        swept = [name if (name := f"{path}.name") in results and all(results[name]) else path for path in batch.swept]
        say_table(results, [*(swept or ("job_id", "name")), *_BATCH_FIGURES], most_rows=50)


def say_series(series: Series) -> None:
    say(f"{series.id}  {series.name or ''}".rstrip())
    step = "mixed lengths" if series.step_minutes == "mixed" else f"{series.step_minutes:g} minutes"
    span = f", from {iso(series.start)} until {iso(series.end)}" if series.start and series.end else ""
    say(f"  {series.periods:,} periods of {step}{span}")
    say(f"  {how_read(series.reading)}")
    warn(series.warnings)


def how_read(reading: Reading) -> str:
    selected = f"; selected {reading.selected}" if reading.selected else ""
    return (
        f"layout {reading.layout} ({reading.format}); columns {', '.join(reading.columns)}{selected}; "
        f"time zone {reading.timezone}; unit {reading.unit}"
    )


def warn(warnings: list[str]) -> None:
    for warning in warnings:
        complain(f"warning: {warning}")


def to_the_second(moment: datetime | None) -> str:
    return iso(moment.replace(microsecond=0)) if moment else ""


def _at(price: float | None) -> str:
    return "" if price is None else f" at {price:,.2f} on average"
