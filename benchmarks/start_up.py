"""The first ``itcnb segment`` after installing, side by side with later ones, on Chablais."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from numba.core import event

from itcnb.core.runtime import jit

# Runs the command as it would go without any other process to compile for it.
ALONE = "import itcnb.cli as cli; cli._COMPILING_COMMANDS = (); cli.run()"


def chablais() -> Path:
    return Path(os.environ["ITCNB_DATA_DIR"], "chablais", "las_chablais3.laz")


def seconds(store: Path, *arguments: str | Path) -> float:
    """The time of a Python that keeps its machine code in this folder."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(store)}
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def compare(work: Path) -> None:
    segment = ["segment", chablais(), "--out", work / "trees"]
    alone = seconds(work / "alone", "-c", ALONE, *segment)
    times = {"first, compiling alone": alone}
    times["first"] = seconds(work / "helped", "-m", "itcnb", *segment)
    times["second"] = seconds(work / "helped", "-m", "itcnb", *segment)
    times["itcnb warm-up"] = seconds(work / "warmed", "-m", "itcnb", "warm-up")
    times["first, after warm-up"] = seconds(work / "warmed", "-m", "itcnb", *segment)
    for label, taken in times.items():
        print(f"{label:24} {taken:5.1f} s  {taken / alone:.2f}")


class Recorder(event.Listener):
    """Lists the kernels that Python calls, leaving out those that other kernels do."""

    def __init__(self) -> None:
        self.entries: list = []
        self._depth = 0

    def on_start(self, started: event.Event) -> None:
        function = started.data["dispatcher"].py_func
        if self._depth == 0 and function.__module__.startswith("itcnb."):
            arguments = [jit.describe_type(kind) for kind in started.data["args"]]
            self.entries.append([f"{function.__module__}.{function.__name__}", arguments])
        self._depth += 1

    def on_end(self, ended: event.Event) -> None:
        self._depth -= 1


def record(work: Path) -> None:
    """Write the list of the kernels that a first run compiles."""
    import numba

    import itcnb

    numba.config.CACHE_DIR = str(work / "store")
    with event.install_listener("numba:compile", Recorder()) as recorder:
        itcnb.segment(chablais()).save(work / "trees")
    lines = ",\n".join(json.dumps(entry) for entry in recorder.entries)
    jit.KERNEL_LIST.write_text(f"[\n{lines}\n]\n", encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--record", action="store_true", help="list the first run's kernels anew")
    with tempfile.TemporaryDirectory() as scratch:
        (record if parser.parse_args().record else compare)(Path(scratch))
