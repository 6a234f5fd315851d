"""The paper's example, and synthetic prices and a synthetic site for demos, tests and benchmarks."""

import json
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from ess_dispatch.series import PriceSeries, Timeline


def paper_request() -> dict[str, Any]:
    """The five periods of the paper's numerical experiment."""
    return {
        "name": "paper example",
        "tags": ["demo"],
        "storage": {
            "capacity_mwh": 20,
            "power_mw": 6,
            "charge_efficiency": 0.95,
            "discharge_efficiency": 0.95,
            "initial_energy_mwh": 10,
        },
        "market": {"charge_cost": [10, 10, 2.5, 1, 2.7075], "discharge_cost": [-5, -5, -5, 5, -3]},
        "solver": {"engine": "highs"},
    }


def synthetic_prices(
    days: int = 365, step_minutes: int = 60, start: datetime = datetime(2025, 1, 1, tzinfo=UTC), seed: int = 1
) -> PriceSeries:
    """Made-up prices with morning and evening peaks, windy spells, rare spikes, and sunny middays below zero."""
    random = np.random.default_rng(seed)
    day = np.arange(days * 1440 // step_minutes) * step_minutes / 1440
    hour = day % 1 * 24

    def bump(centre: float, width: float) -> Any:
        return np.exp(-(((hour - centre) / width) ** 2))

    def weather(low: float, high: float) -> Any:
        return np.interp(day, np.arange(days + 1), random.uniform(low, high, days + 1))

    summer = 0.5 - 0.5 * np.cos(2 * np.pi * (day + start.timetuple().tm_yday + 10) / 365)
    demand = 70 + 30 * bump(7.5, 1.8) + weather(30, 80) * bump(19, 2.2)
    sun = (25 + 115 * summer) * weather(0.3, 1.1) * bump(13, 3.2)
    spikes = (random.random(len(day)) < 0.01 * bump(19, 2)) * random.uniform(100, 500, len(day))
    price = demand - sun + weather(-30, 25) + random.normal(0, 6, len(day)) + spikes
    return PriceSeries(Timeline(np.full(len(day), float(step_minutes)), start), price.round(2), "EUR")


def site_files() -> dict[str, str]:
    """A made-up workshop's hourly 2025, by file name: its load, its roof's 150 kW of solar, prices and a tariff."""
    random, start = np.random.default_rng(2), datetime(2025, 1, 1, tzinfo=UTC)
    day, hour = np.divmod(np.arange(8760), 24)
    summer = 0.5 - 0.5 * np.cos(2 * np.pi * (day + 11) / 365)
    is_working = ((day + start.weekday()) % 7 < 5) & (hour >= 7) & (hour < 18)
    # The kilns are fired as work begins, and on some days again before it ends.
    kilns = (hour == 7) * random.uniform(30, 70, 365)[day] + (hour == 17) * random.choice([0, 45], 365)[day]
    load = (28 + is_working * (55 + kilns)) * (1.1 - 0.15 * summer) * random.normal(1, 0.04, 8760)
    height = np.cos(np.clip((hour - 12) / (4.2 + 3.8 * summer), -1, 1) * np.pi / 2)
    solar = 150 * (0.3 + 0.55 * summer) * random.uniform(0.25, 1, 365)[day] * height**1.5

    def table(title: str, values: Any) -> str:
        rows = (f"{start + timedelta(hours=at):%Y-%m-%dT%H:%MZ},{value:.2f}\n" for at, value in enumerate(values))
        return f"timestamp,{title}\n{''.join(rows)}"

    tariff = {
        "name": "Synthetic time of use",
        "energyratestructure": [[{"rate": 0.12, "sell": 0.04}], [{"rate": 0.26, "sell": 0.04}]],
        "energyweekdayschedule": [[0] * 16 + [1] * 5 + [0] * 3] * 12,
        "energyweekendschedule": [[0] * 24] * 12,
        "flatdemandstructure": [[{"rate": 14}]],
        "flatdemandmonths": [0] * 12,
        "fixedchargefirstmeter": 90,
        "fixedchargeunits": "$/month",
    }
    return {
        "synthetic-load.csv": table("load (kW)", load),
        "synthetic-solar.csv": table("solar (kW)", solar),
        "synthetic-prices.csv": table("price (EUR/MWh)", synthetic_prices(start=start).price),
        "synthetic-tariff.json": f"{json.dumps(tariff)}\n",
    }
