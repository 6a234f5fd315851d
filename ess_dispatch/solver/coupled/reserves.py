"""Engine `auto` with reserves: HiGHS solves the LP whole, and branches only on the blocks that hold a gap."""

from collections.abc import Iterator

import numpy as np

from ess_dispatch.arrays import Bools, Ints
from ess_dispatch.solver.coupled.blocks import Blocks, cuts
from ess_dispatch.solver.coupled.search import Search, with_modes
from ess_dispatch.solver.highs.engine import HighsEngine
from ess_dispatch.solver.method.cycling import cheating
from ess_dispatch.solver.method.engine import Dispatch, Effort, Outcome
from ess_dispatch.solver.method.prices import paid_for
from ess_dispatch.solver.problem.problem import Problem

# The horizon is cut about this often.
BLOCK_HOURS = 24


class ReserveEngine(HighsEngine):
    def solve_relaxed(self, effort: Effort) -> Outcome:
        self._relaxed = super().solve_relaxed(effort)
        self._duals = self.prices
        return self._relaxed

    def solve_exact(self, start: Dispatch, effort: Effort) -> Outcome:
        search = Search(self._problem, start, self._relaxed.lower_bound, effort)
        self._follow(start, search)
        for guide in () if search.is_over else self._by_blocks(search):
            self._follow(guide, search)
            if search.is_over:
                break
        if not search.is_over:
            found = super().solve_exact(search.best, effort)
            search.offer(found.dispatch, found.lower_bound)
        return search.outcome

    def _follow(self, guide: Dispatch, search: Search) -> None:
        if not search.is_over:
            search.offer(self.solve_within(with_modes(self._problem, guide, search.best), search.effort))

    def _by_blocks(self, search: Search) -> Iterator[Dispatch]:
        """At the LP's own duals, the LP's part in each block is that block's LP optimum, and so its first bound."""
        problem, relaxed = self._problem, self._relaxed
        possible, kept = cuts(problem)
        firsts = _quiet_cuts(problem, possible, cheating(problem, relaxed.dispatch))
        blocks = Blocks(paid_for(problem, self._duals, kept)[0], firsts, self._duals.energy, HighsEngine)
        bounds = blocks.costs(relaxed.dispatch)
        return blocks.rounds(bounds, search, relaxed.lower_bound - float(bounds.sum()))


def _quiet_cuts(problem: Problem, possible: Ints, cheats: Bools) -> Ints:
    """Of the `possible` cuts in each span of hours, the one furthest from where the LP cheats.

    What a binary changes in the stored energy has the most room to be undone before such a cut.
    """
    clock = np.append(0.0, np.cumsum(problem.hours))
    at, trouble = clock[possible], np.concatenate([[-np.inf], clock[:-1][cheats], [np.inf]])
    after = np.searchsorted(trouble, at)
    quiet = np.minimum(trouble[after] - at, at - trouble[after - 1])
    span = at // BLOCK_HOURS
    order = np.lexsort((-quiet, span))
    return np.union1d(0, possible[order[np.diff(span[order], prepend=-1) > 0]])
