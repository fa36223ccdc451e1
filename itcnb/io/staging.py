"""Write files so that a failure leaves nothing half-written and harms nothing.

Everything is first written under a scratch name beside its place, and then renamed. On one disk a
rename either happens or does not, so no reader ever meets half a file. `itcnb.io.swapping` does
the same for the several files of a folder.
"""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from itcnb.core.errors import ItcnbError, OutputError
from itcnb.io import swapping
from itcnb.io.locking import locked
from itcnb.io.paths import one_line

#: The file that describes a result folder; see `itcnb.io.manifest`.
MANIFEST = "run.json"

_STAGING = ".itcnb-new"
# These libraries write files themselves, and report a full disk by errors of their own.
_WRITING_LIBRARIES = ("pyogrio", "rasterio", "lazrs", "laspy")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PROBE_BYTES = 65_536


def _refusal(place: Path, error: Exception) -> OutputError:
    """The place, the cause and the cure."""
    cause = getattr(error, "strerror", None) or one_line(error)
    number = getattr(error, "errno", None)
    # A rename names two files. The one in the folder itself is the user's.
    named = [getattr(error, name, None) for name in ("filename", "filename2")]
    held = [Path(name) for name in named if isinstance(name, str) and Path(name).is_file()]
    held = [path for path in held if place in (path, path.parent) and path.name[0] != "."]
    if held and number in (errno.EACCES, errno.EPERM, errno.EBUSY):
        cure = "close it in any program that has it open, such as Excel or a GIS, and try again"
        return OutputError(f"Cannot replace {held[0]} ({cause}); {cure}.")
    if number in _NO_ROOM:
        cure = "free some space, or choose another disk"
    elif number is None:
        cure = "check that its disk has room, or choose another place"
    else:
        cure = "choose another place"
    return OutputError(f"Cannot write to {place} ({cause}); {cure}.")


@contextmanager
def writing_to(place: Path) -> Iterator[None]:
    """Turn a refusal by the file system into one line that names the place."""
    try:
        yield
    except ItcnbError:
        # Some of our own errors are of the class OSError too, and they are already worded.
        raise
    except Exception as error:
        library = type(error).__module__.split(".")[0]
        if not (isinstance(error, OSError) or library in _WRITING_LIBRARIES):
            raise
        raise _refusal(place, error) from None


def check_not_cut_short(path: Path) -> None:
    """Raise the system's error if a file cannot grow. GDAL keeps quiet about a full disk."""
    with path.open("r+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        # A write that only partly fits raises no error, so it takes a second one to tell.
        file.write(bytes(_PROBE_BYTES))
        file.write(bytes(_PROBE_BYTES))
        file.truncate(size)


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make a folder if need be, keep other runs out of it, and mend what a killed one left."""
    with writing_to(folder):
        is_new_folder = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        try:
            with locked(folder):
                swapping.undo(folder)
                yield
        finally:
            # A failure should not leave an empty folder of our making behind.
            if is_new_folder:
                with suppress(OSError):
                    folder.rmdir()


@contextmanager
def staged(folder: Path, earlier: Iterable[str] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into a `claimed` folder only if the block succeeds.

    The `earlier` files go at the same time, since they would pass for a part of the new ones.
    """
    staging = folder / _STAGING
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    try:
        yield staging
        swapping.swap(staging, folder, earlier)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch name that becomes `path` only if the block succeeds."""
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        # The random part keeps two writers apart. The ending stays, as libraries go by it.
        random_part = os.urandom(4).hex()
        scratch = path.with_name(f".{random_part}-{path.name}")
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


def check_targets(
    folder: Path, names: Iterable[str], ours: Iterable[str], inputs: Iterable[Path]
) -> None:
    """Refuse to write over an input, or over a file that no earlier run of ours wrote.

    `names` are the files that are about to be written in `folder`, and `ours` are those that an
    earlier run wrote there.
    """
    input_paths = {path.resolve() for path in inputs}
    replaceable = set(ours)
    for name in names:
        target = folder / name
        if target.resolve() in input_paths:
            raise OutputError(
                f"{target} is an input and would be overwritten; choose another folder."
            )
        if target.is_dir() or (target.exists() and name not in replaceable):
            raise OutputError(
                f"{target} exists and is not from itcnb; move it, or choose another folder."
            )
