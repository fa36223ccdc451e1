"""Hand out the notebooks, and open them."""

import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

import itcnb
from itcnb.io.staging import replacing, writing_to

FIRST_NOTEBOOK = "00_tour.ipynb"
_RECORD = ".itcnb-course.json"


def course_folder() -> Path:
    """The notebooks: inside an installed package, or beside it in a checkout."""
    package = Path(itcnb.__file__).parent
    return (
        package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"
    )


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def copy_course(folder: Path) -> list[str]:
    """Copy the course, and say what was done. A file is replaced only if it is as we left it."""
    if folder.resolve() == course_folder().resolve():
        return []
    try:
        handed_out = dict(json.loads((folder / _RECORD).read_text()))
    except (OSError, ValueError, TypeError):
        handed_out = {}
    lines = []
    with writing_to(folder):
        for original in sorted(
            path for path in course_folder().iterdir() if path.suffix in (".ipynb", ".md")
        ):
            copy = folder / original.name
            if copy.exists() and _digest(copy) not in (
                _digest(original),
                handed_out.get(copy.name),
            ):
                lines.append(f"Kept your {copy.name}; delete or rename it to get a fresh one.")
                continue
            with replacing(copy) as scratch:
                scratch.write_bytes(original.read_bytes())
            handed_out[copy.name] = _digest(original)
        (folder / _RECORD).write_text(json.dumps(handed_out, indent=1))
    return [*lines, f"The course is in {folder}."]


def start_lab(folder: Path, port: int | None, open_browser: bool) -> int:
    """Run JupyterLab on the first notebook until it is stopped."""
    command = [sys.executable, "-m", "jupyterlab", f"--ServerApp.root_dir={folder.resolve()}"]
    command.append(f"--LabApp.default_url=/lab/tree/{FIRST_NOTEBOOK}")
    command += [f"--port={port}"] * (port is not None) + ["--no-browser"] * (not open_browser)
    if os.name != "posix":
        return subprocess.call(command)
    # JupyterLab refuses root unless told, and containers often have no other user.
    os.execv(sys.executable, command + ["--allow-root"] * (os.geteuid() == 0))
