"""A request for each kind of run. All prices, loads and tariffs are synthetic."""

from datetime import UTC, datetime

import numpy as np

from ess_dispatch.examples import synthetic_prices

START = datetime(2025, 2, 14, 23, tzinfo=UTC)
CLOCK = {"start": START.isoformat(), "timezone": "Europe/Berlin", "currency": "EUR"}


def _bump(days, centre, width):
    return np.exp(-(((np.arange(24 * days) % 24 - centre) / width) ** 2))


def _sun(days):
    return (_bump(days, 12.5, 3) * np.repeat(np.random.default_rng(1).uniform(0.3, 1, days), 24)).round(3)


def trading(days, step_minutes=60):
    prices = synthetic_prices(days, step_minutes, START).price.tolist()
    market = {"price": prices, "step_minutes": step_minutes} | CLOCK
    return {"name": "trading", "storage": {"capacity_mwh": 20, "power_mw": 10}, "market": market}


def solar(days):
    site = {"generation_mw": (30 * _sun(days)).tolist(), "max_export_mw": 15, "grid_charging": False}
    return trading(days) | {"name": "solar", "site": site}


def household(days):
    night = {"default": 340, "rules": [{"from": "00:00", "until": "05:00", "value": 200}]}
    load = 0.3 + 0.6 * _bump(days, 7, 1.2) + 1.4 * _bump(days, 19, 2)
    return {
        "name": "household",
        "storage": {"capacity_kwh": 10, "power_kw": 5, "final_energy_kwh": {"min": 2}},
        "market": {"buy_price": night, "sell_price": 80} | CLOCK,
        "site": {"load_kw": load.round(3).tolist(), "generation_kw": (6 * _sun(days)).tolist()},
        "investment": {"cost_per_kwh": 450, "fixed_cost": 800},
    }


def tariff(days):
    hours = [[int(12 <= hour < 18) for hour in range(24)]] * 12
    record = {
        "name": "Synthetic business rate",
        "energyratestructure": [[{"rate": 0.1}], [{"rate": 0.16}]],
        "energyweekdayschedule": hours,
        "energyweekendschedule": [[0] * 24] * 12,
        "flatdemandstructure": [[{"rate": 18}]],
        "flatdemandmonths": [0] * 12,
        "fixedchargefirstmeter": 250,
        "fixedchargeunits": "$/month",
    }
    load = 150 + 400 * _bump(days, 14, 3) * np.repeat(np.random.default_rng(2).uniform(0.5, 1, days), 24)
    return {
        "name": "tariff",
        "storage": {"capacity_kwh": 400, "power_kw": 200, "wear_cost_per_kwh": 0.01},
        "market": {"tariff": record} | CLOCK | {"currency": "USD"},
        "site": {"load_kw": load.round(1).tolist()},
    }


def reserves(days):
    rules = {"backing_hours": 1, "block_hours": 4}
    products = [
        {"name": "up", "direction": "up", "price_per_mw_hour": (4 + 20 * _bump(days, 8, 3)).round(2).tolist()},
        {"name": "down", "direction": "down", "price_per_mw_hour": (2 + 15 * _sun(days)).round(2).tolist()},
    ]
    return trading(days) | {"name": "reserves", "reserves": [each | rules for each in products]}


def backtest(days):
    plan = {"window_hours": 48, "commit_hours": 24, "forecast": "previous_day"}
    return trading(days) | {"name": "backtest", "backtest": plan}


KINDS = {kind.__name__: kind for kind in (trading, solar, household, tariff, reserves, backtest)}
