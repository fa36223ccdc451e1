"""Run a survey's steps on Dask: in threads here, or on a cluster."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from itcnb.core.errors import InputError, LimitError, ParameterError
from itcnb.core.progress import counter, listening
from itcnb.core.threads import thread_count
from itcnb.io.paths import one_line

Step = Callable[[], None]
_SECONDS_TO_CONNECT = 10


def _attempt(step: Step) -> str | None:
    """Run a step; bad data is a reason to report, and must not stop the others."""
    try:
        with listening(None, bars=False):
            step()
    except (InputError, LimitError) as error:
        return str(error)
    return None


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """A client as it is, or one that is connected to an address for this block."""
    if not isinstance(client, str):
        yield client
        return
    from distributed import Client

    try:
        own = Client(client, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ParameterError(
            f"No Dask scheduler answers at {client} ({one_line(error)}); check the address."
        ) from None
    with own:
        yield own


def _on_cluster(steps: list[Step], client: Any, advance: Callable[[], Any]) -> list[str | None]:
    from distributed import KilledWorker, as_completed

    futures = [client.submit(_attempt, step, pure=False) for step in steps]
    outcomes = {}
    try:
        for future in as_completed(futures, loop=client.loop):
            try:
                outcomes[future.key] = future.result()
            except KilledWorker:
                outcomes[future.key] = (
                    "Its workers kept dying; use a smaller tile size or more memory."
                )
            advance()
    finally:
        client.cancel(futures)
    return [outcomes[future.key] for future in futures]


def _in_threads(steps: list[Step], advance: Callable[[], Any]) -> list[str | None]:
    from dask import threaded

    # Dask starts independent tasks in the order of their keys.
    graph = {f"step-{k:09}": (partial(_attempt, step),) for k, step in enumerate(steps)}
    callbacks = [(None, None, None, lambda *_: advance(), None)]
    return list(threaded.get(graph, list(graph), num_workers=thread_count(), callbacks=callbacks))


def run_steps(steps: Mapping[str, Step], label: str, unit: str, client: Any) -> dict[str, str]:
    """Run named steps with a progress bar; returns the reason for each one that failed."""
    if not steps:
        return {}
    with counter(label, len(steps), unit) as advance:
        work = list(steps.values())
        outcomes = _on_cluster(work, client, advance) if client else _in_threads(work, advance)
    return {name: reason for name, reason in zip(steps, outcomes, strict=True) if reason}
