"""Compilation of numerical kernels.

A kernel is a function of plain loops over arrays. numba turns it into machine code the first time
that it is called, and keeps that code on disk for later runs.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from itcnb._compat.numba import KernelStore

_DEFAULT_OPTIONS = {
    # The kernel releases Python's global interpreter lock (GIL), so other threads run meanwhile.
    "nogil": True,
    # Dividing by zero gives inf or NaN, as in NumPy, which saves a check at every division.
    "error_model": "numpy",
}


#: Functions to call with a kernel's name, when that has no stored code and is about to be compiled.
before_compiling: list[Callable[[str], None]] = []


def _use_our_store(kernel: Any) -> None:
    """Give a kernel a `KernelStore`, from which it loads without setting up numba's compiler.

    That set-up takes over half a second, a tenth of a small survey, and machine code needs only the
    runtime. This relies on numba's private cache, so it does nothing if that has changed.
    """
    cache = getattr(kernel, "_cache", None)
    if cache is None or not (hasattr(cache, "_load_overload") and hasattr(cache, "_cache_file")):
        return
    function = kernel.py_func
    cache._cache_file = KernelStore(function, cache.cache_path)
    load_as_usual = cache.load_overload

    def load(signature: Any, context: Any) -> Any:
        try:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            stored = cache._load_overload(signature, context)
        except Exception:
            stored = load_as_usual(signature, context)
        if stored is None:
            for listener in list(before_compiling):
                listener(f"{function.__module__}.{function.__name__}")
        return stored

    cache.load_overload = load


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
        _use_our_store(kernel)
        return kernel

    return decorate
