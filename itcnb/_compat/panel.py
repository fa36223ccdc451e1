"""What Panel has no public way to do.

A change to a served page can go missing in two places: on its way from a working thread to the
server's thread, and in Panel's queue for the socket. Either way, the page would say that it is busy
long after the work is done.
"""

import asyncio
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import panel as pn
from panel.io import document as panel_documents
from panel.io.state import set_curdoc

from itcnb._compat import is_among

#: The first and the last.
KNOWN_VERSIONS = ((1, 9), (1, 9))

Action = Callable[[], None]


def _private(owner: object, name: str) -> Any:
    """One of Panel's private attributes; None if it has gone, or may have changed its meaning."""
    return getattr(owner, name, None) if is_among(pn.__version__, KNOWN_VERSIONS) else None


def is_extension_loaded() -> bool:
    """Whether `panel.extension` is known to have run. Running it again does no harm."""
    return bool(_private(pn.extension, "_loaded"))


def call_before_drawing(hook: Callable[[Any, Any], None]) -> None:
    """Have Panel call a hook with all that it draws, and its outermost Bokeh model, if it can."""
    hooks = _private(pn.viewable.Viewable, "_preprocessing_hooks")
    if hooks is not None and hook not in hooks:
        hooks.append(hook)


@cache
def patch_message_queue() -> None:
    """Have Panel send the messages that join its queue while it is sending others.

    While the socket is in use, Panel 1.9 queues its messages and marks the page as blocked. When a
    batch has gone, it clears the mark without looking whether more have come, and with no mark it
    sends nothing. Those messages would wait until the visitor next changes something.
    """
    send_batch = _private(panel_documents, "_dispatch_msgs")
    queued = _private(panel_documents, "_WRITE_MSGS")
    is_blocked = _private(panel_documents, "_WRITE_BLOCK")
    if send_batch is None or queued is None or is_blocked is None:
        return

    async def send_all(document: Any) -> None:
        await send_batch(document)
        while queued.get(document) and document not in is_blocked:
            is_blocked[document] = True
            await send_batch(document)

    setattr(panel_documents, send_batch.__name__, send_all)


def scheduler_for(document: Any) -> Callable[[Action], None]:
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

    def schedule(action: Action) -> None:
        # The server may have stopped.
        with suppress(RuntimeError):
            loop.call_soon_threadsafe(add_callback, action)

    return schedule


class TextPane(pn.pane.HTML):
    """Like Panel's own, which sets every property anew when its text changes.

    In a notebook, that swaps the embedded stylesheets for links to the internet. On any page, it
    has the browser lay everything out again.
    """

    # Panel must not choose this class for other people's text.
    priority = False

    def _update(self, *arguments: Any) -> None:
        get_properties = _private(self, "_get_properties")
        if get_properties is None:
            return super()._update(*arguments)
        _, model = arguments
        properties = get_properties(model.document)
        properties.pop("stylesheets", None)
        model.update(**properties)


class LimitedDropper(pn.widgets.FileDropper):
    """A file drop whose size limit the server keeps too, not the browser alone."""

    def __init__(self, most_bytes: int, refuse: Action, **options: Any) -> None:
        super().__init__(**options)
        self._most_bytes = most_bytes
        self._refuse = refuse
        # A limit is not given up for a new version alone, only if these names have gone.
        if not (hasattr(self, "_file_buffer") and hasattr(super(), "_process_event")):
            warnings.warn("With this Panel, only the browser limits uploads.", stacklevel=2)

    def _process_event(self, event: Any) -> None:
        """Panel calls this for each chunk that arrives, and gathers them in `_file_buffer`."""
        arriving = getattr(self, "_file_buffer", None)
        if arriving is not None and event.event_name == "upload_event":
            chunk = event.data
            held = sum(map(len, self.value.values()))
            held += sum(len(part) for parts in arriving.values() for part in parts)
            if held + len(chunk["data"]) > self._most_bytes:
                arriving.clear()
                return self._refuse()
            # The browser goes on sending the rest of a file whose start was thrown away.
            if chunk["chunk"] > 1 and chunk["name"] not in arriving:
                return
        super()._process_event(event)
