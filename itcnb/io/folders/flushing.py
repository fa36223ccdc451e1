"""Make the system put on the disk what it so far holds only in memory.

A power cut keeps any part of the rest, in any order. A file may then have its new name and none of
its content. A file's content and a folder's list of names are flushed separately.
"""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path

# The answers of a drive that cannot flush, as some network drives cannot. Saving must still work.
_CANNOT_FLUSH = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EBADF)
# Windows does not open a folder at all, and elsewhere one may be writable without being readable.
_CANNOT_OPEN = (errno.EACCES, errno.EPERM, errno.EISDIR)


def _flush(path: Path, access: int) -> None:
    descriptor = os.open(path, access)
    try:
        if sys.platform == "darwin":
            import fcntl

            # On macOS, fsync leaves the data in the drive's own cache. Not every drive knows this.
            with suppress(OSError):
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
                return
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_FLUSH:
            raise
    finally:
        os.close(descriptor)


def flush_file(path: Path) -> None:
    """Wait until the content of a closed file is on the disk."""
    # Windows flushes only a file that is open for writing.
    _flush(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)


def flush_folder(folder: Path) -> None:
    """Wait until the names in a folder are on the disk, where the system offers that."""
    try:
        _flush(folder, os.O_RDONLY)
    except OSError as error:
        if error.errno not in _CANNOT_OPEN:
            raise


def make_folder(folder: Path) -> None:
    """Make a folder and those above it, if need be, so that they outlast a power cut."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for path in missing:
        flush_folder(path.parent)
