"""Find jobs that have lost their worker or their message. Every slot runs one, beside its solver."""

import logging
import threading
import time
from collections.abc import Callable

from ess_dispatch.models import health, lifecycle
from ess_dispatch.models.database import Database
from ess_dispatch.models.errors import DatabaseUnavailable
from ess_dispatch.settings import Settings
from ess_dispatch.worker.queue import Broker

log = logging.getLogger(__name__)

_INTERVAL_S = 1.0


class Sweeper(threading.Thread):
    def __init__(self, database: Database, settings: Settings, slot: str, is_idle: Callable[[], bool]) -> None:
        super().__init__(name="sweeper", daemon=True)
        self._database, self._lease_s, self._slot, self._is_idle = database, settings.lease_s, slot, is_idle
        self._broker = Broker(settings)
        self._finished = threading.Event()
        self._expire_from = 0.0

    def run(self) -> None:
        failing = False
        while not self._finished.is_set():
            try:
                self._sweep()
                failing = False
            except DatabaseUnavailable as error:
                if not failing:
                    log.warning("action=sweep_failed %s", error)
                # Nobody could renew a lease during the outage, so they get time to do it now.
                failing, self._expire_from = True, time.monotonic() + _INTERVAL_S + self._lease_s / 3
            except Exception:
                log.exception("action=sweep_failed")
            self._finished.wait(_INTERVAL_S)

    def finish(self) -> None:
        self._finished.set()
        self.join(timeout=2)

    def _sweep(self) -> None:
        with self._database.write() as connection:
            health.announce_worker(connection, self._slot, self._lease_s)
            expired = lifecycle.expired_claims(connection) if time.monotonic() >= self._expire_from else []
            for claim in expired:
                lifecycle.lose_attempt(connection, claim, "worker_lost", "the worker stopped renewing its lease")
            stranded = self._is_idle() and health.any_job_queued(connection)
        for claim in expired:
            log.warning("action=lost job=%s attempt=%d its lease ran out", claim.job_id, claim.attempt)
        # Only an idle slot calls, and only into an empty queue, so that calls cannot pile up behind a backlog.
        if stranded and self._broker.waiting_calls() == 0:
            self._broker.call_workers()
