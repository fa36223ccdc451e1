"""Get ready for a first use: hand out the notebooks, open them, and compile all the routines."""

import hashlib
import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numba
import psutil

import itcnb
from itcnb.core.runtime import jit
from itcnb.core.runtime.progress import announce, listening
from itcnb.io.folders.staging import replacing, writing_to

FIRST_NOTEBOOK = "00_tour.ipynb"
_COURSE_SUFFIXES = (".ipynb", ".md")
# Holds a hash of each file as it was handed out. That tells a student's own work, which must be
# kept, from an untouched copy of an older version, which may be updated.
_RECORD = ".itcnb-course.json"
_NEW_EDITION = "_new"
_ROOT_USER_ID = 0
# How willing the background process is to give way, on the systems that count it from 0 to 19.
_NICENESS = 15


def course_folder() -> Path:
    """The notebooks: inside an installed package, or beside it in a checkout."""
    package = Path(itcnb.__file__).parent
    installed = package / "notebooks"
    if installed.is_dir():
        return installed
    return package.parent / "notebooks"


def _hash_of(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _read_record(folder: Path) -> dict[str, str]:
    """The hashes of the files handed out, by name; none if the record is missing or damaged."""
    try:
        text = (folder / _RECORD).read_text()
        return dict(json.loads(text))
    except (OSError, ValueError, TypeError):
        return {}


def _hand_out(original: Path, copy: Path, handed_out: dict[str, str]) -> bool:
    """Write the copy, unless a student's own work stands there. Says whether it was written."""
    original_hash = _hash_of(original)
    untouched_hashes = (original_hash, handed_out.get(copy.name))
    if copy.exists() and _hash_of(copy) not in untouched_hashes:
        return False
    with replacing(copy) as scratch:
        scratch.write_bytes(original.read_bytes())
    handed_out[copy.name] = original_hash
    return True


def _keep_own_work(original: Path, copy: Path, handed_out: dict[str, str]) -> str:
    """For a changed copy: put a newer edition beside it if there is one, and say so."""
    edition = _hash_of(original)
    beside = copy.with_stem(copy.stem + _NEW_EDITION)
    # A student who deleted the new edition does not want it back at every start.
    is_known = edition in (handed_out.get(copy.name), handed_out.get(beside.name))
    if not is_known and _hand_out(original, beside, handed_out):
        return f"Kept your {copy.name}; its new edition is {beside.name}."
    return f"Kept your {copy.name}; delete or rename it to get a fresh one."


def copy_course(folder: Path) -> list[str]:
    """Copy the course, and say what was done. A file is replaced only if it is as we left it."""
    if folder.resolve() == course_folder().resolve():
        return []
    handed_out = _read_record(folder)
    lines = []
    with writing_to(folder):
        for original in sorted(course_folder().iterdir()):
            if original.suffix not in _COURSE_SUFFIXES:
                continue
            copy = folder / original.name
            if not _hand_out(original, copy, handed_out):
                lines.append(_keep_own_work(original, copy, handed_out))
        (folder / _RECORD).write_text(json.dumps(handed_out, indent=1))
    lines.append(f"The course is in {folder}.")
    return lines


def start_lab(folder: Path, port: int | None, open_browser: bool) -> int:
    """Run JupyterLab on the first notebook until it is stopped."""
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        f"--ServerApp.root_dir={folder.resolve()}",
        f"--LabApp.default_url=/lab/tree/{FIRST_NOTEBOOK}",
    ]
    if port is not None:
        command.append(f"--port={port}")
    if not open_browser:
        command.append("--no-browser")
    if os.name != "posix":
        return subprocess.call(command)
    if os.geteuid() == _ROOT_USER_ID:
        # JupyterLab refuses root unless told, and containers often have no other user.
        command.append("--allow-root")
    # JupyterLab takes the place of this process, so that Ctrl-C goes straight to it.
    os.execv(sys.executable, command)


def _marker() -> Path | None:
    """A file beside the machine code, which exists once this very installation is compiled."""
    folder = jit.store_folder()
    if folder is None:
        return None
    package = Path(itcnb.__file__).parent
    newest = max(path.stat().st_mtime_ns for path in package.rglob("*.py"))
    installation = f"{itcnb.__version__} {numba.__version__} {sys.version} {newest}"
    return folder / f"warm-{hashlib.sha256(installation.encode()).hexdigest()[:16]}"


def warm_up() -> None:
    """Run every method, and what follows it, on a small stand. The default method comes first."""
    from itcnb.methods.registry import DEFAULT_METHOD, METHODS

    announce("Compiling the default method")
    for kernel, signature in jit.listed_kernels():
        kernel.compile(signature)
    stand = itcnb.datasets.simulate("layered", size=30)
    for method in sorted(METHODS, key=lambda name: name != DEFAULT_METHOD):
        announce(f"Trying {method}")
        with listening(None, bars=False):
            result = itcnb.segment(stand.scene, method)
            itcnb.evaluate(result, stand.stems)
    announce("Compiling the rest")
    with listening(None, bars=False):
        # These use routines that the defaults do not.
        itcnb.segment(stand.scene, "meanshift", starts="random")
        itcnb.segment(stand.scene, "meanshift", shortcut=0)
        itcnb.shape_probability(result)
    marker = _marker()
    if marker is not None:
        with suppress(OSError):
            marker.touch()


def warm_up_in_background() -> None:
    """Start ``itcnb warm-up`` at a low priority, unless it has been done or could keep nothing."""
    marker = _marker()
    if marker is None or marker.exists():
        return
    with suppress(OSError, psutil.Error):
        process = psutil.Process(jit.start_python("-m", "itcnb", "warm-up").pid)
        process.nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", _NICENESS))
