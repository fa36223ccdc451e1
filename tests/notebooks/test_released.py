"""Students keep their copies of the lessons, so those of each release still run unchanged."""

import subprocess

import nbformat
import pytest

from tests.notebooks import running

#: The commit of each release.
RELEASES = ("30e836d", "62a9a4c")


def git(*arguments):
    """What git prints, or nothing where git or the history is missing."""
    try:
        done = subprocess.run(["git", *arguments], cwd=running.ROOT, capture_output=True)
    except OSError:
        return ""
    return done.stdout.decode() if done.returncode == 0 else ""


def released_lessons():
    for release in RELEASES:
        files = git("ls-tree", "--name-only", release, "notebooks/").split()
        if not files:
            skip = pytest.mark.skip(reason=f"needs a clone whose history has commit {release}")
            yield pytest.param(release, id=release, marks=skip)
        yield from (f"{release}:{file}" for file in files if file.endswith(".ipynb"))


@pytest.mark.slow
@pytest.mark.parametrize("lesson", list(released_lessons()))
def test_a_released_lesson_runs_and_its_solutions_are_right(tmp_path, lesson):
    notebook = nbformat.reads(git("show", lesson), as_version=4)
    if running.check_cells(notebook):
        verdicts = running.add_solutions(notebook)
    else:
        # In the first release, each solution holds its own assertion.
        verdicts = []
        for solution in running.solutions(notebook):
            running.add_cell(notebook, solution)
    running.execute(notebook, tmp_path)
    assert running.complaints(notebook) == []
    assert all("Right." in running.text_of([verdict]) for verdict in verdicts)
