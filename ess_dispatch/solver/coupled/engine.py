"""Engine `dp` under cycle limits and demand charges: `dp` does the long part, and HiGHS small ones."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ess_dispatch.errors import JobFailed
from ess_dispatch.solver.coupled.blocks import Blocks, cuts
from ess_dispatch.solver.coupled.boxes import MOST_PEAKS, paid_peaks, search_peaks
from ess_dispatch.solver.coupled.peaks import Peaks, capped
from ess_dispatch.solver.coupled.relaxation import Relaxation, relax
from ess_dispatch.solver.coupled.search import Search, with_modes
from ess_dispatch.solver.dp.engine import DpEngine
from ess_dispatch.solver.method.engine import Dispatch, Effort, Engine, Outcome, OutOfTime
from ess_dispatch.solver.method.prices import Prices, between_periods, paid_for
from ess_dispatch.solver.method.proof import prove
from ess_dispatch.solver.method.two_stage import Stages, two_stage
from ess_dispatch.solver.problem.problem import Problem

if TYPE_CHECKING:
    from ess_dispatch.solver.highs.engine import HighsEngine

# Each round takes its prices from the round before. With no blocks to go on to, further rounds are the best hope.
PRICE_ROUNDS, ROUNDS_WITHOUT_BLOCKS = 3, 9
BLOCK_ROUNDS = 2
# An LP whose parts are further apart than this is solved again, whole.
_AGREEMENT = 1e-8


class CoupledEngine:
    """Solves a problem without reserves. Its blocks are cut into blocks again, up to `depth` times in all."""

    def __init__(self, problem: Problem, depth: int = 2) -> None:
        self._problem, self._depth = problem, depth
        self._whole: HighsEngine | None = None  # the LP, if its parts did not agree
        self.libraries = {"numba"}
        self.extra_cycle_values: dict[str, float] = {}

    def solve_relaxed(self, effort: Effort) -> Outcome:
        """The LP's optimum. Raises Infeasible if the cycle limits leave none."""
        root = self._decomposed(effort)
        if root is None:
            engine = self._whole = self._on_highs()
            root = Relaxation(self._problem, engine.solve_relaxed(effort), engine.prices, engine.extra_cycle_values)
        self._root = self._latest = root
        self.libraries |= set() if root.by_dp_alone else {"highspy"}
        self.extra_cycle_values = root.extra_cycle_values
        return root.outcome

    def solve_exact(self, start: Dispatch, effort: Effort) -> Outcome:
        """Each round gives a bound and a guide. The LP held to the guide's modes gives a schedule and new prices."""
        search = Search(self._problem, start, self._root.outcome.lower_bound, effort.quiet)
        with suppress(OutOfTime):
            for guide in () if search.is_over else self._guides(search):
                if not search.is_over:
                    self._follow(guide, search)
                if search.is_over:
                    break
        if not search.is_over:
            found = (self._whole or self._on_highs()).solve_exact(search.best, effort)
            search.offer(found.dispatch, found.lower_bound)
        return search.outcome

    def _decomposed(self, effort: Effort) -> Relaxation | None:
        try:
            root = relax(self._problem, effort)
        except OutOfTime:
            raise
        except JobFailed:
            return None
        proof = prove(self._problem, root.outcome.dispatch, root.outcome.lower_bound)
        return root if proof.gap <= min(effort.mip_gap, _AGREEMENT) else None

    def _on_highs(self) -> "HighsEngine":
        """Pyomo is loaded only if it comes to this."""
        from ess_dispatch.solver.highs.engine import HighsEngine

        self.libraries |= {"highspy", "pyomo"}
        return HighsEngine(self._problem)

    def _guides(self, search: Search) -> Iterator[Dispatch]:
        has_blocks = self._depth > 0 and len(cuts(self._problem)[0]) > 1
        for _ in range(PRICE_ROUNDS if has_blocks or self._problem.peak_charges else ROUNDS_WITHOUT_BLOCKS):
            before = search.bound, search.best
            yield self._by_prices(search)
            if search.bound <= before[0] + search.proof.rounding and search.best is before[1]:
                break
        if (site := self._problem.site) and 0 < paid_peaks(self._problem) <= MOST_PEAKS:
            search_peaks(self._problem, site, self._latest.prices.tolls, search)
            yield search.best
        for _ in range(BLOCK_ROUNDS * has_blocks):
            yield from self._by_blocks(search)

    def _by_prices(self, search: Search) -> Dispatch:
        """The dynamic programme's optimum when the budgets and the peaks are paid for instead of kept.

        It bounds the problem. Its imports may be far too high, so under demand charges the guide keeps the LP's peaks.
        """
        guide, prices = None, self._latest.prices
        if charges := self._problem.peak_charges:
            peaks = [charge.peaks(self._latest.outcome.dispatch.imports) for charge in charges]
            guide = self._priced(capped(self._problem, peaks), Prices(prices.tolls), search).dispatch
            search.offer(guide)
            if search.is_over:
                return guide
        if self._root.peaks:
            self._narrow_peaks(self._root.peaks, search)
        found = self._priced(self._problem, prices, search)
        search.offer(found.dispatch, found.lower_bound)
        return guide or found.dispatch

    def _narrow_peaks(self, planes: Peaks, search: Search) -> None:
        """Rule out the peaks at which even the LP costs more than the best schedule."""
        with suppress(JobFailed):
            peaks = zip(self._problem.peak_charges, planes.highest(search.proof.objective, search.effort), strict=True)
            caps = [charge.caps(np.maximum(most, charge.peaks(search.best.imports))) for charge, most in peaks]
            self._problem = self._problem.narrowed(np.full(len(self._problem), -np.inf), np.min(caps, axis=0))

    def _priced(self, problem: Problem, prices: Prices, search: Search) -> Outcome:
        free, constant = paid_for(problem, prices)
        found = DpEngine(free).solve_exact(search.best, replace(search.effort, mip_gap=search.effort.mip_gap / 10))
        return Outcome(found.dispatch, found.lower_bound + constant)

    def _follow(self, guide: Dispatch, search: Search) -> None:
        part = with_modes(self._problem, guide, search.best)
        if self._whole:
            if found := self._whole.solve_within(part, search.effort):
                self._latest = Relaxation(part, Outcome(found, -np.inf), self._whole.prices)
        else:
            # The modes are a guess, and there is a schedule without them.
            with suppress(JobFailed):
                self._latest = relax(part, search.effort, self._latest)
        self.libraries |= set() if self._latest.by_dp_alone else {"highspy"}
        search.offer(self._latest.outcome.dispatch)

    def _by_blocks(self, search: Search) -> Iterator[Dispatch]:
        """Each block starts with the bound that `dp` gives it, and on most the schedule already meets that."""
        problem, prices, effort = self._problem, self._latest.prices, search.effort
        firsts, kept = cuts(problem)
        free = paid_for(self._latest.problem, prices)[0]
        engine = DpEngine(free)
        engine.solve_relaxed(effort)
        worth = engine.energy_prices()
        tied, constant = paid_for(problem, prices, kept)
        inner = partial(self._inner, self._depth - 1 if len(kept) > 1 else 0)
        blocks = Blocks(tied, firsts, between_periods(worth, problem.retention * worth), inner)
        bounds = []
        for part, its_prices in blocks.parts(prices, problem):
            free, offset = paid_for(part, its_prices)
            plan = two_stage(free, DpEngine(free), Stages(effort.mip_gap / 10, effort.deadline))
            bounds.append(plan.proof.lower_bound + offset)
        return blocks.rounds(np.array(bounds), search, constant)

    def _inner(self, depth: int, part: Problem) -> Engine:
        engine = CoupledEngine(part, depth)
        engine.libraries = self.libraries
        return engine
