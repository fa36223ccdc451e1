"""The last step: take the trees away, as files or as Python."""

import asyncio
import io
import zipfile
from collections.abc import Hashable

import panel as pn
import param
from panel.reactive import ReactiveHTML

from itcnb.apps.page.widgets import html, prose, stack, static, styled, text
from itcnb.apps.session import Session
from itcnb.apps.tasks import Attempt, attempt, is_served
from itcnb.apps.workbench.export import SECOND_METHOD, archive, script
from itcnb.apps.workbench.runs import Run

_PURPOSE = "It gives these trees again, with your corrections."
_PURPOSE_FOR_A_SURVEY = "It opens this survey from its folder."


class LeaveGuard(ReactiveHTML):
    """Has the browser ask before the page is closed or reloaded, while it `is_armed`."""

    is_armed = param.Boolean(False)

    _template = "<span></span>"
    _scripts = {
        "render": """addEventListener("beforeunload", (event) => {
          if (data.is_armed) { event.preventDefault() }
        })"""
    }


class ExportStep:
    """A download of everything, and the code that makes the trees on the map."""

    def __init__(self, session: Session) -> None:
        self._session = session
        pack = self._pack_aside if is_served() else self._pack
        download = pn.widgets.FileDownload(
            callback=pack, filename="trees.zip", label="Download results", disabled=True
        )
        self.download = styled(download, "export.css")
        self.code = styled(pn.widgets.TextAreaInput(disabled=True, rows=10), "export.css")
        copy = styled(pn.widgets.Button(label="Copy the Python"))
        # Only the browser can reach the visitor's clipboard.
        copy.js_on_click(args={"code": self.code}, code=static("copy.js"))
        self._contents = text(html("download", is_survey=False))
        self._purpose = text()
        self.layout = stack(self._contents, self.download, self._purpose, self.code, copy, gap=8)
        self._guard = LeaveGuard(height=0, margin=0)
        self._downloaded: Hashable = None
        # A notebook's kernel keeps the corrections when its page is closed.
        if is_served():
            self.layout.append(self._guard)
        session.on_change(self._update, "painted")

    def _update(self) -> None:
        runs = self._session.runs
        is_downloaded = (runs[0].request.key, runs[0].edits) == self._downloaded
        self._guard.is_armed = bool(runs[0].edits) and not is_downloaded
        self.download.disabled = runs[0].is_draft
        if not runs[0].is_draft:
            self.code.value = "\n\n".join(map(script, runs, ["", SECOND_METHOD]))
            is_survey = runs[0].result is None
            self._contents.object = html("download", is_survey=is_survey)
            purpose = _PURPOSE_FOR_A_SURVEY if is_survey else _PURPOSE
            self._purpose.object = prose(purpose, title="The Python")

    def _begin(self) -> list[Run]:
        self._session.count_busy(True)
        self._session.show_stage("Packing the files")
        return self._session.runs

    def _pack(self) -> io.BytesIO:
        runs = self._begin()
        return self._hand_over(runs[0], attempt(lambda: archive(runs)))

    async def _pack_aside(self) -> io.BytesIO:
        runs = self._begin()
        return self._hand_over(runs[0], await asyncio.to_thread(attempt, lambda: archive(runs)))

    def _hand_over(self, run: Run, outcome: Attempt) -> io.BytesIO:
        self._session.count_busy(False)
        problem = self._session.mishap = outcome.problem
        if problem is None:
            self._downloaded = (run.request.key, run.edits)
            self._update()
            return outcome.answer

        # The browser is waiting for a file, and gets one that says what happened.
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as file:
            file.writestr("not_saved.txt", problem.text)
        return io.BytesIO(packed.getvalue())
