"""A progress bar, on a terminal only."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(title: str, total: int) -> Iterator[Callable[[int], None]]:
    """A function that takes the amount done so far, and shows it if messages go to a terminal."""
    if not (sys.stderr and sys.stderr.isatty() and logging.getLogger("polyphase").isEnabledFor(logging.INFO)):
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=2) as bar:
        task = bar.add_task(title, total=total)
        yield lambda done: bar.update(task, completed=done)
