"""Keep compiled kernels on disk, in place of numba's own index.

numba looks only at a kernel's own source file, so after an upgrade it could run the old code of
another kernel that this one calls, or an old constant. It also stops at a damaged file, and two
processes that save at once can mix up its index. Here each piece of machine code is one file, named
by a hash of all that went into it, and it starts with a checksum.
"""

import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba

import itcnb
from itcnb._compat import is_among

#: The first and the last. With any other, numba's own cache is used, and start-up is slower.
KNOWN_VERSIONS = ((0, 62), (0, 68))
_CACHE_NAMES = ("_load_overload", "_cache_file", "cache_path")

_CHECKSUM_BYTES = 32
_NAME_DIGITS = 16


def _hash(*parts: Any) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:_NAME_DIGITS]


@cache
def _source_of(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


@cache
def _dependency_hash(function: Callable[..., Any]) -> str:
    """A hash of a kernel's source file, and of every kernel and constant that it uses."""
    parts: list[Any] = [_source_of(inspect.getfile(function))]
    for name in sorted(set(_names_in(function.__code__)) & function.__globals__.keys()):
        value = function.__globals__[name]
        called = getattr(value, "py_func", None)
        if called is not None and called is not function:
            parts.append(_dependency_hash(called))
        elif not (callable(value) or isinstance(value, ModuleType)):
            parts.append((name, value.tolist() if hasattr(value, "tolist") else value))
        else:
            parts.append((name, getattr(value, "_fields", None)))
    return _hash(parts)


class KernelStore:
    """The machine code of one kernel. numba calls these methods, with a key for each signature."""

    def __init__(self, function: Callable[..., Any], folder: str) -> None:
        self._function = function
        self._folder = Path(folder)
        module = function.__module__.rpartition(".")[2]
        self._name = (
            f"{module}.{function.__name__}.py{sys.version_info.major}{sys.version_info.minor}"
        )

    @cached_property
    def _edition(self) -> str:
        versions = (itcnb.__version__, numba.__version__, llvmlite.__version__)
        return _hash(versions, _dependency_hash(self._function))

    def _path(self, key: Any) -> Path:
        signature, *machine = key
        # The name of a named tuple's type does not give the order of its fields.
        types = [(str(kind), getattr(kind, "fields", None)) for kind in signature]
        return self._folder / f"{self._name}-{self._edition}-{_hash(types, machine)}.nbc"

    def load(self, key: Any) -> Any:
        """What was saved, or None if that is missing or damaged."""
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return pickle.loads(pickled) if hashlib.sha256(pickled).digest() == checksum else None

    def save(self, key: Any, data: Any) -> None:
        """Keep machine code if the disk allows. The run does not depend on that."""
        from numba.core.serialize import dumps

        pickled = dumps(data)
        path = self._path(key)
        scratch = path.with_suffix(f".{os.urandom(4).hex()}")
        with suppress(OSError):
            try:
                scratch.write_bytes(hashlib.sha256(pickled).digest() + pickled)
                scratch.replace(path)
            finally:
                scratch.unlink(missing_ok=True)
            self.flush(keep=self._edition)

    def flush(self, keep: str | None = None) -> None:
        """Delete the kernel's machine code, except that of one edition."""
        for path in self._folder.glob(f"{self._name}-*.nbc"):
            if f"-{keep}-" not in path.name:
                path.unlink(missing_ok=True)


def use_kernel_store(kernel: Any, before_compiling: Callable[[str], None]) -> None:
    """Give a kernel a `KernelStore`, from which it loads without setting up numba's compiler.

    That set-up takes over half a second, a tenth of a small survey, and machine code needs only the
    runtime. If the store has no code for the kernel, `before_compiling` is called with its name.
    """
    own_cache: Any = getattr(kernel, "_cache", None)
    has_names = all(hasattr(own_cache, name) for name in _CACHE_NAMES)
    if not (has_names and is_among(numba.__version__, KNOWN_VERSIONS)):
        return
    function = kernel.py_func
    own_cache._cache_file = KernelStore(function, own_cache.cache_path)
    load_as_usual = own_cache.load_overload

    def load(signature: Any, context: Any) -> Any:
        try:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            stored = own_cache._load_overload(signature, context)
        except Exception:
            stored = load_as_usual(signature, context)
        if stored is None:
            before_compiling(f"{function.__module__}.{function.__name__}")
        return stored

    own_cache.load_overload = load
