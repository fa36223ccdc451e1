"""What docs/lidr.md says about our own side. Its R is run in tests/lidr."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import itcnb
from tests import scans

PAGE = (Path(__file__).parents[2] / "docs" / "lidr.md").read_text(encoding="utf-8")


@pytest.fixture
def workflow(cones, tmp_path, monkeypatch):
    """The variables of the page's Python block, after it has run on four made-up cones."""
    scans.write_las(cones, tmp_path / "plot.laz")
    monkeypatch.chdir(tmp_path)
    (block,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    variables = {}
    exec(block, variables)
    return variables


def test_the_workflow_finds_and_writes_the_cones(workflow):
    true_heights = scans.CONES[:, 2]
    assert len(workflow["tops"]) == len(true_heights)
    assert np.allclose(workflow["crowns"].height, true_heights, atol=0.1)
    assert Path("trees/crowns.gpkg").exists()

    written = itcnb.read_cloud("trees/points.laz")
    assert np.allclose(written.z, workflow["cloud"].z)
    assert set(written["treeID"]) == {0, 1, 2, 3, 4}
    assert not written["treeID"][written.classification == 2].any()


def test_the_recipe_for_a_metric_of_ones_own(workflow):
    (recipe,) = re.findall(r"`(pandas\.Series.*?)`", PAGE)
    mean_heights = eval(recipe, {"pandas": pd, **workflow})
    # A cone's surface falls to half its height, and so lies at two thirds of it on average.
    assert np.allclose(mean_heights, scans.CONES[:, 2] * 2 / 3, rtol=0.05)


def test_the_table_of_crown_settings_gives_our_defaults():
    section = PAGE.split("### Crowns")[1].split("###")[0]
    stated = []
    method_name = None
    for row in re.findall(r"^\|.*\|$", section, re.MULTILINE):
        *_, method_cell, setting_cell, _ = row.split("|")
        # An empty cell means the method of the row above.
        method_name = method_cell.strip(" `") or method_name
        for setting, value in re.findall(r"`(\w+)=([\d.]+)`", setting_cell):
            stated.append((method_name, setting, float(value)))

    assert {name for name, _, _ in stated} == {"Dalponte", "Silva", "Watershed", "Li"}
    for name, setting, value in stated:
        assert getattr(itcnb, name)().settings()[setting] == value, (name, setting)


def test_the_window_grows_with_height_unless_it_is_fixed():
    assert "`window=4` alone is 5 m wide on a 20 m tree" in PAGE
    height = np.array([20.0])
    assert itcnb.Dalponte(window=4).window_radius(height) == 2.5
    assert itcnb.Dalponte(window=4, window_rule="fixed").window_radius(height) == 2
