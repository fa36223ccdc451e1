import subprocess
import sys

import psutil
import pytest

from itcnb.cli import first_use
from itcnb.core.runtime import jit


def test_the_course_is_updated_but_never_over_a_changed_notebook(tmp_path, monkeypatch):
    shipped = tmp_path / "shipped"
    own = tmp_path / "own"
    shipped.mkdir()
    monkeypatch.setattr(first_use, "course_folder", lambda: shipped)

    def hand_out(version):
        (shipped / "a.ipynb").write_text(version)
        (shipped / "b.ipynb").write_text(version)
        return first_use.copy_course(own)

    hand_out("first")
    assert (own / "a.ipynb").read_text() == "first"

    (own / "b.ipynb").write_text("my notes")
    lines = hand_out("second")
    assert (own / "a.ipynb").read_text() == "second"
    assert (own / "b.ipynb").read_text() == "my notes"
    assert (own / "b_new.ipynb").read_text() == "second"
    assert lines[0] == "Kept your b.ipynb; its new edition is b_new.ipynb."

    # Work in the new edition is kept as well.
    (own / "b_new.ipynb").write_text("more notes")
    hand_out("third")
    assert (own / "b.ipynb").read_text() == "my notes"
    assert (own / "b_new.ipynb").read_text() == "more notes"

    # Deleted, it comes back once for each edition and no more.
    for comes_back in (True, False):
        (own / "b_new.ipynb").unlink()
        hand_out("third")
        assert (own / "b_new.ipynb").exists() == comes_back


def test_working_in_a_notebook_brings_no_second_copy(tmp_path):
    first_use.copy_course(tmp_path)
    before = sorted(tmp_path.iterdir())
    (tmp_path / first_use.FIRST_NOTEBOOK).write_text("my notes")
    lines = first_use.copy_course(tmp_path)
    assert "delete or rename it" in lines[0]
    assert sorted(tmp_path.iterdir()) == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows starts JupyterLab as a child")
def test_jupyterlab_gets_only_the_flags_that_apply(tmp_path, monkeypatch):
    commands = []
    monkeypatch.setattr("os.execv", lambda program, command: commands.append(set(command)))
    optional_flags = {"--port=9000", "--no-browser", "--allow-root"}

    monkeypatch.setattr("os.geteuid", lambda: 0)
    first_use.start_lab(tmp_path, port=9000, open_browser=False)
    assert optional_flags < commands[0]

    monkeypatch.setattr("os.geteuid", lambda: 1000)
    first_use.start_lab(tmp_path, port=None, open_browser=True)
    assert commands[1] == commands[0] - optional_flags


@pytest.fixture
def started(monkeypatch):
    """The arguments and the process of each Python that is started. It only sleeps."""
    calls = []

    def start_sleeper(*arguments):
        process = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
        calls.append((arguments, process))
        return process

    monkeypatch.setattr(jit, "start_python", start_sleeper)
    yield calls
    for _, process in calls:
        process.kill()
        process.wait()


def test_the_background_compiles_at_a_low_priority_until_that_is_done(
    started, tmp_path, monkeypatch
):
    monkeypatch.setattr(jit, "store_folder", lambda: tmp_path)
    first_use.warm_up_in_background()
    ((arguments, process),) = started
    assert arguments == ("-m", "itcnb", "warm-up")
    assert psutil.Process(process.pid).nice() != psutil.Process().nice()

    first_use._marker().touch()
    first_use.warm_up_in_background()
    assert len(started) == 1


def test_helpers_start_once_for_a_listed_kernel_and_end_with_the_run(started, monkeypatch):
    monkeypatch.setenv("ITCNB_THREADS", "3")
    listed = "itcnb.core.geometry.triangulation.triangulate"
    with jit.compiling_ahead():
        for name, count in [("itcnb.other.kernel", 0), (listed, 2), (listed, 2)]:
            jit._before_compiling(name)
            assert len(started) == count
    assert [arguments[-2:] for arguments, _ in started] == [("0", "2"), ("1", "2")]
    assert all(process.poll() is not None for _, process in started)
