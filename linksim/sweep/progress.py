"""A bar with the time left on a terminal, and now and then a line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

_LINE_EVERY_S = 30

Update = Callable[[int, int], None]  # realizations done, and realizations left


@contextmanager
def progress_display(shown: bool, done: int, left: int) -> Iterator[Update]:
    if not shown or not left:
        yield lambda done, left: None
    elif sys.stderr.isatty():
        with _bar(done, left) as update:
            yield update
    else:
        yield _log(done)


@contextmanager
def _bar(done: int, left: int) -> Iterator[Update]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn(),
        "{task.description}",
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        "left",
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting (compiles on first use)", completed=done, total=done + left)
        yield lambda done, left: bar.update(
            task, description="Realizations", completed=done, total=done + left
        )


def _log(done_before: int) -> Update:
    began = written_at = time.monotonic()

    def update(done: int, left: int) -> None:
        nonlocal written_at
        now = time.monotonic()
        if now - written_at > _LINE_EVERY_S and done > done_before:
            written_at = now
            time_left = timedelta(seconds=round((now - began) * left / (done - done_before)))
            print(f"{done:,} of {done + left:,} realizations; {time_left} left", file=sys.stderr)

    return update
