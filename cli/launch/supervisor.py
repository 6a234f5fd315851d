"""Child processes that are started again when they die, and never outlive their parent."""

import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from billiard.util import set_pdeathsig

log = logging.getLogger(__name__)

# A part that lived this long is started again at once. One that did not waits ever longer.
_STEADY_S = 10
_LONGEST_PAUSE_S = 5


def die_with_parent(number: int = signal.SIGKILL) -> None:
    """Have Linux signal this process when its parent ends. Other systems have no such call."""
    if sys.platform == "linux":
        set_pdeathsig(number)


def own_command(*arguments: str) -> list[str]:
    """-P keeps the working folder, with whatever modules it has, off the import path."""
    return [sys.executable, "-P", "-m", "ess_dispatch.cli", *arguments]


@dataclass
class Part:
    name: str
    command: Sequence[str]
    environment: Mapping[str, str] | None = None
    descriptors: Sequence[int] = ()

    def start(self, pause_s: float = 0.1) -> None:
        # In a session of its own it does not hear Ctrl-C, so the parts can be stopped in order.
        self._process = subprocess.Popen(
            self.command,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            pass_fds=self.descriptors,
            start_new_session=True,
            preexec_fn=die_with_parent,
        )
        self._started_at, self._pause_s = time.monotonic(), pause_s
        self._restart_at: float | None = None

    @property
    def exit_status(self) -> int | None:
        return self._process.poll()

    def restart_if_dead(self) -> None:
        if self.exit_status is None:
            return
        if self._restart_at is None:
            log.warning("action=part_died part=%s status=%d it will be started again", self.name, self.exit_status)
            self._kill_group()
            steady = time.monotonic() - self._started_at > _STEADY_S
            self._pause_s = 0.1 if steady else min(2 * self._pause_s, _LONGEST_PAUSE_S)
            self._restart_at = time.monotonic() + self._pause_s
        elif time.monotonic() >= self._restart_at:
            self.start(self._pause_s)

    def ask_to_stop(self) -> None:
        self._process.terminate()

    def interrupt(self) -> None:
        self._process.send_signal(signal.SIGINT)

    def finish(self) -> None:
        if self._restart_at is None:
            self._kill_group()
        self._process.wait()

    def _kill_group(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
