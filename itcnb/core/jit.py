"""Compilation of numerical kernels."""

from collections.abc import Callable
from typing import Any

import numba


def _load_lightly(kernel: Any) -> Any:
    """Load a cached kernel without first setting up numba's compiler.

    That set-up takes over half a second, a tenth of a small survey, and machine code needs only the
    runtime. This leans on numba's private cache, so it steps aside if that has changed.
    """
    cache = getattr(kernel, "_cache", None)
    if cache is None or not hasattr(cache, "_load_overload"):
        return kernel
    usual = cache.load_overload

    def load(signature: Any, context: Any) -> Any:
        try:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return cache._load_overload(signature, context)
        except Exception:
            return usual(signature, context)

    cache.load_overload = load
    return kernel


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile a serial kernel that releases the GIL, cached on disk where that is possible.

    Kernels are never ``parallel=True``: numba's fallback threading layer aborts the process when
    two threads enter it. Spread them over `itcnb.core.threads` instead.

    Kernels of the canopy methods loop where they might call ``.sum()`` or ``.max()``: loading one
    that uses numba's array functions imports SciPy's linear algebra, a quarter of a second.
    """
    options = {"nogil": True, "error_model": "numpy", **options}

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        try:
            return _load_lightly(numba.njit(cache=True, **options)(function))
        except RuntimeError:  # no cache folder is writable
            return numba.njit(**options)(function)

    return decorate
