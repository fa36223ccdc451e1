"""The hidden folder in which a survey keeps finished steps, so that a killed run can resume.

Each step's file is named by a hash of everything that went into it and appears only when it is
complete. A step is therefore done if its file exists, and safe to run twice.
"""

import hashlib
import json
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import itcnb
from itcnb.io.staging import replacing

FOLDER = ".itcnb-work"


def key_of(*parts: Any) -> str:
    """A short name that changes when any part does, or when itcnb is upgraded."""
    text = json.dumps([itcnb.__version__, *parts], default=repr, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def stamp(path: Path) -> tuple[str, int, int] | None:
    """What shows that a file has changed; None if it is gone."""
    try:
        status = path.stat()
    except OSError:
        return None
    return path.name, status.st_size, status.st_mtime_ns


@dataclass(frozen=True)
class Workspace:
    folder: Path

    def path(self, key: str, kind: str) -> Path:
        return self.folder / f"{key}.{kind}"

    def has(self, key: str, kind: str) -> bool:
        return self.path(key, kind).exists()

    def write_json(self, key: str, content: Any) -> None:
        with replacing(self.path(key, "json")) as scratch:
            scratch.write_text(json.dumps(content), encoding="utf-8")

    def read_json(self, key: str, default: Any = None) -> Any:
        try:
            return json.loads(self.path(key, "json").read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return default

    def write_arrays(self, key: str, arrays: dict[str, Any]) -> None:
        with replacing(self.path(key, "npz")) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)

    def read_arrays(self, key: str) -> Any:
        """Use it in a ``with`` block; each array is read when it is asked for."""
        return np.load(self.path(key, "npz"), allow_pickle=False)

    def keep_only(self, keys: Iterable[str]) -> None:
        """Delete stale steps, the bulky copies of the points, and what a killed run left."""
        wanted = set(keys)
        for path in self.folder.iterdir():
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            elif path.stem not in wanted or path.suffix not in (".json", ".npz"):
                path.unlink(missing_ok=True)
