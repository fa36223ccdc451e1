"""Compile all the routines before anybody waits for them."""

import hashlib
import sys
from contextlib import suppress
from pathlib import Path

import numba
import psutil

import itcnb
from itcnb.core.runtime import jit, precompiling
from itcnb.core.runtime.progress import announce, listening

# How willing the background process is to give way, on the systems that count it from 0 to 19.
_NICENESS = 15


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
    for kernel, signature in precompiling.listed_kernels():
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
        process = psutil.Process(precompiling.start_python("-m", "itcnb", "warm-up").pid)
        process.nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", _NICENESS))
