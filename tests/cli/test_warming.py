import subprocess
import sys

import psutil
import pytest

from itcnb.cli import warming
from itcnb.core.runtime import jit, precompiling


@pytest.fixture
def started(monkeypatch):
    """The arguments and the process of each Python that is started. It only sleeps."""
    calls = []

    def start_sleeper(*arguments):
        process = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
        calls.append((arguments, process))
        return process

    monkeypatch.setattr(precompiling, "start_python", start_sleeper)
    yield calls
    for _, process in calls:
        process.kill()
        process.wait()


def test_the_background_compiles_at_a_low_priority_until_that_is_done(
    started, tmp_path, monkeypatch
):
    monkeypatch.setattr(jit, "store_folder", lambda: tmp_path)
    warming.warm_up_in_background()
    ((arguments, process),) = started
    assert arguments == ("-m", "itcnb", "warm-up")
    assert psutil.Process(process.pid).nice() != psutil.Process().nice()

    warming._marker().touch()
    warming.warm_up_in_background()
    assert len(started) == 1


def test_helpers_start_once_for_a_listed_kernel_and_end_with_the_run(started, monkeypatch):
    monkeypatch.setenv("ITCNB_THREADS", "3")
    listed = "itcnb.core.geometry.triangulation.triangulate"
    with precompiling.helped():
        for name, count in [("itcnb.other.kernel", 0), (listed, 2), (listed, 2)]:
            for listener in list(jit.before_compiling):
                listener(name)
            assert len(started) == count
    assert [arguments[-2:] for arguments, _ in started] == [("0", "2"), ("1", "2")]
    assert all(process.poll() is not None for _, process in started)
