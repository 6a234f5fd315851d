"""A Pyomo model inside HiGHS.

Pyomo's own solver interface passes rows one by one, which takes longer than solving them. Here its standard-form
compiler makes one matrix of each block, and that goes to highspy whole.
"""

import math
from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from pyomo.core import Var
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from ess_dispatch.arrays import Floats
from ess_dispatch.errors import Infeasible, JobFailed
from ess_dispatch.solver.method.engine import Effort

Indexes = NDArray[np.int32]
Status = highspy.HighsModelStatus

OPTIONS = {
    "output_flag": False,
    # HiGHS fixes this at a process's first solve, and a fork after a solve on two threads hangs.
    "threads": 1,
    # Presolve saves no time on this model. Where a limit leaves very little room it can cut off a MIP's optimum, and
    # with a budget of 0 its time grows with the square of the horizon.
    "presolve": "off",
    "small_matrix_value": 1e-12,
    "dual_feasibility_tolerance": 1e-9,
    "mip_abs_gap": 0.0,
    # Few columns are binary and the LP is nearly right, but each restart and each sub-MIP goes over the whole horizon
    # again. Without them a year of hourly prices takes about a third of the time.
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    # The root node's analytic centre ignores the time limit, and can take far longer than the LP.
    "mip_find_analytic_centre": False,
}
STRICT = {"primal_feasibility_tolerance": 1e-9, "mip_feasibility_tolerance": 1e-8}
# For a second try, before a failure is believed: limits that are only just met can look unmet.
LENIENT = {"primal_feasibility_tolerance": 1e-7, "mip_feasibility_tolerance": 1e-7}
ENDINGS = (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt)


