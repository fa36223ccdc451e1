"""Run a notebook as a student would, solutions included."""

import re
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
SOLUTION = re.compile(r"<summary>Solution</summary>\s*```python\n(.*?)```", re.S)


def solutions(notebook):
    return [
        code
        for cell in notebook.cells
        if cell.cell_type == "markdown"
        for code in SOLUTION.findall(cell.source)
    ]


def execute(path, folder, source=None, with_solutions=True, last_cell=None):
    notebook = nbformat.read(path, 4)
    if source is not None:
        setting = next(cell for cell in notebook.cells if cell.source.startswith("SOURCE = "))
        setting.source = f"SOURCE = {str(source)!r}"
    added = solutions(notebook) * with_solutions + [last_cell] * bool(last_cell)
    notebook.cells += map(nbformat.v4.new_code_cell, added)
    return NotebookClient(
        notebook, timeout=900, resources={"metadata": {"path": str(folder)}}
    ).execute()
