"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ess_dispatch.schema.resources import Batch, Job


@contextmanager
def progress_bar(shown: bool | None = None) -> Iterator[Callable[[str, float], None]]:
    """Yields a function that takes a label and the share done. By default it shows only in a terminal or notebook."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter if shown is None else shown):
        yield lambda label, share: None
        return
    label = TextColumn("{task.description}", markup=False)
    columns = (SpinnerColumn(), BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), label)
    with Progress(*columns, console=console, transient=shown is None, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1)
        yield lambda label, share: bar.update(task, description=label, completed=share)


def state_of(work: Job | Batch) -> str:
    if isinstance(work, Job):
        return work.stage or work.status
    counts = ", ".join(f"{count:,} {status}" for status, count in work.counts.items() if count)
    return f"{counts}; about {work.seconds_left:,.0f} s left" if work.seconds_left else counts
