"""Pick the engine and the method that a request asks for. An engine's libraries are loaded only if it is picked."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from typing import Any

from ess_dispatch import __version__
from ess_dispatch.schema.request import JobRequest
from ess_dispatch.solver.method.two_stage import Plan, Stages, full_mip, two_stage
from ess_dispatch.solver.problem.problem import Problem

LIBRARIES = {"dp": ("numba",), "highs": ("pyomo", "highspy")}


class Planner:
    """Solves a job's problems, one or a backtest's many, and knows what solved them."""

    def __init__(self, request: JobRequest) -> None:
        solver = request.solver
        self._full_mip = solver.method == "full_mip"
        self._engine: Callable[[Problem], Any]
        if self._full_mip or solver.engine == "highs":
            from ess_dispatch.solver.highs.engine import HighsEngine

            self._engine, self._names = HighsEngine, ("highs", "highs")
        elif request.storage.has_cycle_limit:
            from ess_dispatch.solver.coupled.hybrid import HybridEngine

            self._engine, self._names = HybridEngine, ("highs", "dp")
        else:
            from ess_dispatch.solver.dp.engine import DpEngine

            self._engine, self._names = DpEngine, ("dp", "dp")
        if "dp" in self._names:
            warm_up()
        self._ran = [self._names[0]]
        self.extra_cycle_values: dict[str, float] = {}

    def plan(self, problem: Problem, stages: Stages) -> Plan:
        engine = self._engine(problem)
        plan = (full_mip if self._full_mip else two_stage)(problem, engine, stages)
        if "partial_mip" in stages.ended and self._names[1] not in self._ran:
            self._ran.append(self._names[1])
        if problem.cycle_limits:
            self.extra_cycle_values = engine.extra_cycle_values
        return plan

    @property
    def engine(self) -> str:
        return "+".join(self._ran)

    @property
    def versions(self) -> dict[str, str]:
        libraries = ["numpy", *(library for name in self._ran for library in LIBRARIES[name])]
        return {"ess-dispatch": __version__} | {library: _version(library) for library in libraries}


@cache
def warm_up() -> None:
    """Load the dynamic programme's kernels, compiling them if need be, so that no job's time limit pays for that."""
    from ess_dispatch.solver.dp import engine

    engine.warm_up()


_version = cache(version)
