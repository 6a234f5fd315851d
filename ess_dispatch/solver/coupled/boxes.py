"""Branch on a few peaks instead of on many binaries. Each box of peaks takes exact passes of `dp`.

Where sharing a period pays well, as under a feed-in price above the buying price, the LP's peaks are far from the best
ones and its bound is weak. In a box from a to b, no import passes b, and i − a ≤ peak − a. So at any prices λ, a pass
that pays λ on each import above a, with the peaks charged only what λ leaves of their price, bounds the box.
"""

import heapq
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ess_dispatch.arrays import Floats
from ess_dispatch.schema.request import ROUNDING
from ess_dispatch.solver.coupled.peaks import capped, caps_of
from ess_dispatch.solver.coupled.search import Search, with_modes
from ess_dispatch.solver.dp.engine import DpEngine
from ess_dispatch.solver.method.engine import Dispatch, Effort, Outcome
from ess_dispatch.solver.method.prices import Prices, paid_for
from ess_dispatch.solver.problem.problem import Problem
from ess_dispatch.solver.problem.reach import reachable
from ess_dispatch.solver.problem.site import Site

# The number of boxes grows with a power of the number of peaks.
MOST_PEAKS = 3
MOST_BOXES = 2000


@dataclass(frozen=True, order=True)
class _Box:
    """`low` and `high` have an entry for each billing period of each charge, in a row."""

    bound: float
    low: Floats = field(compare=False)
    high: Floats = field(compare=False)


def paid_peaks(problem: Problem) -> int:
    return sum(int(np.count_nonzero(charge.price)) for charge in problem.peak_charges)


def search_peaks(problem: Problem, site: Site, tolls: Mapping[str, Floats], search: Search) -> None:
    """Halves the box with the lowest bound until `search` is over. Cycle limits are paid for, at these `tolls`."""
    charges = problem.peak_charges
    unpriced = tuple(np.zeros(len(problem)) for _ in charges)
    tolled, constant = paid_for(problem, Prices(tolls, unpriced), charges)
    price = np.concatenate([charge.price for charge in charges])
    low, high = (
        np.concatenate([each.peaks(of) for each in charges]) for of in (np.maximum(site.lowest, 0), site.max_import)
    )
    boxes = [_Box(search.bound, np.where(price > 0, low, high), high)]
    for _ in range(MOST_BOXES // 2):
        box = heapq.heappop(boxes)
        spread = price * (box.high - box.low)
        if spread.sum() <= search.allowed / 10:
            return  # what is left of the gap is not the peaks' doing
        widest = np.arange(len(price)) == spread.argmax()
        middle = (box.low + box.high) / 2
        for low, high in ((box.low, np.where(widest, middle, box.high)), (np.where(widest, middle, box.low), box.high)):
            heapq.heappush(boxes, _Box(max(box.bound, _bound(tolled, low, high, search) + constant), low, high))
        search.offer(None, min(boxes[0].bound, search.proof.objective))
        if search.is_over:
            return


def _bound(problem: Problem, low: Floats, high: Floats, search: Search) -> float:
    """The box's bound. The best schedule under its highest peaks is offered to `search`, and gives the prices λ."""
    charges, effort = problem.peak_charges, replace(search.effort, mip_gap=search.effort.mip_gap / 10)
    lows, highs = (np.split(ends, np.cumsum([len(each.price) for each in charges])[:-1]) for ends in (low, high))
    top = capped(problem, highs)
    found = _exact(top, search.best, effort)
    search.offer(found.dispatch)
    bound = found.lower_bound + sum(float(charge.price @ least) for charge, least in zip(charges, lows, strict=True))
    if bound >= search.proof.objective:
        return bound
    ceiling = caps_of(problem, highs)
    part = replace(problem, peak_charges=()).narrowed(np.full(len(problem), -np.inf), ceiling.min(axis=0))
    lowest, highest = reachable(part)
    if (lowest > highest + ROUNDING * problem.capacity).any() or not part.site:
        return np.inf

    engine = DpEngine(with_modes(top, found.dispatch, found.dispatch))
    engine.solve_relaxed(effort)
    prices, whose = engine.period_floors(engine.energy_prices())[1], ceiling.argmin(axis=0)
    floor, constant = np.choose(whose, caps_of(problem, lows)), 0.0
    for number, (charge, least, most) in enumerate(zip(charges, lows, highs, strict=True)):
        paid = np.add.reduceat(prices * problem.hours * (whose == number), charge.firsts)
        constant += float((charge.price * least + np.minimum(charge.price - paid, 0.0) * (most - least)).sum())
    part = replace(part, site=replace(part.site, cap=floor, penalty=prices))
    return max(bound, _exact(part, found.dispatch, effort).lower_bound + constant)


def _exact(problem: Problem, start: Dispatch, effort: Effort) -> Outcome:
    return DpEngine(problem).solve_exact(start, effort)
