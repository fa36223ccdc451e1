"""Compilation of numerical kernels."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile a serial kernel that releases the GIL, cached on disk where that is possible.

    Kernels are never ``parallel=True``: numba's fallback threading layer aborts the process when
    two threads enter it. Spread them over `itcnb.core.threads` instead.
    """
    options = {"nogil": True, "error_model": "numpy", **options}

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # no cache folder is writable
            return numba.njit(**options)(function)

    return decorate
