"""The paper's Lemma 1: a period's powers are one flow plus a cycling amount z_t that leaves the store unchanged."""

import numpy as np

from ess_dispatch.arrays import Floats
from ess_dispatch.solver.method.engine import Dispatch
from ess_dispatch.solver.problem.problem import Problem

# Cycling below this share of what the power limits allow is a solver's rounding.
CYCLING_TOLERANCE = 1e-9
# So is a power this close to 0 or to its limit.
DUST = 1e-13


def cycling(problem: Problem, dispatch: Dispatch) -> Floats:
    """z_t = min(p^ch, p^dc / η), in MW."""
    z = np.minimum(dispatch.charge, dispatch.discharge / problem.efficiency)
    return np.where(z > CYCLING_TOLERANCE * problem.idle_headroom, z, 0.0)


def headroom(problem: Problem, dispatch: Dispatch) -> Floats:
    """z̄_t = (1 − p^ch,0/P^ch − p^dc,0/P^dc) / (1/P^ch + η/P^dc): the most cycling that the period's Δe allows."""
    net = dispatch.charge - dispatch.discharge / problem.efficiency
    limit = np.where(net > 0, problem.max_charge, problem.max_discharge / problem.efficiency)
    spare = 1 - np.divide(np.abs(net), limit, out=np.ones(len(net)), where=limit > 0)
    return np.where(spare > CYCLING_TOLERANCE, spare * problem.idle_headroom, 0.0)


def recover(problem: Problem, dispatch: Dispatch) -> Dispatch:
    """The same energies with z_t = 0 throughout, so that one of each period's powers is exactly 0.

    Δe_t is taken from the powers. A difference of energies would lose digits where the store dwarfs a period's flow.
    """
    dust = DUST * problem.energy_unit / problem.hours
    charge = dispatch.charge - dispatch.discharge / problem.efficiency
    discharge = np.where(charge < 0, dispatch.discharge - dispatch.charge * problem.efficiency, 0.0)
    return Dispatch(
        _tidy(charge, problem.max_charge, dust),
        _tidy(discharge, problem.max_discharge, dust),
        np.minimum(np.maximum(dispatch.energy, problem.min_energy), problem.max_energy) + 0.0,
    )


def taken_out(problem: Problem, dispatch: Dispatch) -> Floats:
    """The MWh that leave the store in each period, which is what cycle limits count."""
    return dispatch.discharge * problem.hours / problem.discharge_efficiency


def _tidy(power: Floats, limit: Floats, dust: Floats) -> Floats:
    return np.where(power <= dust, 0.0, np.where(power >= limit - dust, limit + 0.0, power))
