"""The hidden folder in which a survey keeps finished steps, and the keys that tell them apart.

Each step's file is named by a key, which is a hash of everything that went into the step, and it
appears only when it is complete. A step is therefore done if its file exists and is unharmed, and
safe to run twice. A file that a power cut has harmed is made again, so none is flushed to the disk.

An identity is plain data that goes into a step's key, and changes when the thing itself does.
"""

import hashlib
import inspect
import json
import pickle
import shutil
import threading
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

import itcnb
from itcnb.core.notes import note_from_record, note_record
from itcnb.io.folders.records import CURE_FOR_WRITING, RECORD_LIMITS, read_json
from itcnb.io.folders.staging import replacing
from itcnb.io.rasters.images import Image
from itcnb.methods.base import Method
from itcnb.prepare.options import Options

FOLDER = ".itcnb-work"
# Goes into every key. Raise it when a step stores something new, or an old file would be misread.
_LAYOUT = 2
# Hexadecimal digits. That is 80 bits, so two steps never share a key by chance.
_KEY_LENGTH = 20
# These are small. The other files are copies of the points, which the inputs can give again.
_LASTING_SUFFIXES = (".json", ".npz")
# NumPy reads an array's header with Python's own parser, which in some releases of Python 3.11
# raises a SystemError if two threads are in it at once. So they take turns.
_READING_ARRAYS = threading.RLock()

# The packages that the built-in methods and their base classes come from.
_LIBRARY_PACKAGES = ("itcnb", "param", "builtins")


def map_array(path: Path) -> np.ndarray:
    """A stored array, mapped into memory so that only the rows that are used get read."""
    with _READING_ARRAYS:
        return np.load(path, mmap_mode="r")


def key_of(*parts: Any) -> str:
    """A short name that changes when any part does, or when itcnb is upgraded."""
    text = json.dumps([itcnb.__version__, _LAYOUT, *parts], default=repr, sort_keys=True)
    digest = hashlib.sha256(text.encode()).hexdigest()
    return digest[:_KEY_LENGTH]


def stamp(path: Path) -> tuple[str, int, int] | None:
    """What shows that a file has changed, without reading it; None if there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return path.name, status.st_size, status.st_mtime_ns


@dataclass(frozen=True)
class Workspace:
    """A folder of files named ``key.kind``, where the kind is a suffix such as "json"."""

    folder: Path

    def path(self, key: str, kind: str) -> Path:
        return self.folder / f"{key}.{kind}"

    def write_json(self, key: str, content: Any) -> None:
        data = json.dumps(content).encode()
        RECORD_LIMITS.check(data, "The record of one of the survey's steps", CURE_FOR_WRITING)
        with replacing(self.path(key, "json"), flush=False) as scratch:
            scratch.write_bytes(data)

    def read_json(self, key: str, default: Any = None) -> Any:
        """What `write_json` stored, or `default` if that is missing or damaged."""
        try:
            return read_json(self.path(key, "json"))
        except (OSError, ValueError, RecursionError):
            return default

    def write_record(self, key: str, record: Any) -> None:
        """Store a named tuple that has `notes`, which JSON would otherwise keep as bare text."""
        self.write_json(key, record._asdict() | {"notes": list(map(note_record, record.notes))})

    def read_record(self, key: str, kind: Any) -> Any:
        """What `write_record` stored, as a named tuple of this kind."""
        content = self.read_json(key)
        return kind(**content | {"notes": tuple(map(note_from_record, content["notes"]))})

    def holds(self, key: str, record: Any) -> bool:
        """Whether a step's arrays are unharmed, and its JSON has the fields of a `record`."""
        content = self.read_json(key)
        if not (isinstance(content, dict) and set(content) == set(record._fields)):
            return False
        try:
            with zipfile.ZipFile(self.path(key, "npz")) as arrays:
                # Ours are not compressed, and so take no more memory than their size on the disk.
                kinds = [member.compress_type for member in arrays.infolist()]
                is_plain = all(kind == zipfile.ZIP_STORED for kind in kinds)
                return is_plain and arrays.testzip() is None
        except (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile):
            return False

    def write_arrays(self, key: str, arrays: dict[str, Any]) -> None:
        with replacing(self.path(key, "npz"), flush=False) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)

    @contextmanager
    def read_arrays(self, key: str) -> Iterator[Any]:
        """Use it in a short ``with`` block; each array is read when it is asked for."""
        with _READING_ARRAYS, np.load(self.path(key, "npz"), allow_pickle=False) as stored:
            yield stored

    def keep_only(self, keys: Iterable[str]) -> None:
        """Delete stale steps, the bulky copies of the points, and what a killed run left."""
        wanted = set(keys)
        for path in self.folder.iterdir():
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            elif path.stem not in wanted or path.suffix not in _LASTING_SUFFIXES:
                # The survey is complete, and a file that will not go is no reason to say otherwise.
                with suppress(OSError):
                    path.unlink()


def own_classes(method: Method) -> list[type]:
    """Those of a method's class and its base classes that the user wrote."""
    classes = type(method).__mro__
    return [kind for kind in classes if kind.__module__.split(".")[0] not in _LIBRARY_PACKAGES]


def _content_hash(value: Any) -> str:
    """A hash of all of an object. Its repr would not do, since a long array's is cut short."""
    return key_of(pickle.dumps(value).hex())


def _setting_identity(value: Any) -> Any:
    """A file's stamp if the value names a file, a plain value itself, or else a hash."""
    if isinstance(value, str | PathLike):
        file_stamp = stamp(Path(value))
        if file_stamp:
            return file_stamp
    if value is None or isinstance(value, bool | int | float | str | list | dict):
        return value
    return _content_hash(value)


def _code_identity(code: CodeType) -> Any:
    """A function's compiled instructions, with the names and constants that they refer to."""
    # The repr of an inner function's code holds its address, which differs from run to run.
    constants = [constant for constant in code.co_consts if not inspect.iscode(constant)]
    return code.co_code.hex(), code.co_names, constants


def method_identity(method: Method) -> Any:
    """A method's settings; for a user's own class its code too, so that an edit is noticed."""
    settings = {name: _setting_identity(value) for name, value in method.settings().items()}
    functions = []
    for kind in own_classes(method):
        for member in vars(kind).values():
            if inspect.isfunction(member):
                functions.append(_code_identity(member.__code__))
    return type(method).__qualname__, settings, functions


def image_identity(image: Image | None) -> Any:
    """The stamp of an image's file, if it has one, and a hash of what is held in memory."""
    if image is None:
        return None
    file_stamp = stamp(image.path) if image.path else None
    return file_stamp, _content_hash(image)


def tops_identity(tops: Any) -> Any:
    """A hash of the user's own tops, as `read_tops` gave them."""
    if tops is None:
        return None
    return key_of(tops.table.to_wkb(hex=True).to_csv(), str(tops.table.crs))


def options_identity(options: Options) -> Any:
    """The options of the preparation, with what tells one terrain model or area from another."""
    terrain = options.terrain
    area = options.area
    identity: list[Any] = [options.describe(), options.area_margin]
    if terrain is not None:
        content = [stamp(file) for file in terrain.files] or _content_hash(terrain)
        identity += [content, str(terrain.crs), terrain.z_unit]
    if area is not None:
        shapes = key_of(area.polygons.to_wkb(hex=True).tolist(), area.ids.tolist())
        identity += [shapes, str(area.polygons.crs)]
    return identity
