import importlib
import re

import pytest

from tests.notebooks import running
from tests.notebooks.claim import claims_of

each_notebook = pytest.mark.parametrize("path", running.NOTEBOOKS, ids=lambda path: path.stem)
SKELETON = (
    "**You will learn**",
    "**Before you start**",
    "**Time**",
    "## Summary",
    "## Exercises",
    "## References",
)


def topic_of(path):
    return path.stem.split("_", maxsplit=1)[1]


@each_notebook
def test_the_skeleton(path):
    notebook = running.read(path)
    assert [part for part in SKELETON if part not in running.prose(notebook)] == []
    assert not running.outputs(notebook), "clear the outputs before committing"
    settings = running.code_cells(notebook)[0].source
    assert re.findall(r"^(\w+) = None", settings, re.MULTILINE)[:3] == [
        "SCAN",
        "REFERENCE",
        "IMAGE",
    ]


@each_notebook
def test_links_stay_within_the_course(path):
    """A student's copy holds the notebooks and the glossary, and nothing else."""
    links = re.findall(r"\]\((?!https://)([^)#]+)", running.prose(running.read(path)))
    assert links
    assert set(links) <= {file.name for file in running.FOLDER.iterdir()}


@each_notebook
def test_each_exercise_has_a_check_and_a_solution_and_no_test_shows(path):
    notebook = running.read(path)
    checks = importlib.import_module(f"itcnb.course.lessons.{topic_of(path)}")
    count = len([name for name in vars(checks) if name.startswith("exercise_")])
    assert count >= 2
    assert len(running.solutions(notebook)) == len(running.check_cells(notebook)) == count
    assert not any(re.search(r"^\s*assert\b", cell.source, re.MULTILINE) for cell in notebook.cells)


@each_notebook
def test_every_claim_quotes_the_lesson(path):
    prose = " ".join(running.prose(running.read(path)).split())
    quotations = [quotation for quoted, _ in claims_of(path.stem) for quotation in quoted]
    assert quotations
    assert [quotation for quotation in quotations if quotation not in prose] == []


def test_the_glossary_points_to_lessons_that_use_its_terms():
    glossary = (running.FOLDER / "glossary.md").read_text(encoding="utf-8")
    entries = re.findall(r"^\| \*\*(.+?)\*\*.*\]\((\w+\.ipynb)\) \|$", glossary, re.MULTILINE)
    prose = {path.name: running.prose(running.read(path)).lower() for path in running.NOTEBOOKS}
    assert len(entries) == glossary.count("\n| **")
    assert [term for term, lesson in entries if term.lower() not in prose[lesson]] == []


def run_and_solve(notebook, folder, offline=False):
    """Unanswered, no exercise passes; with its solution, each does; and nothing is in red."""
    unanswered = running.check_cells(notebook)
    answered = running.add_solutions(notebook)
    running.execute(notebook, folder, offline)
    assert running.complaints(notebook) == []
    for before, after in zip(unanswered, answered, strict=True):
        assert "Your turn." in running.text_of([before])
        assert "Right." in running.text_of([after])
    return running.text_of(notebook.cells)


@pytest.mark.slow
@each_notebook
def test_on_the_real_plots(tmp_path, data_dir, path):
    notebook = running.read(path)
    running.add_claims(notebook, path)
    text = run_and_solve(notebook, tmp_path)
    assert "could not be downloaded" not in text


@pytest.mark.slow
@each_notebook
def test_offline_on_simulated_stands(tmp_path, path):
    notebook = running.read(path)
    running.add_claims(notebook, path)
    text = run_and_solve(notebook, tmp_path, offline=True)
    assert "a simulated stand takes its place" in text


@pytest.mark.slow
@each_notebook
def test_on_ones_own_scan_with_no_reference(tmp_path, data_dir, path):
    notebook = running.read(path)
    running.with_settings(notebook, SCAN=data_dir / "formats/MixedConifer.laz")
    text = run_and_solve(notebook, tmp_path)
    assert "Working on MixedConifer.laz" in text
