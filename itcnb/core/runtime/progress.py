"""Progress: a bar for loops that turn out long, and stage names for whoever listens."""

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Listener = Callable[[str], None]

_SECONDS_BEFORE_A_BAR = 2.0
_SECONDS_BETWEEN_UPDATES = 0.5

# A context variable has its own value in each thread, so two users of a dashboard stay apart.
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_shows_bars: ContextVar[bool] = ContextVar("bars", default=True)
_counts_aloud: ContextVar[bool] = ContextVar("counts", default=False)


@contextmanager
def listening(listener: Listener | None, bars: bool = True, counts: bool = False) -> Iterator[None]:
    """Send the name of each stage begun in this block to `listener`, and show or hide bars.

    With `counts`, the listener also hears how far each loop has got.

    Examples
    --------
    >>> with listening(print):
    ...     announce("Finding noise")
    Finding noise
    """
    listener_token = _listener.set(listener)
    bars_token = _shows_bars.set(bars)
    counts_token = _counts_aloud.set(counts)
    try:
        yield
    finally:
        _counts_aloud.reset(counts_token)
        _listener.reset(listener_token)
        _shows_bars.reset(bars_token)


def announce(stage: str) -> None:
    """Say that a stage begins."""
    listener = _listener.get()
    if listener:
        listener(stage)


def _counted(items: Iterable[Item], label: str, total: int | None) -> Iterator[Item]:
    for done, item in enumerate(items):
        announce(f"{label}, {done / total:.0%}" if total else label)
        yield item


def track(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """Yield `items`, with a bar and the time remaining once the loop has run for a while."""
    if _counts_aloud.get():
        return _counted(items, label, len(items) if isinstance(items, Sized) else total)
    if not _shows_bars.get():
        return items
    # Imported here, so that a command which shows no bar starts sooner.
    from tqdm.auto import tqdm

    return tqdm(
        items,
        desc=label,
        total=total,
        delay=_SECONDS_BEFORE_A_BAR,
        leave=False,
        mininterval=_SECONDS_BETWEEN_UPDATES,
    )


@contextmanager
def counter(label: str, total: int, unit: str) -> Iterator[Callable[[], object]]:
    """A bar with the time remaining; call what it yields as each item is done."""
    from tqdm.auto import tqdm

    with tqdm(desc=label, total=total, unit=unit, disable=not _shows_bars.get()) as bar:
        yield bar.update
