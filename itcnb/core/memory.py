"""Hand memory that is no longer used back to the system."""

import ctypes
import sys


def release_freed_memory() -> None:
    """Return what arrays have freed, where the C library would otherwise keep it.

    Linux's usual one keeps a pool for each thread, as large as that thread ever needed. A survey
    would then hold the peaks of all its threads at once. Other systems return memory unasked.
    """
    if sys.platform == "linux":
        trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
        if trim:
            trim(0)
