"""Time the solver against the textbook MIP, its LP and other tools, on a price file or a synthetic year."""

import argparse
import math
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.measuring import Figures, NoAnswer, Request, measure
from ess_dispatch import InvalidInput
from ess_dispatch.examples import synthetic_prices
from ess_dispatch.reader.reader import read_prices
from ess_dispatch.series import PriceSeries
from ess_dispatch.solver.dp.engine import warm_up

PEERS = {"pypsa": "PyPSA", "energypylinear": "energypylinear"}
COLUMNS = ("CPU s", "wall s", "runs", "peak MB", "profit", "both flows", "gap", "ended")


def battery(hours: float = 2, **fields: Any) -> Request:
    """1 MW, 92% each way, half full at both ends."""
    efficiencies = {"charge_efficiency": 0.92, "discharge_efficiency": 0.92}
    return {"capacity_mwh": hours, "power_mw": 1, "initial_energy_mwh": hours / 2} | efficiencies | fields


def market_of(series: PriceSeries) -> Request:
    timeline = series.timeline
    market = {"price": series.price.tolist(), "step_minutes": timeline.uniform_step or timeline.step_minutes.tolist()}
    return market | ({"start": timeline.start.isoformat(), "timezone": timeline.timezone} if timeline.start else {})


@dataclass
class Bench:
    """Prints a row of a Markdown table for each solve."""

    market: Request
    time_limit_s: float
    most_runs: int
    pythons: list[str]
    failed: bool = False

    def run(self, label: str, contender: str, storage: Request, market: Request | None = None) -> Figures | None:
        request = {"storage": storage, "market": market or self.market, "solver": {"time_limit_s": self.time_limit_s}}
        is_peer = contender in PEERS
        python = next((each for each in self.pythons if _has(each, contender)), None) if is_peer else sys.executable
        if python is None:
            _row(label, ended="not installed; see --peer")
            return None
        module = "benchmarks.peers" if is_peer else "benchmarks.contenders"
        try:
            found = measure(python, module, contender, request, self.most_runs)
        except NoAnswer as reason:
            self.failed |= not is_peer
            _row(label, ended=str(reason))
            return None
        _row(
            label.replace("highspy", f"highspy {found.version}") + f" {found.version}" * is_peer,
            f"{found.cpu_seconds:.4f}",
            f"{found.seconds:.4f}",
            str(found.runs),
            f"{found.peak_mb:.0f}",
            f"{found.profit:,.2f}" if math.isfinite(found.profit) else "none",
            str(found.both_flows),
            "" if found.gap is None else f"{found.gap:.1g}",
            ended="optimal" if found.finished else "unproven",
        )
        return found


def compare(bench: Bench) -> None:
    """Both engines, the full MIP and other tools, on one problem."""
    dp, highs = (bench.run(f"engine {engine}", engine, battery()) for engine in ("dp", "highs"))
    mip = bench.run("full MIP on highspy", "mip", battery())
    for peer, label in PEERS.items():
        bench.run(label, peer, battery())
    _ratio("full MIP / engine dp", mip, dp)
    _ratio("engine highs / full MIP", highs, mip)


def scale(bench: Bench) -> None:
    """Engine dp against the LP alone, and on the same prices ten times over."""
    lp = bench.run("LP on highspy", "lp", battery())
    once = bench.run("engine dp", "dp", battery())
    longer = {name: value * 10 if isinstance(value, list) else value for name, value in bench.market.items()}
    tenfold = bench.run("engine dp, ten times over", "dp", battery(), longer)
    _ratio("LP / engine dp", lp, once)
    _ratio("ten times over / once", tenfold, once)


def batteries(bench: Bench) -> None:
    """Engine dp on batteries that make its value function larger."""
    derated = np.random.default_rng(0).uniform(0.8, 1, len(bench.market["price"])).tolist()
    bench.run("24 hours", "dp", battery(24))
    bench.run("100 hours", "dp", battery(100))
    bench.run("self-discharge of 1% a day", "dp", battery(self_discharge_per_day=0.01))
    bench.run("power drawn from 0.8 to 1 MW", "dp", battery(power_mw=derated))


