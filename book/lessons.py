"""Run the lessons, and put pictures where their live figures were."""

import base64
import io
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from html import escape
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

from book.capture import FIGURE
from book.stills import camera
from itcnb.core.runtime.threads import available_cpus

ROOT = Path(__file__).parents[1]
# A kernel takes up to a gigabyte, so more than a few at once would not fit a laptop.
_MOST_KERNELS = 4
# These need a live kernel. In a lesson they are progress bars, and the dashboard's scripts.
_LIVE_ONLY = {"application/vnd.jupyter.widget-view+json", "application/javascript"}


def _execute(path, scratch):
    """The notebook with its outputs. Its figures are saved under `scratch`."""
    print(f"Running {path.name}", flush=True)
    folder = scratch / path.stem
    folder.mkdir()
    notebook = nbformat.read(path, as_version=4)
    prelude = (
        f"import sys; sys.path.append({str(ROOT)!r})\n"
        f"import book.capture; book.capture.install({str(folder)!r})"
    )
    notebook.cells.insert(0, nbformat.v4.new_code_cell(prelude))
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": folder}}).execute()
    del notebook.cells[0]
    notebook.metadata.pop("widgets", None)
    return notebook


def _figure_html(picture, size, description, caption=""):
    width, height = size
    address = f"../figures/{picture.name}"
    image = f'<img src="{address}" width="{width}" height="{height}" alt="{escape(description)}">'
    remark = f"<figcaption>{escape(caption)}</figcaption>" if caption else ""
    # The link opens the picture at its full size.
    return f'<figure class="still"><a href="{address}">{image}</a>{remark}</figure>'


def _as_still(output, picture, photograph):
    """The output as HTML that points to a picture, if it is a figure; otherwise as it was."""
    data = output.get("data", {})
    if FIGURE in data:
        about = data[FIGURE]
        size = photograph(about["page"], picture)
        html = _figure_html(picture, size, about["description"], about["caption"])
    elif "image/png" in data:
        image = Image.open(io.BytesIO(base64.b64decode(data["image/png"])))
        image.convert("RGB").save(picture, quality=88)
        about = output.metadata.get("image/png", {})
        size = about.get("width", image.width), about.get("height", image.height)
        html = _figure_html(picture, size, about.get("alt", "Figure"))
    else:
        return output
    return nbformat.v4.new_output("display_data", {"text/html": html})


def _is_for_print(output):
    """Not a script, a progress bar or the blank line that one leaves."""
    is_blank = output.output_type == "stream" and not output.text.strip()
    is_live = not _LIVE_ONLY.isdisjoint(output.get("data", {}))
    return not (is_blank or is_live or output.get("name") == "stderr")


def _trim_for_reading(cell):
    """A reader needs neither the call that draws a diagram nor a check that cannot be run."""
    if cell.source.startswith("lesson.check("):
        cell.metadata["tags"] = ["remove-cell"]
    elif re.fullmatch(r"lesson\.(diagram|source)\([^()]*\)", cell.source):
        cell.metadata["tags"] = ["remove-input"]


def _put_in_stills(notebook, picture_stem, photograph):
    for number, cell in enumerate(notebook.cells):
        if cell.cell_type != "code":
            continue
        stills = []
        for output in filter(_is_for_print, cell.outputs):
            picture = Path(f"{picture_stem}-{number}-{len(stills)}.webp")
            stills.append(_as_still(output, picture, photograph))
        cell.outputs = stills
        _trim_for_reading(cell)


def write_lessons(paths, notebook_folder, figure_folder):
    """Write each lesson with its outputs, and its pictures apart."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        ThreadPoolExecutor(min(available_cpus(), _MOST_KERNELS)) as pool,
    ):
        notebooks = list(pool.map(lambda path: _execute(path, Path(scratch)), paths))
        with camera() as photograph:
            for path, notebook in zip(paths, notebooks, strict=True):
                print(f"Drawing {path.name}", flush=True)
                for old_picture in figure_folder.glob(f"{path.stem}-*"):
                    old_picture.unlink()
                _put_in_stills(notebook, figure_folder / path.stem, photograph)
                nbformat.write(notebook, notebook_folder / path.name)
