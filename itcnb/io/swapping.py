"""Replace a folder's files so that it holds all the old ones or all the new, whatever happens.

One rename cannot be cut in half, but a result takes several. So the old files are first moved
aside, under a journal that says what is being done. Deleting the journal is the one step that makes
the change count. As long as it exists, `undo` can put everything back: at once after an error, or
at the next reading or writing after the process was killed.
"""

import json
import shutil
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from itcnb.core.errors import InputError
from itcnb.io.locking import FolderBusyError, locked

_ASIDE = ".itcnb-earlier"
_JOURNAL = ".journal"
# A reader waits so many seconds for a run that is just moving its files.
_LONGEST_WAIT = 30
_PAUSE = 0.05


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
                raise InputError(f"{folder} is being written; open it when that is done.") from None
            time.sleep(_PAUSE)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Saving to {folder} was cut off, and the earlier files cannot be put back from "
                f"{_ASIDE} ({error}); close them in other programs, or copy the folder to a place "
                "that you can write to."
            ) from None