class Session:
    """One HiGHS instance. It keeps its basis between solves, so a small change is solved quickly."""

    def __init__(self, model: Any) -> None:
        # highspy's type hints leave out some of its methods.
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._set(OPTIONS)
        self._column: dict[int, int] = {}
        self._row: dict[int, int] = {}
        form = self.add(model)
        self._matrix, self._cost, self._offset = form.A, form.c.toarray()[0], float(form.c_offset[0])
        everything = np.arange(len(self._cost), dtype=np.int32)
        _check(self._highs.changeColsCost(len(everything), everything, self._cost))
        _check(self._highs.changeObjectiveOffset(self._offset))

    def add(self, block: Any) -> Any:
        """Hand over a block's constraints and any variables not seen before. Returns its standard form."""
        form = LinearStandardFormCompiler().write(block, format=StandardFormFormat.MIXED_STANDARD_FORM)
        # The compiler leaves out a variable whose coefficients are all 0, such as the mode of a period with no power.
        variables = {id(variable): variable for variable in (*form.columns, *block.component_data_objects(Var))}
        new = [variable for key, variable in variables.items() if key not in self._column]
        self._column.update((id(variable), index) for index, variable in enumerate(new, len(self._column)))
        lower, upper = np.array([variable.bounds for variable in new], dtype=np.float64).reshape(-1, 2).T.copy()
        _check(self._highs.addVars(len(new), lower, upper))
        if len(integers := self.columns(variable for variable in new if variable.is_binary())):
            _check(self._highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8)))

        self._row.update((id(row.constraint), index) for index, row in enumerate(form.rows, len(self._row)))
        side, rows = np.array([row.bound_type for row in form.rows]), sparse.csr_array(form.A)
        lower, upper = np.where(side > 0, -np.inf, form.rhs), np.where(side < 0, np.inf, form.rhs)
        columns = self.columns(form.columns)[rows.indices]
        _check(self._highs.addRows(len(side), lower, upper, rows.nnz, rows.indptr, columns, rows.data))
        return form

    def columns(self, variables: Iterable[Any]) -> Indexes:
        return np.array([self._column[id(variable)] for variable in variables], dtype=np.int32)

    def rows(self, constraints: Iterable[Any]) -> Indexes:
        return np.array([self._row[id(constraint)] for constraint in constraints], dtype=np.int32)

    def limit_columns(self, columns: Indexes, upper: Floats) -> None:
        """Keep each of `columns` between 0 and `upper`."""
        _check(self._highs.changeColsBounds(len(columns), columns, np.zeros(len(columns)), upper))

    def limit_rows(self, rows: Indexes, upper: Floats) -> None:
        _check(self._highs.changeRowsBounds(len(rows), rows, np.full(len(rows), -np.inf), upper))

    def solve_lp(self, effort: Effort, second_try: bool = True) -> bool:
        """Whether the optimum was found in time. Raises Infeasible if there is none. A second try starts afresh."""
        return self._run(effort, [STRICT, LENIENT] if second_try else [STRICT], is_lp=True) == Status.kOptimal

    def solve_mip(self, effort: Effort, search_deadline: float, start: tuple[Indexes, Floats] | None = None) -> bool:
        """Whether a solution is known. With one in hand, the search ends at `search_deadline`."""
        search = Effort(effort.mip_gap, search_deadline)

        def watch(event: Any) -> None:
            gap = event.data_out.mip_gap
            if 0 < gap < 1:
                effort.progress(min(math.log(gap) / math.log(min(max(effort.mip_gap, 1e-9), 0.1)), 1.0))
            if search.seconds_left <= 0 and math.isfinite(event.data_out.mip_primal_bound):
                event.interrupt()

        # HiGHS can stop right on its gap, and rounding must not then put ours above `mip_gap`.
        self._set({"mip_rel_gap": 0.99 * effort.mip_gap})
        if start:
            _check(self._highs.setSolution(len(start[0]), *start))
        self._highs.cbMipInterrupt.subscribe(watch)
        try:
            self._run(effort, [STRICT, LENIENT], is_lp=False)
        finally:
            self._highs.cbMipInterrupt.clear()
        return bool(self._highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible)

    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)

    def lp_bound(self) -> float:
        """A bound from the duals by weak duality. Unlike HiGHS's objective, it holds whatever the tolerances hid."""
        lp, duals = self._highs.getLp(), self.duals()
        side = np.where(duals > 0, lp.row_lower_, lp.row_upper_)
        duals[np.isinf(side)] = side[np.isinf(side)] = 0.0
        reduced = self._cost - self._matrix.T @ duals
        corner = np.where(reduced > 0, lp.col_lower_, lp.col_upper_)
        return float((duals * side).sum() + (reduced * corner).sum() + self._offset)

    def mip_bound(self) -> float:
        return float(self._highs.getInfo().mip_dual_bound)

    def _run(self, effort: Effort, tries: list[dict[str, Any]], is_lp: bool) -> highspy.HighsModelStatus:
        for count, options in enumerate(tries):
            if count:
                self._highs.clearSolver()
            # For an LP, HiGHS counts the time limit from its first solve.
            clock = self._highs.getRunTime() if is_lp else 0.0
            status = self._run_once(options | {"time_limit": clock + max(effort.seconds_left, 0.0)})
            if status in ENDINGS:
                return status
        if status == Status.kInfeasible:
            raise Infeasible("no schedule keeps the cycle limits")
        raise JobFailed(f"HiGHS stopped with the status: {self._highs.modelStatusToString(status)}", "solver_error")

    def _run_once(self, options: dict[str, Any]) -> highspy.HighsModelStatus:
        self._set(options)
        if self._highs.run() == highspy.HighsStatus.kError and self._highs.getModelStatus() == Status.kNotset:
            # The caller's program has used HiGHS with another number of threads. 0 accepts that number.
            self._set({"threads": 0})
            self._highs.run()
        return Status(self._highs.getModelStatus())

    def _set(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value))


def _check(status: highspy.HighsStatus) -> None:
    """HiGHS raises nothing: it would go on without the option or the rows that it refused."""
    if status == highspy.HighsStatus.kError:
        raise JobFailed("HiGHS refused the model; check the units of the request's numbers", "solver_error")
