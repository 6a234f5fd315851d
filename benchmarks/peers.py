"""The benchmark's battery in PyPSA and in energypylinear, timed from building the model to reading the schedule.

This runs in the tool's own environment. It takes one price a period and a battery that ends where it starts.
"""

from importlib import import_module
from importlib.metadata import version
from typing import Any

from benchmarks.measuring import Figures, Request, answer, both_flows, timed


def pypsa(request: Request) -> Figures:
    """A StorageUnit beside a generator that buys and sells at the price. That is an LP, which may use both flows."""
    tool = import_module("pypsa")
    storage, price = request["storage"], request["market"]["price"]

    def solve() -> tuple[Any, str]:
        network = tool.Network()
        network.set_snapshots(range(len(price)))
        network.snapshot_weightings.loc[:, :] = _step_minutes(request) / 60
        network.add("Bus", "grid")
        network.add("Generator", "market", bus="grid", p_nom=storage["power_mw"], p_min_pu=-1, marginal_cost=price)
        network.add(
            "StorageUnit",
            "battery",
            bus="grid",
            p_nom=storage["power_mw"],
            max_hours=storage["capacity_mwh"] / storage["power_mw"],
            efficiency_store=storage["charge_efficiency"],
            efficiency_dispatch=storage["discharge_efficiency"],
            state_of_charge_initial=storage["initial_energy_mwh"],
            state_of_charge_set=[float("nan")] * (len(price) - 1) + [storage["initial_energy_mwh"]],
        )
        options = {"threads": 1, "time_limit": float(request["solver"]["time_limit_s"]), "output_flag": False}
        return network, network.optimize(solver_name="highs", solver_options=options, io_api="direct")[1]

    (network, condition), cpu_seconds, seconds = timed(solve)
    both = both_flows(network.storage_units_t.p_store["battery"], network.storage_units_t.p_dispatch["battery"])
    profit = -float(network.objective)
    return Figures(cpu_seconds, seconds, profit, both, condition == "optimal", None, version("pypsa"))


def energypylinear(request: Request) -> Figures:
    """A MIP on CBC. Its battery takes all losses on charging, so the store is counted in MWh that can be delivered."""
    tool = import_module("energypylinear")
    storage, price, minutes = request["storage"], request["market"]["price"], _step_minutes(request)
    delivered = storage["discharge_efficiency"]

    def solve() -> tuple[Any, Any]:
        battery = tool.Battery(
            power_mw=storage["power_mw"],
            capacity_mwh=storage["capacity_mwh"] * delivered,
            efficiency_pct=storage["charge_efficiency"] * delivered,
            initial_charge_mwh=storage["initial_energy_mwh"] * delivered,
            electricity_prices=price,
            freq_mins=minutes,
        )
        config = tool.OptimizerConfig(relative_tolerance=1e-6, timeout=request["solver"]["time_limit_s"])
        return battery, battery.optimize(verbose=False, optimizer_config=config).results

    (battery, results), cpu_seconds, seconds = timed(solve)
    charge, discharge = (results[f"battery-electric_{flow}_mwh"] * 60 / minutes for flow in ("charge", "discharge"))
    profit = float(((discharge - charge) * price).sum() * minutes / 60)
    # PuLP's `status` reads "Optimal" at a time limit too. Only `sol_status` tells the two apart.
    finished = battery.site.optimizer.prob.sol_status == import_module("pulp").LpSolutionOptimal
    both = both_flows(charge, discharge)
    return Figures(cpu_seconds, seconds, profit, both, finished, None, version("energypylinear"))


def _step_minutes(request: Request) -> float:
    step = request["market"]["step_minutes"]
    if isinstance(step, list):
        raise SystemExit("needs periods of one length")
    return float(step)


if __name__ == "__main__":
    answer({"pypsa": pypsa, "energypylinear": energypylinear})
