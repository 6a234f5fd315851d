"""A result in plain words, for the command line and the web pages."""

from ess_dispatch.schema.result import Result

STAGE_TITLES = {"lp": "LP", "partial_mip": "Partial MIP", "full_mip": "Full MIP", "recovered": "Recovered"}


def money(amount: float) -> str:
    """Two decimals, or four for a small sum, where cents would hide the difference between stages."""
    return f"{round(amount, 4) + 0.0:,.4f}" if abs(amount) < 100 else f"{amount:,.2f}"


def count_of(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def verdict(result: Result) -> str:
    if backtest := result.backtest:
        share = "" if backtest.captured_share is None else f", {backtest.captured_share:.1%} of it"
        proven = "" if backtest.perfect_foresight_optimal else " at least"
        return (
            f"Perfect foresight would earn{proven} {money(backtest.perfect_foresight_profit)}; this rolling plan of "
            f"{count_of(backtest.windows, 'window')} settles at {money(backtest.settled_profit)}{share}."
        )
    proof = "this schedule is proven optimal"
    if not result.optimal:
        proof = (
            "this schedule is physically possible but not proven optimal: "
            f"no schedule earns more than {money(-result.lower_bound)} (gap {result.gap:.2g})"
        )
    sentence = "; ".join(filter(None, (_on_the_relaxation(result), proof)))
    return f"{sentence[0].upper()}{sentence[1:]}."


def _on_the_relaxation(result: Result) -> str | None:
    lp = next((stage for stage in result.stages if stage.name == "lp"), None)
    if lp is None or result.relaxation_gap is None:
        return None
    if result.relaxation_exact:
        return "the LP was exact: charging and discharging at once gained it nothing"
    cheats = {"charging and discharging": lp.scd_periods, "importing and exporting": lp.two_way_periods}
    cycling = " and ".join(f"{what} at once in {count_of(count, 'period')}" for what, count in cheats.items() if count)
    cycling = cycling or "letting two flows share a period"
    if result.relaxation_exact is None:
        return f"the LP may have overstated profit by up to {money(result.relaxation_gap)} by {cycling}"
    bound = "" if result.optimal else "up to "
    return f"the LP overstated profit by {bound}{money(result.relaxation_gap)} by {cycling}"
