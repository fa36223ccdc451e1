"""The last step: take the trees away, as files or as Python."""

import asyncio
import io
from collections.abc import Callable, Hashable
from functools import partial
from pathlib import Path

import panel as pn
import param
from panel.reactive import ReactiveHTML

from itcnb.apps.page.theme import dressed, stack, text
from itcnb.apps.session import Session
from itcnb.apps.tasks import Attempt, attempt, is_served
from itcnb.apps.workbench.export import SECOND_METHOD, zipped
from itcnb.apps.workbench.runs import Run

_CONTENTS = """<h3>The files</h3><ul>
<li>The table of trees, their crowns, the canopy model and the labelled points</li>
<li>A report that opens in any browser</li>
<li>The inventory: totals, maps and a workbook</li></ul>
<p class="muted">Your corrections are in them. To go on another day, drop the zip file in step 1.
Add your reference again then: the totals rest on it, and it is not in the zip file.</p>"""
_CONTENTS_OF_A_SURVEY = """<h3>The files</h3><p>The survey's inventory: every tree with its size,
totals, maps, a workbook and a report. The survey's own files are in its folder already.</p>"""
_PURPOSE_OF_CODE = "<h3>The Python</h3><p>It gives these trees again, with your corrections.</p>"
_PURPOSE_FOR_A_SURVEY = "<h3>The Python</h3><p>It opens this survey from its folder.</p>"
# Panel's download widget ignores its `color`, so it gets the main button's look from this.
_DOWNLOAD_STYLE = """:host(.solid) .bk-btn.bk-btn-default,
:host(.solid) .bk-btn.bk-btn-default:hover { background: var(--accent);
  border-color: var(--accent); color: #fff; }"""
# The box of code is disabled so that it cannot be edited, but it should not look greyed out.
_CODE_STYLE = """textarea.bk-input[disabled] { color: var(--ink); background: var(--wash);
  opacity: 1; font: 11.5px/1.45 ui-monospace, monospace; padding: 8px; cursor: text; }"""
# The clipboard is open only to pages on this computer or on https.
_COPY = """if (navigator.clipboard) { navigator.clipboard.writeText(code.value) } else {
  const box = document.body.appendChild(document.createElement("textarea"))
  box.value = code.value
  box.select()
  document.execCommand("copy")
  box.remove()
}
cb_obj.origin.label = "Copied"
setTimeout(() => { cb_obj.origin.label = "Copy the Python" }, 1500)"""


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
        self.download = dressed(
            pn.widgets.FileDownload(
                callback=self._pack_aside if is_served() else self._pack,
                filename="trees.zip",
                label="Download results",
                stylesheets=[_DOWNLOAD_STYLE],
                disabled=True,
            )
        )
        self.code = dressed(
            pn.widgets.TextAreaInput(disabled=True, rows=10, stylesheets=[_CODE_STYLE])
        )
        copy = dressed(pn.widgets.Button(label="Copy the Python"))
        # Only the browser can reach the visitor's clipboard.
        copy.js_on_click(args={"code": self.code}, code=_COPY)
        self._contents = text(_CONTENTS)
        self._purpose = text(_PURPOSE_OF_CODE)
        self.layout = stack(self._contents, self.download, self._purpose, self.code, copy, gap=8)
        self._guard = LeaveGuard(height=0, margin=0)
        self._downloaded: Hashable = None
        # A notebook's kernel keeps the corrections when its page is closed.
        if is_served():
            self.layout.append(self._guard)
        session.param.watch(lambda event: self._update(), "painted")

    def _update(self) -> None:
        runs = self._session.runs
        is_downloaded = (runs[0].job.key, runs[0].edits) == self._downloaded
        self._guard.is_armed = bool(runs[0].edits) and not is_downloaded
        self.download.disabled = runs[0].is_draft
        if not runs[0].is_draft:
            self.code.value = "\n\n".join(map(Run.code, runs, ["", SECOND_METHOD]))
            is_survey = runs[0].result is None
            self._contents.object = _CONTENTS_OF_A_SURVEY if is_survey else _CONTENTS
            self._purpose.object = _PURPOSE_FOR_A_SURVEY if is_survey else _PURPOSE_OF_CODE

    def _begin(self) -> tuple[list[Run], Callable[[], Attempt]]:
        self._session.count_busy(True)
        self._session.show_stage("Packing the files")
        runs = self._session.runs
        return runs, partial(attempt, lambda: zipped([run.write for run in runs]))

    def _pack(self) -> io.BytesIO:
        runs, work = self._begin()
        return self._hand_over(runs[0], work())

    async def _pack_aside(self) -> io.BytesIO:
        runs, work = self._begin()
        return self._hand_over(runs[0], await asyncio.to_thread(work))

    def _hand_over(self, run: Run, outcome: Attempt) -> io.BytesIO:
        self._session.count_busy(False)
        problem = self._session.mishap = outcome.problem
        if problem is None:
            self._downloaded = (run.job.key, run.edits)
            self._update()
            return outcome.answer

        # The browser is waiting for a file, and gets one that says what happened.
        def write_excuse(folder: Path) -> None:
            folder.mkdir()
            (folder / "not_saved.txt").write_text(problem.text, encoding="utf-8")

        return zipped([write_excuse])
