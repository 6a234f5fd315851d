"""The paper's example, and synthetic prices for demos, tests and benchmarks."""

from datetime import UTC, datetime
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
