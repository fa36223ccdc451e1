"""See that every change to a served page reaches the browser.

A change can go missing in two places: on its way from a working thread to the server's thread, and
in Panel's queue for the socket. Either way, the page would say that it is busy long after the work
is done.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import panel as pn
from panel.io import document as panel_documents
from panel.io.state import set_curdoc

Action = Callable[[], None]


@cache
def keep_the_queue_moving() -> None:
    """Have Panel send the messages that join its queue while it is sending others.

    While the socket is in use, Panel 1.9 queues its messages and marks the page as blocked. When a
    batch has gone, it clears the mark without looking whether more have come, and with no mark it
    sends nothing. Those messages would wait until the visitor next changes something.

    This reaches into Panel's private names, and leaves alone a release that does not have them.
    """
    try:
        send_batch = panel_documents._dispatch_msgs
        queued = panel_documents._WRITE_MSGS
        is_blocked = panel_documents._WRITE_BLOCK
    except AttributeError:
        return

    async def send_all(document: Any) -> None:
        await send_batch(document)
        while queued.get(document) and document not in is_blocked:
            is_blocked[document] = True
            await send_batch(document)

    setattr(panel_documents, send_batch.__name__, send_all)


def way_back_to(document: Any) -> Callable[[Action], None]:
    """A function with which another thread can have the server's thread change a page.

    Call this on the server's thread. Bokeh lets any thread add a callback to a page, but while the
    page's changes are being collected into one message, the callback joins a list that has no lock
    and can be dropped with it. So the callback is added by the server's thread too.
    """

    def act(action: Action) -> None:
        with set_curdoc(document), pn.io.unlocked():
            action()

    def add_callback(action: Action) -> None:
        # The visitor may have left.
        with suppress(AttributeError, RuntimeError):
            document.add_next_tick_callback(partial(act, action))

    try:
        loop = asyncio.get_running_loop()
    except RuntimeError:
        # Someone's own server answers visitors from a pool of threads, which have no event loop.
        return add_callback

    def hand_over(action: Action) -> None:
        # The server may have stopped.
        with suppress(RuntimeError):
            loop.call_soon_threadsafe(add_callback, action)

    return hand_over
