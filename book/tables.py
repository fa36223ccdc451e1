"""The manual's tables of columns, made from the declarations in the package.

The pages hold them as plain Markdown, so that they read on GitHub too. `python -m book.tables`
prints them.
"""

from itcnb.forestry.tables import STAND_COLUMNS
from itcnb.results.columns import TREE_COLUMNS


def _markdown(headings, rows):
    lines = [f"| {' | '.join(cells)} |" for cells in (headings, *rows)]
    lines.insert(1, "|" + "---|" * len(headings))
    return "\n".join(lines)


def _cells(name, column):
    return [f"`{name}`", column.label, column.unit, column.meaning]


def column_tables():
    """The table that each page must hold, by the page's path."""
    headings = ["Column", "Label", "Unit", "Meaning"]
    trees = [[*_cells(name, column), column.on_edit] for name, column in TREE_COLUMNS.items()]
    stands = [_cells(name, column) for name, column in STAND_COLUMNS.items()]
    return {
        "docs/outputs.md": _markdown([*headings, "After an edit"], trees),
        "docs/inventory.md": _markdown(headings, stands),
    }


if __name__ == "__main__":
    for page, table in column_tables().items():
        print(f"{page}\n\n{table}\n")
