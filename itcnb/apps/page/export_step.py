"""The last step: take the trees away, as files or as Python."""

import asyncio
import io
from pathlib import Path

import panel as pn

from itcnb.apps.page.theme import dressed, stack, text
from itcnb.apps.session import Session
from itcnb.apps.tasks import Attempt, attempt, is_served
from itcnb.apps.workbench.download import zipped

_CONTENTS = """<h3>The files</h3><ul>
<li>The table of trees, their crowns, the canopy model and the labelled points</li>
<li>A report that opens in any browser</li>
<li>The inventory: totals, maps and a workbook</li></ul>
<p class="muted">Your corrections are in them. To go on another day, drop the zip file in
step 1.</p>"""
_CONTENTS_OF_A_SURVEY = """<h3>The files</h3><p>The survey's inventory: every tree with its size,
totals, maps, a workbook and a report. The survey's own files are in its folder already.</p>"""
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


class ExportStep:
    """A download of everything, and the code that makes the trees on the map."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.download = dressed(
            pn.widgets.FileDownload(
                callback=self._pack_aside if is_served() else self._pack,
                filename="trees.zip",
                label="Download results",
                color="primary",
                disabled=True,
            )
        )
        self.code = dressed(
            pn.widgets.TextAreaInput(disabled=True, rows=12, stylesheets=[_CODE_STYLE])
        )
        copy = dressed(pn.widgets.Button(label="Copy the Python"))
        # Only the browser can reach the visitor's clipboard.
        copy.js_on_click(args={"code": self.code}, code=_COPY)
        self._contents = text(_CONTENTS)
        title = text("<h3>The Python</h3><p>It finds and corrects these trees again.</p>")
        self.layout = stack(self._contents, self.download, title, self.code, copy, gap=8)
        session.param.watch(lambda event: self._update(), "painted")

    def _update(self) -> None:
        runs = self._session.runs
        self.download.disabled = runs[0].is_draft
        if not runs[0].is_draft:
            self.code.value = "\n\n".join(run.code() for run in runs)
            self._contents.object = _CONTENTS if runs[0].result else _CONTENTS_OF_A_SURVEY

    def _attempt(self) -> Attempt:
        writers = [run.write for run in self._session.runs]
        return attempt(lambda: zipped(writers))

    def _pack(self) -> io.BytesIO:
        self._session.count_busy(True)
        self._session.show_stage("Packing the files")
        return self._hand_over(self._attempt())

    async def _pack_aside(self) -> io.BytesIO:
        self._session.count_busy(True)
        self._session.show_stage("Packing the files")
        return self._hand_over(await asyncio.to_thread(self._attempt))

    def _hand_over(self, outcome: Attempt) -> io.BytesIO:
        self._session.count_busy(False)
        problem = self._session.mishap = outcome.problem
        if problem is None:
            return outcome.answer

        # The browser is waiting for a file, and gets one that says what happened.
        def write_excuse(folder: Path) -> None:
            folder.mkdir()
            (folder / "not_saved.txt").write_text(problem.text, encoding="utf-8")

        return zipped([write_excuse])
