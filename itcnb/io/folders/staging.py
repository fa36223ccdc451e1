"""Write a folder so that it holds all the old files or all the new ones, whatever fails.

A file is first written under a scratch name beside its place, and then renamed. On one disk a
rename either happens or does not, so no reader ever meets half a file.

A result takes several renames. So the old files are first moved aside, under a journal that says
what is being done. Deleting the journal is the one step that makes the change count. As long as it
exists, `undo` can put everything back: at once after an error, or at the next reading or writing
after the process was killed.

A lock keeps other runs out. It is the operating system's own, so it always ends with its process.
"""

import errno
import json
import os
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from itcnb.core.errors import InputError, ItcnbError, OutputError
from itcnb.io.paths import one_line

_LOCK = ".itcnb-lock"
_STAGING = ".itcnb-new"
_ASIDE = ".itcnb-earlier"
_JOURNAL = ".journal"
# A reader waits so many seconds for a run that is just moving its files.
_LONGEST_WAIT = 30
_PAUSE = 0.05

#: The file that describes a result folder; see `itcnb.io.folders.manifest`.
MANIFEST = "run.json"

# These libraries write files themselves, and report a full disk by errors of their own.
_WRITING_LIBRARIES = ("pyogrio", "rasterio", "lazrs", "laspy")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PROBE_BYTES = 65_536


class FolderBusyError(OutputError):
    """Another run holds the folder."""

    code = "folder_busy"


def _try_to_lock(file: BinaryIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error means a disk that has no locks, as some network drives do not.
        return error.errno not in (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
    return True


def _is_still_there(file: BinaryIO, path: Path) -> bool:
    """The run before us removes the file as it leaves, perhaps just after we opened it."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder, which must exist, for the length of the block."""
    path = folder / _LOCK
    while True:
        file = path.open("ab")
        if not _try_to_lock(file):
            file.close()
            raise FolderBusyError(
                f"Another run is writing to {folder}", "wait for it, or choose another folder."
            )
        if _is_still_there(file, path):
            break
        file.close()
    try:
        yield
    finally:
        # Windows cannot remove an open file. Elsewhere it must go while it is still locked.
        if sys.platform == "win32":
            file.close()
        with suppress(OSError):
            path.unlink()
        file.close()


def _journal(folder: Path) -> Path:
    return folder / _ASIDE / _JOURNAL


def undo(folder: Path) -> None:
    """Put back what an unfinished swap moved, and clear up after any. The folder must be locked.

    It can itself be cut off and run again.
    """
    aside = folder / _ASIDE
    if _journal(folder).exists():
        for name in json.loads(_journal(folder).read_text(encoding="utf-8")):
            # Only the last part of a name counts, so that the list cannot lead out of the folder.
            (folder / Path(name).name).unlink(missing_ok=True)
        for file in sorted(aside.iterdir()):
            if file.name != _JOURNAL:
                file.replace(folder / file.name)
        _journal(folder).unlink()
    shutil.rmtree(aside, ignore_errors=True)


def swap(staging: Path, folder: Path, outdated: Iterable[str] = ()) -> None:
    """Move the files of `staging` into a locked folder, and take the `outdated` ones out of it."""
    incoming = sorted(file.name for file in staging.iterdir())
    outgoing = sorted(name for name in {*incoming, *outdated} if (folder / name).is_file())
    aside = folder / _ASIDE
    try:
        aside.mkdir()
        # The journal lists the names that are new. Every other file comes back over its successor.
        draft = staging / _JOURNAL
        draft.write_text(json.dumps(sorted({*incoming} - {*outgoing})), encoding="utf-8")
        draft.replace(_journal(folder))
        for name in outgoing:
            (folder / name).replace(aside / name)
        for name in incoming:
            (staging / name).replace(folder / name)
        _journal(folder).unlink()
    finally:
        # If this fails too, the journal stays, and whoever comes next tries again.
        with suppress(OSError):
            undo(folder)


def settle(folder: Path) -> None:
    """Before reading: wait for a swap that is under way, or undo one whose process was killed."""
    deadline = time.monotonic() + _LONGEST_WAIT
    while _journal(folder).exists():
        try:
            with locked(folder):
                undo(folder)
        except FolderBusyError:
            if time.monotonic() > deadline:
                raise InputError(
                    f"{folder} is being written", "open it when that is done.", code="folder_busy"
                ) from None
            time.sleep(_PAUSE)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Saving to {folder} was cut off, and the earlier files cannot be put back from "
                f"{_ASIDE} ({error})",
                "close them in other programs, or copy the folder to a place that you can write "
                "to.",
                code="file_in_use",
            ) from None


def _refusal(place: Path, error: Exception) -> OutputError:
    """The place, the cause and the cure."""
    cause = getattr(error, "strerror", None) or one_line(error)
    number = getattr(error, "errno", None)
    # A rename names two files. The one in the folder itself is the user's.
    named = [getattr(error, name, None) for name in ("filename", "filename2")]
    held = [Path(name) for name in named if isinstance(name, str) and Path(name).is_file()]
    held = [path for path in held if place in (path, path.parent) and path.name[0] != "."]
    if held and number in (errno.EACCES, errno.EPERM, errno.EBUSY):
        return OutputError(
            f"Cannot replace {held[0]} ({cause})",
            "close it in any program that has it open, such as Excel or a GIS, and try again.",
            code="file_in_use",
        )
    refusal = f"Cannot write to {place} ({cause})"
    if number in _NO_ROOM:
        return OutputError(refusal, "free some space, or choose another disk.", code="disk_full")
    if number is None:
        return OutputError(refusal, "check that its disk has room, or choose another place.")
    return OutputError(refusal, "choose another place.")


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
                undo(folder)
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
        swap(staging, folder, earlier)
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
                f"{target} is an input and would be overwritten",
                "choose another folder.",
                code="would_overwrite",
            )
        if target.is_dir() or (target.exists() and name not in replaceable):
            raise OutputError(
                f"{target} exists and is not from itcnb",
                "move it, or choose another folder.",
                code="would_overwrite",
            )
