"""Compilation of numerical kernels.

A kernel is a function of plain loops over arrays. numba turns it into machine code the first time
that it is called, and keeps that code on disk for later runs.

On a first run, the spare CPUs compile the default method's kernels while the run works its way to
them. numba compiles one kernel at a time in a process, so those helpers are processes. They need no
data: ``first_kernels.json`` lists the kernels in the order in which a run calls them, with the
types of their arguments. ``python -m benchmarks.start_up --record`` writes that list.
"""

import importlib
import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba import types

from itcnb._compat.numba import use_kernel_store
from itcnb.core.runtime.threads import thread_count

_DEFAULT_OPTIONS = {
    # The kernel releases Python's global interpreter lock (GIL), so other threads run meanwhile.
    "nogil": True,
    # Dividing by zero gives inf or NaN, as in NumPy, which saves a check at every division.
    "error_model": "numpy",
}

KERNEL_LIST = Path(__file__).with_name("first_kernels.json")
# More would only wait for the slowest kernel, and each takes a few hundred megabytes.
_MOST_HELPERS = 5
# Functions to call with a kernel's name, when that has no stored code and is about to be compiled.
_listeners: list[Callable[[str], None]] = []


def _before_compiling(name: str) -> None:
    for listener in list(_listeners):
        listener(name)


def store_folder() -> Path | None:
    """Where this folder's machine code is kept; None if there is no place to write it."""
    # numba chooses the place for each kernel, so we ask for one that is never called.
    kernel: Any = compiled()(store_folder)
    folder = kernel.stats.cache_path
    return Path(folder) if folder else None


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """A decorator that compiles a kernel. The options are those of `numba.njit`.

    Kernels are never ``parallel=True``: numba's fallback threading layer aborts the process when
    two threads enter it. Spread them over `itcnb.core.runtime.threads` instead.

    Kernels of the canopy methods loop where they might call ``.sum()`` or ``.max()``: loading one
    that uses numba's array functions imports SciPy's linear algebra, a quarter of a second.
    """
    options = _DEFAULT_OPTIONS | options

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        try:
            kernel = numba.njit(cache=True, **options)(function)
        except RuntimeError:
            # No folder for the machine code is writable, so each run compiles afresh.
            return numba.njit(**options)(function)
        use_kernel_store(kernel, _before_compiling)
        return kernel

    return decorate


def _find(name: str) -> Any:
    module, _, member = name.rpartition(".")
    return getattr(importlib.import_module(module), member)


def describe_type(kind: Any) -> Any:
    """One of numba's types as plain data."""
    if isinstance(kind, types.Array):
        return ["array", str(kind.dtype), kind.ndim, kind.layout, not kind.mutable, kind.aligned]
    if isinstance(kind, types.BaseNamedTuple):
        name = f"{kind.instance_class.__module__}.{kind.instance_class.__name__}"
        return [name, *map(describe_type, kind)]
    if isinstance(kind, types.BaseTuple):
        return ["tuple", *map(describe_type, kind)]
    return str(kind)


def _as_type(description: Any) -> Any:
    if isinstance(description, str):
        return types.boolean if description == "bool" else getattr(types, description)
    form, *details = description
    if form == "array":
        dtype, dimensions, layout, is_readonly, is_aligned = details
        return types.Array(_as_type(dtype), dimensions, layout, is_readonly, aligned=is_aligned)
    members = [_as_type(member) for member in details]
    return types.BaseTuple.from_types(members, None if form == "tuple" else _find(form))


def listed_kernels() -> list[tuple[Any, tuple[Any, ...]]]:
    """Each listed kernel, with the types of its arguments."""
    entries = json.loads(KERNEL_LIST.read_text(encoding="utf-8"))
    return [(_find(name), tuple(map(_as_type, arguments))) for name, arguments in entries]


def start_python(*arguments: str) -> subprocess.Popen[bytes]:
    """Another Python that says nothing. With -P it takes no module from the working folder."""
    silent = subprocess.DEVNULL
    command = [sys.executable, "-P", *arguments]
    return subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent)


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Start the helpers if the block has to compile a listed kernel, and stop them at its end."""
    helpers: list[subprocess.Popen[bytes]] = []

    def start_helpers(name: str) -> None:
        if f'"{name}"' not in KERNEL_LIST.read_text(encoding="utf-8"):
            return
        _listeners.clear()
        count = min(thread_count() - 1, _MOST_HELPERS)
        with suppress(OSError):
            for number in range(count):
                helpers.append(start_python("-m", __name__, str(number), str(count)))

    _listeners[:] = [start_helpers]
    try:
        yield
    finally:
        _listeners.clear()
        for helper in helpers:
            helper.kill()
            helper.wait()


def _compile_share(number: int, count: int) -> None:
    """Take every `count`-th kernel from the end of the list, while the run starts at its head."""
    for kernel, signature in listed_kernels()[::-1][number::count]:
        kernel.compile(signature)


if __name__ == "__main__":
    _compile_share(*map(int, sys.argv[1:]))
