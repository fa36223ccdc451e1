"""Give GDAL a name that it takes as it is meant.

To pyogrio, a ``!`` in a path means a file inside an archive. And neither it nor rasterio takes a
name that is not UTF-8, as one from an old disk or zip file may be.
"""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from itcnb.io.paths import printable

_PLAIN_STEM = "file"


def _is_plain(path: Path, awkward: str) -> bool:
    text = str(path)
    return text == printable(text) and not set(awkward) & set(text)


def _stand_in(original: Path, alias: Path) -> None:
    try:
        alias.symlink_to(original)
    except OSError:
        # Windows lets few users make links.
        shutil.copyfile(original, alias)


@contextmanager
def plain_name(path: Path, awkward: str = "", is_written: bool = False) -> Iterator[Path]:
    """The path itself; or a stand-in, if it is not UTF-8 or has any of the `awkward` characters."""
    path = path.absolute()
    if _is_plain(path, awkward):
        yield path
        return
    with tempfile.TemporaryDirectory() as scratch:
        alias = Path(scratch, _PLAIN_STEM + path.suffix)
        # A Shapefile's other parts, or a raster's header, are found by their names.
        for part in path.parent.iterdir():
            if part.name.startswith(f"{path.stem}."):
                _stand_in(part, alias.with_name(_PLAIN_STEM + part.name.removeprefix(path.stem)))
        yield alias
        if is_written and not alias.is_symlink():
            shutil.copyfile(alias, path)
