"""Progress: a bar on standard error, or calls to a listener."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener = ContextVar[Callable[[str, float], None] | None]("listener", default=None)


@contextmanager
def listening(progress_fn: Callable[[str, float], None]) -> Iterator[None]:
    """Send each stage and its fraction done to a function, in place of any bar."""
    token = _listener.set(progress_fn)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def progress_bar(show: bool | None) -> Iterator[Callable[[str, float], None]]:
    """Yield a function that takes a stage and the fraction done. None shows it in a terminal."""
    if show is not False and (listener := _listener.get()):
        yield listener
        return
    if not (show or (show is None and sys.stderr.isatty())):
        yield lambda _stage, _fraction: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=1.0)
        yield lambda stage, fraction: bar.update(task, description=stage, completed=fraction)
