"""The solver process: takes stored requests from a socket, one at a time, and reports back on it.

The socket is not descriptor 1 or 2, which solvers write to and redirect.
"""

import os
import signal
import sys
import threading
import traceback
from multiprocessing.connection import Connection

from ess_dispatch import __version__
from ess_dispatch.config.processes import loading, name_process
from ess_dispatch.errors import InvalidInput, JobFailed
from ess_dispatch.models.packing import StoredRequest, pack_solved, pack_stage
from ess_dispatch.schema.result import Result, Stage
from ess_dispatch.solver.run import run, warm_up
from ess_dispatch.table import Table
from ess_dispatch.worker.messages import Failed, Lost, Progress, Solved, Unreadable

_SMALLEST_STEP = 0.002


class _Reporter:
    def __init__(self, parent: Connection) -> None:
        self._parent = parent
        self._sent = Progress(None, 0.0)
        parent.send(self._sent)

    def progress(self, stage: str, share: float) -> None:
        if stage != self._sent.stage or share >= self._sent.share + _SMALLEST_STEP:
            self._sent = Progress(stage, float(share))
            self._parent.send(self._sent)

    def stage_done(self, stage: Stage, diagnostics: Table) -> None:
        self._parent.send(pack_stage(stage, diagnostics))


def _solve(stored: StoredRequest, parent: Connection) -> Solved | Failed | Lost | Unreadable:
    try:
        reporter = _Reporter(parent)
        try:
            request = stored.read()
        except InvalidInput as error:
            return Unreadable(
                f"ess-dispatch {__version__} cannot read the request, and leaves it to a later one: {error}"
            )
        solution = run(*stored.open(request), reporter)
        return Solved(Result.model_construct(**dict(solution)), pack_solved(solution.schedule))
    except JobFailed as error:
        return Failed(error.code, str(error))
    except MemoryError:
        return Lost("out_of_memory", "the machine refused the solver more memory")
    except Exception:
        message = "the solver met an unexpected error; the worker's log has the details under this job's id"
        return Failed("internal_error", message, traceback.format_exc())


def _exit_with_parent() -> None:
    """Standard input is a pipe that only the parent holds open, so it ends when the parent does."""
    os.read(0, 1)
    os._exit(0)


def main(descriptor: int) -> None:
    name_process("solver")
    # The parent decides when a solve stops, also when a whole process group is signalled.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    parent = Connection(descriptor)
    try:
        with loading():
            if not parent.poll():
                warm_up()
        while True:
            parent.send(_solve(parent.recv(), parent))
    except (EOFError, ConnectionError):
        return


if __name__ == "__main__":
    main(int(sys.argv[1]))
