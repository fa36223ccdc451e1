"""Run a survey's steps on Dask: in threads here, or on a cluster.

Dask is imported inside the functions, because its cluster half takes long to load and most
surveys never need it.
"""

import asyncio
import logging
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias

from itcnb.core.errors import InputError, ItcnbError, LimitError, ParameterError
from itcnb.core.notes import Cure, Note, Option, revised
from itcnb.core.runtime import memory
from itcnb.core.runtime.progress import announce, counter, listening
from itcnb.core.runtime.threads import thread_count
from itcnb.io.paths import one_line
from itcnb.methods.base import Method
from itcnb.methods.run import bytes_per_point

#: A piece of work that depends on no other of its stage, and leaves its result in a file.
Step = Callable[[], None]
#: Why each file, tile or other step failed, by its name.
Failures = dict[str, Note]
#: A ``distributed.Client``, or None for threads in this process.
Client: TypeAlias = Any

_SECONDS_TO_CONNECT = 10
# With its buffer, and the pieces that it is joined from, a tile takes twice what its points would.
_TILE_OVERHEAD = 2
# A tile with fewer points is mostly buffer, so a smaller one saves next to nothing.
_FEWEST_POINTS_PER_TILE = 50_000

_log = logging.getLogger("itcnb")


def failure(cause: str, cure: str, *, code: str) -> Note:
    """Why a file or a tile was left out, while the survey goes on."""
    return Note(cause, cure, code=code, level="error")


def with_first_reason(outcome: str, failures: Failures) -> Note:
    """A sentence on a whole stage that cannot go on, followed by the reason of one of its steps."""
    reason = next(iter(failures.values()))
    return revised(reason, cause=f"{outcome} {reason.cause}")


def points_per_tile(method: Method) -> int:
    """The method's usual number, halved until a tile for each thread fits in the free memory.

    There are few such steps, so that a run which is resumed will mostly get the same tiles.
    """
    available = memory.available_memory()
    for_one_tile = (available - memory.LIBRARY_BYTES) / thread_count()
    most = for_one_tile / (_TILE_OVERHEAD * bytes_per_point(method))
    points = method.points_per_tile
    while points > most and points // 2 >= _FEWEST_POINTS_PER_TILE:
        points //= 2
    if points < method.points_per_tile:
        announce(f"Using smaller tiles, since only {memory.in_words(available)} of memory are free")
    return points


@contextmanager
def connected(client: Client | str) -> Iterator[Client]:
    """A client as it is, or one that is connected to an address for this block."""
    if not isinstance(client, str):
        yield client
        return
    import distributed

    try:
        own_client = distributed.Client(client, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ParameterError(
            f"No Dask scheduler answers at {client} ({one_line(error)})",
            "check the address.",
            code="no_scheduler",
        ) from None
    with own_client:
        yield own_client


def _attempt(step: Step) -> Note | None:
    """Run a step quietly. Bad data must not stop the other steps, so it gives a reason instead."""
    try:
        with listening(None, bars=False):
            step()
    except (InputError, LimitError) as error:
        return error.note
    return None


@contextmanager
def _while_connected(client: Client) -> Iterator[None]:
    """Turn the many errors of a lost scheduler into one."""
    from distributed.comm import CommClosedError

    try:
        yield
    except (Exception, asyncio.CancelledError) as error:
        is_cut_off = isinstance(error, CommClosedError | CancelledError | asyncio.CancelledError)
        if isinstance(error, ItcnbError) or (client.status == "running" and not is_cut_off):
            raise
        raise ItcnbError(
            "The connection to the Dask scheduler was lost",
            "start it again and repeat the run, which keeps the finished tiles.",
            code="no_scheduler",
        ) from None


def _on_cluster(steps: list[Step], client: Client, advance: Callable[[], Any]) -> list[Note | None]:
    from distributed import KilledWorker, as_completed

    # It is no error, since some clusters start their workers only when there is work.
    if not client.nthreads():
        _log.warning("The Dask scheduler has no workers; waiting for one (start it: dask worker).")
    # A step writes files, so Dask must not answer it from memory as it would a "pure" function.
    futures = [client.submit(_attempt, step, pure=False) for step in steps]
    reasons = {}
    try:
        for future in as_completed(futures, loop=client.loop):
            try:
                reason = future.result()
            except KilledWorker:
                cure = Cure("give them more memory, or a smaller {}.", Option("tile_size"))
                reason = failure("Its workers kept dying", cure, code="workers_died")
            reasons[future.key] = reason
            advance()
    finally:
        # After an error or Ctrl-C, the cluster would otherwise work on.
        if client.status == "running":
            client.cancel(futures)
    return [reasons[future.key] for future in futures]


def _in_threads(steps: list[Step], advance: Callable[[], Any]) -> list[Note | None]:
    from dask import threaded

    # A Dask task is a tuple of a function and its arguments. Independent tasks start from the
    # last key backwards, so the keys count down, with leading zeros to make them sort as numbers.
    graph = {}
    for number, step in enumerate(steps):
        graph[f"step-{len(steps) - number:09}"] = (partial(_attempt, step),)

    def after_task(*details: Any) -> None:
        advance()

    # Dask calls these at the start, when it is set up, before a task, after one, and at the end.
    callbacks = (None, None, None, after_task, None)
    reasons = threaded.get(graph, list(graph), num_workers=thread_count(), callbacks=[callbacks])
    return list(reasons)


def run_steps(steps: Mapping[str, Step], label: str, unit: str, client: Client) -> Failures:
    """Run named steps under a progress bar, and return the reason for each one that failed."""
    if not steps:
        return {}
    work = list(steps.values())
    with counter(label, len(work), unit) as advance:
        if client is None:
            reasons = _in_threads(work, advance)
        else:
            with _while_connected(client):
                reasons = _on_cluster(work, client, advance)
    return {name: reason for name, reason in zip(steps, reasons, strict=True) if reason}
