import asyncio
import threading
from types import SimpleNamespace

import panel as pn
import pytest
from bokeh.document import Document
from panel.io import document as panel_documents

from itcnb._compat import panel as compat
from itcnb._compat.panel import patch_message_queue, scheduler_for


class SlowConnection:
    """Stands for a browser. Each message is on its way until the test lets it arrive."""

    def __init__(self):
        self.sent = []
        self.on_their_way = []
        self._socket = self
        self.protocol = SimpleNamespace(create=lambda kind, events: events[0])

    def send(self, msg):
        self.sent.append(msg)
        self.on_their_way.append(asyncio.get_running_loop().create_future())
        return self.on_their_way[-1:]

    def let_arrive(self):
        while self.on_their_way:
            self.on_their_way.pop().set_result(None)


async def turns_of_the_loop(count):
    for _ in range(count):
        await asyncio.sleep(0)


@pytest.mark.parametrize("turns_after_arrival", [0, 1, 2, 3])
def test_a_message_that_is_queued_as_another_arrives_is_sent_too(monkeypatch, turns_after_arrival):
    monkeypatch.setitem(panel_documents.extra_socket_handlers, SlowConnection, SlowConnection.send)
    patch_message_queue()
    document = Document()
    connection = SlowConnection()

    async def visit():
        panel_documents.schedule_write_events(document, [connection], ["the map"])
        await turns_of_the_loop(3)
        connection.let_arrive()
        await turns_of_the_loop(turns_after_arrival)
        panel_documents.schedule_write_events(document, [connection], ["the table"])
        panel_documents.schedule_write_events(document, [connection], ["no longer busy"])
        for _ in range(3):
            await turns_of_the_loop(3)
            connection.let_arrive()
        await turns_of_the_loop(3)

    asyncio.run(visit())
    assert connection.sent == ["the map", "the table", "no longer busy"]
    assert document not in panel_documents._WRITE_BLOCK


def in_another_thread(function, *arguments):
    thread = threading.Thread(target=function, args=arguments)
    thread.start()
    thread.join()


def test_an_answer_that_comes_while_the_page_collects_its_changes_is_not_dropped():
    document = Document()
    done = []
    # A server runs a callback when it hears that one was added.
    document.on_change(lambda event: done.append(type(event).__name__))

    async def serve():
        on_the_page = scheduler_for(document)
        document.hold()
        # Panel sends the changes that it has copied, and begins a new list.
        in_another_thread(on_the_page, lambda: done.append("shown"))
        document.callbacks._held_events = []
        document.unhold()
        await turns_of_the_loop(1)

    asyncio.run(serve())
    assert done == ["SessionCallbackAdded"]
    document.session_callbacks[0].callback()
    assert done[-1] == "shown"


def test_work_may_end_after_the_server_has_stopped():
    document = Document()

    async def serve():
        return scheduler_for(document)

    on_the_page = asyncio.run(serve())
    on_the_page(lambda: None)
    assert document.session_callbacks == []


@pytest.mark.parametrize("change", ["none", "version", "names"])
def test_only_a_known_panel_is_patched(change, monkeypatch):
    hooks = []
    send_batch = panel_documents._dispatch_msgs
    monkeypatch.setattr(send_batch, "__name__", "patched")
    monkeypatch.setattr(panel_documents, "patched", None, raising=False)
    monkeypatch.setattr(pn.viewable.Viewable, "_preprocessing_hooks", hooks)
    monkeypatch.setattr(pn.extension, "_loaded", True)
    if change == "version":
        monkeypatch.setattr(pn, "__version__", "1.99.0")
    if change == "names":
        monkeypatch.delattr(panel_documents, "_WRITE_BLOCK")
        monkeypatch.delattr(pn.viewable.Viewable, "_preprocessing_hooks")
        monkeypatch.delattr(pn.extension, "_loaded")
    patch_message_queue.__wrapped__()
    compat.call_before_drawing(print)
    effects = {bool(panel_documents.patched), bool(hooks), compat.is_extension_loaded()}
    assert effects == {change == "none"}
