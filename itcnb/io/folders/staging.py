"""Write a folder so that it holds all the old files or all the new ones, whatever fails.

A file is first written under a scratch name beside its place, and then renamed. On one disk a
rename either happens or does not, so no reader ever meets half a file.

A result takes several renames. So the old files are first moved aside, under a journal that says
what is being done. Deleting the journal is the one step that makes the change count. As long as it
exists, `undo` can put everything back: at once after an error, or at the next reading or writing
after the process was killed.

A power cut may keep a later step and lose an earlier one. So each stage is flushed to the disk
before the next begins.

A lock keeps other runs out. It is the operating system's own, so it always ends with its process.
"""

import errno
import os
import shutil
import sys
import time
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from itcnb.core.errors import InputError, ItcnbError, OutputError
from itcnb.io.folders.flushing import flush_file, flush_folder, make_folder
from itcnb.io.folders.records import read_json, write_json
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
# A library may take back its last write as it fails, so a full disk can have this much room again.
_NEXT_TO_NO_BYTES = 2**20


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


def _names_in_journal(folder: Path) -> list[str]:
    """The files that an unfinished swap was adding."""
    try:
        # Only the last part of a name counts, so that the list cannot lead out of the folder.
        return [Path(name).name for name in read_json(_journal(folder))]
    except ItcnbError:
        raise
    except (ValueError, TypeError, RecursionError):
        raise InputError(
            f"Saving to {folder} was cut off, and its journal is damaged",
            f"move the files in {_ASIDE} back into the folder, and delete {_ASIDE}.",
            code="damaged_file",
        ) from None


def undo(folder: Path) -> None:
    """Put back what an unfinished swap moved, and clear up after any. The folder must be locked.

    It can itself be cut off and run again.
    """
    aside = folder / _ASIDE
    if _journal(folder).exists():
        for name in _names_in_journal(folder):
            (folder / name).unlink(missing_ok=True)
        for file in sorted(aside.iterdir()):
            if file.name != _JOURNAL:
                file.replace(folder / file.name)
        flush_folder(folder)
        _journal(folder).unlink()
    if aside.exists():
        # The journal must be gone for good before any of the files that it would put back.
        flush_folder(aside)
        shutil.rmtree(aside, ignore_errors=True)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _stored_names(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """For each name that exists in a folder, the folder's own spelling of it.

    On Windows and macOS, North.laz and north.laz are usually one file.
    """
    listed = {path.name for path in folder.iterdir()} if folder.is_dir() else set()
    by_folded = {_folded(name): name for name in listed}
    return {
        name: name if name in listed else by_folded.get(_folded(name), name)
        for name in names
        if (folder / name).exists()
    }


def _begin_journal(staging: Path, folder: Path, new_names: list[str]) -> None:
    """The journal lists the names that are new. Every other file comes back over its successor."""
    (folder / _ASIDE).mkdir()
    draft = staging / _JOURNAL
    write_json(draft, new_names)
    flush_file(draft)
    draft.replace(_journal(folder))
    flush_folder(folder / _ASIDE)
    flush_folder(folder)


def swap(staging: Path, folder: Path, outdated: Iterable[str] = ()) -> None:
    """Move the files of `staging` into a locked folder, and take the `outdated` ones out of it."""
    incoming = sorted(file.name for file in staging.iterdir())
    present = _stored_names(folder, {*incoming, *outdated})
    outgoing = sorted({name for name in present.values() if (folder / name).is_file()})
    for name in incoming:
        flush_file(staging / name)
    flush_folder(staging)

    aside = folder / _ASIDE
    try:
        _begin_journal(staging, folder, [name for name in incoming if name not in present])
        for name in outgoing:
            (folder / name).replace(aside / name)
        flush_folder(aside)
        flush_folder(folder)
        for name in incoming:
            (staging / name).replace(folder / name)
        flush_folder(folder)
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
        except OSError as error:
            raise InputError(
                f"Saving to {folder} was cut off, and the earlier files cannot be put back from "
                f"{_ASIDE} ({error})",
                "close them in other programs, or copy the folder to a place that you can write "
                "to.",
                code="file_in_use",
            ) from None


def _is_disk_full(place: Path) -> bool:
    try:
        return shutil.disk_usage(place if place.is_dir() else place.parent).free < _NEXT_TO_NO_BYTES
    except OSError:
        return False


def _refusal(place: Path, error: Exception) -> OutputError:
    """The place, the cause and the cure."""
    cause = getattr(error, "strerror", None) or one_line(error)
    number = getattr(error, "errno", None)
    if number is None and _is_disk_full(place):
        # A library's words for this tell only which of its own steps failed.
        number = errno.ENOSPC
        cause = os.strerror(number)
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
        make_folder(folder)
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
        # A full disk can be recognised only while the new files are still on it.
        with writing_to(folder):
            yield staging
        swap(staging, folder, earlier)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def replacing(path: Path, flush: bool = True) -> Iterator[Path]:
    """A scratch name that becomes `path` only if the block succeeds.

    Go without the `flush` only for a file that is checked when it is read, and can be made again.
    """
    # A staged file is flushed by the swap.
    flush = flush and path.parent.name != _STAGING
    with writing_to(path):
        make_folder(path.parent)
        # The random part keeps two writers apart. The ending stays, as libraries go by it.
        random_part = os.urandom(4).hex()
        scratch = path.with_name(f".{random_part}-{path.name}")
        try:
            with writing_to(path):
                yield scratch
            if flush:
                flush_file(scratch)
            scratch.replace(path)
            if flush:
                flush_folder(path.parent)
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
    replaceable = set(_stored_names(folder, ours).values())
    for name, stored_name in _stored_names(folder, names).items():
        target = folder / stored_name
        if not input_paths.isdisjoint([target.resolve(), (folder / name).resolve()]):
            raise OutputError(
                f"{target} is an input and would be overwritten",
                "choose another folder.",
                code="would_overwrite",
            )
        if target.is_dir() or stored_name not in replaceable:
            raise OutputError(
                f"{target} exists and is not from itcnb",
                "move it, or choose another folder.",
                code="would_overwrite",
            )
