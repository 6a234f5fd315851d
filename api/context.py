"""What a request handler works with."""

import threading
from dataclasses import dataclass

from flask import current_app, g

from ess_dispatch.config.settings import Settings
from ess_dispatch.models.database import Database
from ess_dispatch.worker.queue import Broker


@dataclass(frozen=True)
class Service:
    """One API process's connections, and its allowance of long polls."""

    settings: Settings
    database: Database
    broker: Broker
    long_polls: threading.Semaphore


def service() -> Service:
    found: Service = current_app.extensions["ess_dispatch"]
    return found


def owner() -> int:
    """Whose request this is. `access.check_access` has set it."""
    return int(g.owner)
