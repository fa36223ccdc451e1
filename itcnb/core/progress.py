"""Progress: a bar for loops that turn out long, and stage names for whoever listens."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Listener = Callable[[str], None]

_BAR_DELAY = 2.0
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_bars: ContextVar[bool] = ContextVar("bars", default=True)


@contextmanager
def listening(listener: Listener | None, bars: bool = True) -> Iterator[None]:
    """Send the name of each stage begun in this block to `listener`."""
    listener_token, bars_token = _listener.set(listener), _bars.set(bars)
    try:
        yield
    finally:
        _listener.reset(listener_token)
        _bars.reset(bars_token)


def announce(stage: str) -> None:
    """Say that a stage begins."""
    if listener := _listener.get():
        listener(stage)


def track(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """Yield `items`, with a bar and the time remaining once the loop has run for a while."""
    if not _bars.get():
        return items
    from tqdm.auto import tqdm

    return tqdm(items, desc=label, total=total, delay=_BAR_DELAY, leave=False, mininterval=0.5)


@contextmanager
def counter(label: str, total: int, unit: str) -> Iterator[Callable[[], object]]:
    """A bar with the time remaining; call what it yields as each item is done."""
    from tqdm.auto import tqdm

    with tqdm(desc=label, total=total, unit=unit, disable=not _bars.get()) as bar:
        yield bar.update
