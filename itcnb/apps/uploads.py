"""Files that a visitor sends. Neither their names nor their sizes can be trusted."""

import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import panel as pn

from itcnb.apps.workbench.opening import MAX_UPLOAD_MB, MAX_UPLOAD_POINTS
from itcnb.apps.workbench.problems import UPLOAD_PREFIX

LIMITS = f"Up to {MAX_UPLOAD_MB} MB and {MAX_UPLOAD_POINTS // 10**6} million points."

_BYTES_PER_MB = 1_000_000
# A file is sent in chunks, each under the 10 MB that a Jupyter server lets through in one message.
_CHUNK_BYTES = 2_000_000
# What some operating system does not allow in a file's name, control characters included.
_FORBIDDEN_CHARACTERS = r'[<>:"|?*\x00-\x1f]'
_LONGEST_NAME = 100
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qmd", ".qix", ".sbn", ".sbx")


class Dropper(pn.widgets.FileDropper):
    """A file drop whose size limit the server keeps too, not the browser alone.

    `refused` is called with a sentence when the server turns a file away.
    """

    def __init__(self, refused: Callable[[str], Any], **options: Any) -> None:
        # A Shapefile is several files. And a dropper for one would have to be emptied for the next.
        super().__init__(
            multiple=True,
            chunk_size=_CHUNK_BYTES,
            previews=[],
            max_file_size=f"{MAX_UPLOAD_MB}MB",
            **options,
        )
        self._refused = refused

    def _process_event(self, event: Any) -> None:
        """Panel calls this for each chunk that arrives, and gathers them in `_file_buffer`."""
        if event.event_name == "upload_event":
            chunk = event.data
            if self._bytes_held() + len(chunk["data"]) > MAX_UPLOAD_MB * _BYTES_PER_MB:
                self._file_buffer.clear()
                self._refused(f"That is over {MAX_UPLOAD_MB} MB; open it in a notebook instead.")
                return
            # The browser goes on sending the rest of a file whose start was thrown away.
            is_rest_of_refused_file = chunk["chunk"] > 1 and chunk["name"] not in self._file_buffer
            if is_rest_of_refused_file:
                return
        super()._process_event(event)

    def _bytes_held(self) -> int:
        """The size of the files that have arrived, and of those that are still arriving."""
        total = sum(len(content) for content in self.value.values())
        for chunks in self._file_buffer.values():
            total += sum(len(chunk) for chunk in chunks)
        return total


def _safe_name(name: str) -> str:
    """A name that cannot lead out of its folder, in characters that every system takes."""
    last_part = re.split(r"[/\\]", name)[-1]
    plain = re.sub(_FORBIDDEN_CHARACTERS, "_", last_part)
    plain = plain.strip(". ")
    # A long name keeps its end, since the suffix tells what kind of file it is.
    return plain[-_LONGEST_NAME:] or "upload"


class UploadFolder:
    """One visitor's private folder, removed with this object."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix=UPLOAD_PREFIX)
        # By its name without the ending, the folder of each Shapefile that has been coming in.
        self._shapefiles: dict[str, Path] = {}

    def store(self, name: str, content: bytes | str) -> Path | None:
        """Write a file, and return the one to open; None while a Shapefile lacks its .shp."""
        file = Path(_safe_name(name))
        # Each upload has a folder of its own, so that it replaces no earlier file of its name.
        folder = Path(tempfile.mkdtemp(dir=self._folder.name))
        is_shapefile = file.suffix.lower() in _SHAPEFILE_PARTS
        earlier = self._shapefiles.get(file.stem) if is_shapefile else None
        # A part that has come before begins a new Shapefile. Any other joins those that have.
        if earlier is not None and not (earlier / file).exists():
            shutil.copytree(earlier, folder, dirs_exist_ok=True)
        (folder / file).write_bytes(content.encode() if isinstance(content, str) else content)
        if not is_shapefile:
            return folder / file
        self._shapefiles[file.stem] = folder
        return next((path for path in folder.iterdir() if path.suffix.lower() == ".shp"), None)

    def watch(self, dropper: Dropper, received: Callable[[Path], Any]) -> None:
        """Store whatever is dropped on a dropper, and call `received` with its path."""

        def store_dropped(event: Any) -> None:
            # Once a file is on disk, its bytes can go.
            while dropper.value:
                path = self.store(*dropper.value.popitem())
                if path is not None:
                    received(path)

        dropper.param.watch(store_dropped, "value")

    def close(self) -> None:
        """Delete the folder and all that is in it."""
        self._folder.cleanup()