def cycles(bench: Bench) -> None:
    """At most 2 cycles a day: engine auto against the LP alone."""
    lp = bench.run("LP on highspy", "lp", battery(max_cycles_per_day=2))
    auto = bench.run("engine auto", "auto", battery(max_cycles_per_day=2))
    _ratio("engine auto / LP", auto, lp)


def spell(bench: Bench) -> None:
    """The worst case for engine dp, on synthetic input: 2,000 hours at −50, with power limits that never repeat."""
    charge, discharge = np.random.default_rng(0).uniform(0.5, 1, (2, 2000)).tolist()
    for hours in (2, 10, 100):
        storage = battery(hours, max_charge_mw=charge, max_discharge_mw=discharge)
        bench.run(f"{hours} hours", "dp", storage, {"price": [-50.0] * len(charge)})


CASES: dict[str, Callable[[Bench], None]] = {case.__name__: case for case in (compare, scale, batteries, cycles, spell)}


def _has(python: str, module: str) -> bool:
    probe = f"import importlib.util, sys; sys.exit(importlib.util.find_spec({module!r}) is None)"
    return subprocess.run([python, "-c", probe], check=False).returncode == 0


def _row(label: str, *cells: str, ended: str) -> None:
    padded = [*cells, *[""] * (len(COLUMNS) - 1 - len(cells))]
    print(f"| {label:<30} | {' | '.join(f'{cell:>12}' for cell in padded)} | {ended} |", flush=True)


def _ratio(label: str, above: Figures | None, below: Figures | None) -> None:
    """A solve that was stopped would have taken longer, so it bounds the ratio on one side only."""
    if above and below and (above.finished or below.finished):
        side = "more than " if not above.finished else "less than " if not below.finished else ""
        print(f"\n{label}, in CPU time: {side}{above.cpu_seconds / below.cpu_seconds:,.2f}")


def _interpreter(name: str) -> str:
    if (found := shutil.which(name)) is None:
        raise argparse.ArgumentTypeError(f"{name} is not a program")
    return os.path.abspath(found)  # noqa: PTH100 (resolving the link would leave the venv)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.solver",
        description=__doc__,
        epilog="cases:\n" + "\n".join(f"  {name:<10} {case.__doc__}" for name, case in CASES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("prices", nargs="*", help="a price file, or several to join (default: a synthetic year)")
    add("--case", action="append", choices=CASES, help="may be repeated (default: all)")
    add("--days", type=float, help="use only this many days from the start")
    add("--timezone", help="the market's clock, where the file does not say")
    add("--time-limit", type=float, default=60, metavar="SECONDS", help="for each solve (default: 60)")
    add("--runs", type=int, default=25, help="repeat a fast solve at most this often (default: 25)")
    add("--peer", action="append", default=[], type=_interpreter, metavar="PYTHON", help="with PyPSA or energypylinear")
    return parser


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    try:
        given = read_prices(options.prices, timezone=options.timezone).series if options.prices else None
    except (InvalidInput, OSError) as error:
        parser.error(str(error))
    # Compiling here keeps the compiler's memory out of the first contender's figures.
    warm_up()
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    failed = False
    for name in options.case or CASES:
        # No MIP finishes a year of five-minute periods.
        series = given or synthetic_prices(step_minutes=60 if name == "compare" else 5)
        if options.days:
            stop = int(np.searchsorted(np.cumsum(series.timeline.step_minutes), options.days * 1440)) + 1
            series = PriceSeries(series.timeline.cut(0, stop), series.price[:stop])
        print(f"\n## {name}\n\n{CASES[name].__doc__}")
        if name != "spell":
            print(f"Prices: {', '.join(options.prices) or 'synthetic'}, {len(series.price):,} periods.")
        print()
        _row("", *COLUMNS[:-1], ended=COLUMNS[-1])
        _row("---", *["---:"] * (len(COLUMNS) - 1), ended="---")
        bench = Bench(market_of(series), options.time_limit, options.runs, [*options.peer, sys.executable])
        CASES[name](bench)
        failed |= bench.failed
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
