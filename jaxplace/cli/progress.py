"""A progress bar on standard error, shown only where that is a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from jaxplace.report.terminal import Terminal
from jaxplace.report.wording import printable


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """Yields `show(fraction, note="")`."""
    terminal = Terminal(stderr=True)
    if not terminal.is_interactive:
        yield lambda fraction, note="": None
        return

    from rich import progress

    bar = progress.Progress(
        progress.SpinnerColumn("line"),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(24),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[note]}", markup=False),
        console=terminal,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
    )
    task = bar.add_task(printable(label), total=1, note="starting")
    with bar:
        # A finished task's clock stops, and a solver's later stage may still be running.
        yield lambda fraction, note="": bar.update(task, completed=min(fraction, 0.99), note=printable(note))
