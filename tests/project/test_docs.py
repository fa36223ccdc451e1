"""The manual agrees with the code: its tables, codes, examples, links and citation."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

import itcnb
from book.tables import column_tables

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in ROOT.glob("docs/*.md"))]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def prose(name):
    """A page without its blocks of code, where a # starts no heading."""
    return re.sub(r"^```.*?^```", "", read(name), flags=re.DOTALL | re.MULTILINE)


def anchors(name):
    """The anchors that GitHub makes of a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(name), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, "notebooks/glossary.md"])
def test_every_relative_link_and_anchor_resolves(page):
    broken = []
    for link in re.findall(r"\]\(([^):]+)\)", prose(page)):
        file, _, anchor = link.partition("#")
        target = (ROOT / page).parent / file if file else ROOT / page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_and_the_book_list_every_page():
    contents = read("book/index.md").splitlines()
    for page in PAGES[1:]:
        assert f"]({page})" in read("README.md")
        assert page.removesuffix(".md") in contents


@pytest.mark.parametrize("page", column_tables())
def test_a_table_of_columns_is_that_of_the_declarations(page):
    is_current = f"\n\n{column_tables()[page]}\n\n" in read(page)
    assert is_current, f"Paste into {page} the table that `python -m book.tables` prints."


def literal_codes(value):
    """The codes that an expression spells out, as opposed to one that it passes on."""
    if isinstance(value, ast.IfExp):
        return literal_codes(value.body) | literal_codes(value.orelse)
    is_text = isinstance(value, ast.Constant) and isinstance(value.value, str)
    # Bokeh's callbacks have an argument of the same name, which holds JavaScript.
    return {value.value} if is_text and value.value.isidentifier() else set()


@pytest.fixture(scope="module")
def source_nodes():
    files = Path(itcnb.__file__).parent.rglob("*.py")
    return [node for file in files for node in ast.walk(ast.parse(read(file)))]


def codes_among(nodes):
    codes = set()
    for node in nodes:
        is_argument = isinstance(node, ast.keyword) and node.arg == "code"
        is_assignment = isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "code"
        if is_argument or is_assignment:
            codes |= literal_codes(node.value)
    return codes


def test_the_page_of_messages_lists_exactly_the_codes_in_the_source(source_nodes):
    _, _, tables = read("docs/messages.md").partition("## Error codes")
    assert set(re.findall(r"^\| `(\w+)` \|", tables, re.MULTILINE)) == codes_among(source_nodes)


def test_the_page_of_messages_says_which_codes_are_warnings(source_nodes):
    calls = [node for node in source_nodes if isinstance(node, ast.Call)]
    warnings = [call for call in calls if ast.unparse(call.func) == "warning"]
    listed = re.findall(r"^\| `(\w+)` \| warning \|", read("docs/messages.md"), re.MULTILINE)
    assert set(listed) == codes_among(keyword for call in warnings for keyword in call.keywords)


def test_the_examples_of_extending_run_and_do_what_the_page_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = {"__name__": "__main__"}
    for block in re.findall(r"```python\n(.*?)```", read("docs/extending.md"), re.DOTALL):
        exec(block, made)

    assert len(made["patches"].trees) > 1
    assert made["upper"].method.level > 2
    for trees in (itcnb.load("patches"), made["survey"]):
        assert np.allclose(trees.trees.rise, trees.trees.height - trees.method.level)
        assert trees.legend["rise"].heading == "Rise (m)"
        assert list(trees.rasters) == ["rise"]
        assert "touching_crowns" in [note.code for note in trees.notes]
    assert made["search"].best_score > 0
    assert "rise" in made["dashboard"].result.trees
    merged_tree = made["merged"].trees.iloc[0]
    assert merged_tree.planted == 1990
    assert np.isnan(merged_tree.slenderness)


def test_the_citation_names_this_release():
    citation = yaml.safe_load(read("CITATION.cff"))
    assert citation["version"] == itcnb.__version__
    assert citation["authors"][0]["name"] in read("LICENSE")
