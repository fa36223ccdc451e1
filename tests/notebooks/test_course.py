import re

import nbformat
import pandas as pd
import pytest

from tests import course, scans

each_notebook = pytest.mark.parametrize("path", course.NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def complaints(notebook):
    """What a student would see in red, apart from progress bars."""
    text = "".join(output.text for output in outputs(notebook) if output.get("name") == "stderr")
    return [line for line in re.split(r"[\r\n]", text) if line.strip() and "%|" not in line]


@each_notebook
def test_the_skeleton(path):
    notebook = nbformat.read(path, 4)
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert all(
        part in prose
        for part in ("**Goals:**", "**Time:**", "## Summary", "## Exercises", "## References")
    )
    assert not outputs(notebook), "clear the outputs before committing"
    assert 2 <= len(course.solutions(notebook)) <= 3 and all(
        "assert" in code for code in course.solutions(notebook)
    )
    assert [
        link
        for link in re.findall(r"\]\((\w+\.\w+)\)", prose)
        if not (course.FOLDER / link).exists()
    ] == []


@pytest.mark.slow
@each_notebook
def test_it_runs_with_its_solutions(tmp_path, path):
    assert complaints(course.execute(path, tmp_path)) == []
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize("number", [0, 1, 2])
def test_one_setting_switches_to_ones_own_file(tmp_path, stand, number):
    cloud = stand.cloud
    las = scans.as_las(
        pd.DataFrame({"x": cloud.x, "y": cloud.y, "z": cloud.z, "classification": 0}), crs=None
    )
    las.intensity[:] = 0
    las.write(tmp_path / "mine.laz")
    notebook = course.execute(
        course.NOTEBOOKS[number], tmp_path, "mine.laz", False, "print(plot.name)"
    )
    assert complaints(notebook) == [] and outputs(notebook)[-1].text == "mine.laz\n"


@pytest.mark.slow
@pytest.mark.parametrize("number", [4, 7, 8])
def test_without_the_real_plots_it_says_so_and_simulates(tmp_path, monkeypatch, number):
    monkeypatch.delenv("ITCNB_DATA_DIR", raising=False)
    monkeypatch.setenv("ITCNB_CACHE_DIR", str(tmp_path))
    notebook = course.execute(course.NOTEBOOKS[number], tmp_path)
    assert any("Using simulated stands" in output.get("text", "") for output in outputs(notebook))
