"""Console output: progress on standard error, and results on standard output."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

Gauge = Callable[[], str | None]
"""A function that words how much of some work is done, or returns None while there is none."""

_GAUGES: list[Gauge] = []
_SECONDS_ON_A_TERMINAL, _SECONDS_IN_A_LOG = 1.0, 30.0


def say(message: str, style: str = "") -> None:
    """Print a line of progress to standard error."""
    # Text, not a string: a group or file name must not be read as markup.
    Console(stderr=True, soft_wrap=True).print(Text(message, style=style))


def warn(message: str) -> None:
    say(f"Warning: {message}", "yellow")


@contextmanager
def gauge(reading: Gauge) -> Iterator[None]:
    """Have the steps that run within the block say how much is done. `reading` is called from another thread."""
    _GAUGES.append(reading)
    try:
        yield
    finally:
        _GAUGES.remove(reading)


@contextmanager
def step(name: str) -> Iterator[None]:
    """Time a block, and print its name and duration when it succeeds.

    Meanwhile a terminal shows a spinner with how much is done, and a log gets a line of that now and then.
    """
    started, console, finished = time.monotonic(), Console(stderr=True), threading.Event()
    with console.status(Text(name)) if console.is_terminal else nullcontext() as status:

        def watch() -> None:
            while not finished.wait(_SECONDS_ON_A_TERMINAL if status else _SECONDS_IN_A_LOG):
                done = next(filter(None, (reading() for reading in _GAUGES[::-1])), None)
                if status:
                    status.update(Text(f"{name}: {done}" if done else name))
                elif done:
                    say(f"  {name}: {done}, after {time.monotonic() - started:.0f} s")

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            finished.set()
            watcher.join()
    say(f"  {name} ({time.monotonic() - started:.1f} s)")


def show_text(text: str) -> None:
    """Print a result to standard output, in lines that fit."""
    _results().print(Text(text))


def _results() -> Console:
    return Console() if Console().is_terminal else Console(width=160)


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """Print a table to standard output, with the columns after the first `text_columns` set to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for position, name in enumerate(header):
        table.add_column(name, justify="right" if position >= text_columns else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    _results().print("", Text(title, style="bold"), table, "", sep="\n")
