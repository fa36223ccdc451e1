"""Checks on the paths that users give, and names that GDAL takes as they are meant.

To pyogrio, a ``!`` in a path means a file inside an archive. And neither it nor rasterio takes a
name that is not UTF-8, as one from an old disk or zip file may be.
"""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from itcnb.core.errors import InputError

_SIGNATURE_BYTES = 4
_LONGEST_QUOTE = 160  # characters

_PLAIN_STEM = "file"

LAS_SIGNATURE = b"LASF"


def existing_file(source: str | Path) -> Path:
    """The absolute path of a file that exists, can be opened and is not empty."""
    path = Path(source).expanduser().absolute()
    if path.is_dir():
        raise InputError(
            f"{path} is a folder",
            "name one file, or segment the folder as a survey.",
            code="wrong_object",
        )
    if not path.is_file():
        raise InputError(
            f"There is no file {path}", "check the name and the folder.", code="missing_file"
        )
    try:
        first_bytes = signature(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened ({error.strerror})",
            "check its permissions.",
            code="missing_file",
        ) from None
    if not first_bytes:
        raise InputError(
            f"{path.name} is empty (0 bytes)", "copy or export it again.", code="damaged_file"
        )
    return path


def signature(path: Path) -> bytes:
    """A file's first four bytes, which name its format better than its ending does."""
    with path.open("rb") as file:
        return file.read(_SIGNATURE_BYTES)


def printable(text: str) -> str:
    """The text with a question mark for each byte of a file's name that is not UTF-8.

    Examples
    --------
    >>> printable("for\\udceat.laz")
    'for?t.laz'
    """
    return text.encode(errors="replace").decode()


def one_line(error: BaseException) -> str:
    """A library's message, short enough to quote; or the error's class, if it has no message."""
    message = " ".join(str(error).split())
    return message[:_LONGEST_QUOTE] or type(error).__name__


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
