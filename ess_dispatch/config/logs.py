"""The service's log: one line an event on standard error, with no password in it."""

import logging
import re

from ess_dispatch.config.settings import Settings

_URL_PASSWORD = re.compile(r"(://[^:/@\s]*:)[^@\s]+@")
# Blanking a shorter one wherever it occurs would garble the log, and give it away.
_SHORTEST_PASSWORD = 6


class _Formatter(logging.Formatter):
    def __init__(self, part: str, passwords: list[str]) -> None:
        super().__init__(f"%(asctime)s %(levelname)s {part}[%(process)d] %(message)s")
        self._passwords = [password for password in passwords if len(password) >= _SHORTEST_PASSWORD]

    def format(self, record: logging.LogRecord) -> str:
        text = _URL_PASSWORD.sub(r"\1***@", super().format(record))
        for password in self._passwords:
            text = text.replace(password, "***")
        return text


def configure_logging(settings: Settings, part: str) -> None:
    """Log our own events at the chosen level, and other libraries' from warnings up."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(part, settings.passwords))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("ess_dispatch").setLevel(settings.log_level.upper())
    logging.captureWarnings(True)
