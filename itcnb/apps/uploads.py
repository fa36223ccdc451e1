"""Files that a visitor sends."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import panel as pn

from itcnb.core.errors import LimitError
from itcnb.io.las_reading import LAS_SIGNATURE, open_las
from itcnb.io.paths import signature
from itcnb.io.rasters import is_raster, open_raster

MAX_UPLOAD_MB = 100
MAX_UPLOAD_POINTS = 10_000_000
LIMITS = f"Up to {MAX_UPLOAD_MB} MB and {MAX_UPLOAD_POINTS // 10**6} million points each."
_ADVICE = "open it in a notebook, or use itcnb segment"
# Under the 10 MB that a Jupyter server lets through in one message.
_CHUNK_BYTES = 2_000_000


class Dropper(pn.widgets.FileDropper):
    """A file drop whose size limit the server keeps too, not the browser alone."""

    def __init__(self, multiple: bool, **options: Any) -> None:
        limits = {
            "max_file_size": f"{MAX_UPLOAD_MB}MB",
            "max_total_file_size": f"{MAX_UPLOAD_MB}MB",
        }
        super().__init__(
            multiple=multiple, chunk_size=_CHUNK_BYTES, previews=[], **limits, **options
        )

    def _process_event(self, event: Any) -> None:
        if event.event_name == "upload_event":
            held = [
                *self.value.values(),
                *(part for parts in self._file_buffer.values() for part in parts),
            ]
            if sum(map(len, held)) + len(event.data["data"]) > MAX_UPLOAD_MB * 1e6:
                self._file_buffer.clear()
                return
            if event.data["chunk"] > 1 and event.data["name"] not in self._file_buffer:
                return
        super()._process_event(event)


class Inbox:
    """One visitor's private folder, removed with this object."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="itcnb-")

    def store(self, files: dict[str, bytes | str]) -> Path | None:
        """Write files that belong together; returns the one to open (a Shapefile's .shp)."""
        if not files:
            return None
        folder = Path(tempfile.mkdtemp(dir=self._folder.name))
        paths = []
        for name, content in files.items():
            # The name comes from the browser: keep its last part, in characters every system takes.
            plain = re.sub(r'[<>:"|?*\x00-\x1f]', "_", re.split(r"[/\\]", name)[-1]).strip(". ")[
                -100:
            ]
            paths.append(folder / (plain or "upload"))
            paths[-1].write_bytes(content.encode() if isinstance(content, str) else content)
        sidecars = (".shx", ".dbf", ".prj", ".cpg")
        return next((path for path in paths if path.suffix.lower() not in sidecars), None)

    def watch(self, dropper: Dropper, received: Callable[[Path | None], Any]) -> None:
        """Store what is dropped, and pass on its path."""

        def store(event: Any) -> None:
            received(self.store(dropper.value))
            if not dropper.multiple:
                dropper.value.clear()

        dropper.param.watch(store, "value")

    def close(self) -> None:
        self._folder.cleanup()


def check_size(path: Path) -> None:
    """Refuse a scan that a shared server should not unpack."""
    count = 0
    if is_raster(path):
        with open_raster(path) as raster:
            count = raster.width * raster.height
    elif signature(path) == LAS_SIGNATURE:
        with open_las(path) as reader:
            count = reader.header.point_count
    if count > MAX_UPLOAD_POINTS:
        raise LimitError(
            f"{path.name} has {count:,} points or cells, over the page's "
            f"{MAX_UPLOAD_POINTS:,}; {_ADVICE}."
        )
