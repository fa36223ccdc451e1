"""Zip archives, which workbooks and template libraries are too, and what they unpack to.

An archive can unpack to a thousand times its size, and the sizes that it states may be wrong. So it
is measured first, a piece at a time, with nothing kept.
"""

import copy
import sys
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from itcnb.core.errors import LimitError

MAX_MEMBERS = 10_000

_PIECE_BYTES = 2**20
_BYTES_PER_MB = 1_000_000
# Each entry of an archive's directory starts with these bytes.
_ENTRY_SIGNATURE = b"PK\x01\x02"
# Python can unpack only these a piece at a time. They are what Excel, NumPy and file managers use.
_USUAL_COMPRESSIONS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


@contextmanager
def open_zip(path: Path, cure: str) -> Iterator[zipfile.ZipFile]:
    """Open an archive, unless its list of members alone would fill the memory."""
    with path.open("rb") as file:
        entries = 0
        for piece in iter(partial(file.read, _PIECE_BYTES), b""):
            entries += piece.count(_ENTRY_SIGNATURE)
            if entries > MAX_MEMBERS:
                cause = f"{path.name} is over the limit of {MAX_MEMBERS:,} files in one archive"
                raise LimitError(cause, cure)
        with zipfile.ZipFile(file) as archive:
            yield archive


def _true_size(archive: zipfile.ZipFile, member: zipfile.ZipInfo, most_bytes: int) -> int:
    """The bytes that a member unpacks to. Counting stops once they are over `most_bytes`."""
    if member.compress_type not in _USUAL_COMPRESSIONS:
        raise zipfile.BadZipFile("it is not packed with Deflate, the usual method")
    # Python would stop at the stated size.
    endless = copy.copy(member)
    endless.file_size = sys.maxsize
    size = 0
    with archive.open(endless) as file:
        while size <= most_bytes and (piece := file.read(_PIECE_BYTES)):
            size += len(piece)
    return size


def check_unpacked_size(
    archive: zipfile.ZipFile, members: Iterable[zipfile.ZipInfo], most_bytes: int, cure: str
) -> None:
    """Refuse members that together unpack to over `most_bytes`, whatever their headers say."""
    name = Path(archive.filename or "The archive").name
    too_large = LimitError(
        f"Unpacked, {name} is over the limit of {most_bytes / _BYTES_PER_MB:g} MB",
        cure,
    )
    room = most_bytes
    for member in members:
        if member.file_size > room:
            raise too_large
        size = _true_size(archive, member, room)
        if size > room:
            raise too_large
        if size != member.file_size:
            raise zipfile.BadZipFile("a file in it is not of the size that it states")
        room -= size
