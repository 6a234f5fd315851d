"""What the service's long-lived processes do as they start."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def loading() -> Iterator[None]:
    """For imports, whose objects last as long as the process.

    The garbage collector would walk them again and again, and in a forked child copy each page that it walks.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def name_process(part: str) -> None:
    """What `top` and `ps -e` show on Linux. Forked parts all have their parent's command line."""
    with suppress(OSError):
        Path("/proc/self/comm").write_text(f"ess-{part}")
