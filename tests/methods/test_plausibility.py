"""Trees too tall or too wide to believe come with a warning, and other trees do not."""

import numpy as np
import pytest

import itcnb
from itcnb.core.notes import Option, warnings_among
from itcnb.methods.points.shift import notes_on_wide_crowns
from tests import scans

FOOT = 0.3048


def warnings_of(result):
    return list(warnings_among(result.notes))


def test_heights_in_feet_are_suspected_if_no_crs_says_otherwise(cones):
    in_feet = cones[["x", "y", "z"]].assign(z=cones.z / FOOT)
    (warning,) = warnings_of(itcnb.segment(in_feet, "watershed"))
    assert f"The tallest tree is {20 / FOOT:.0f} m high" in warning
    assert warning.code == "tall_trees"
    assert warning.cure.options == (Option("units", "ft"), Option("z_units", "ft"))

    for told in ({"z_units": "ft"}, {"crs": "EPSG:32632"}):
        assert warnings_of(itcnb.segment(itcnb.read_cloud(in_feet, **told), "watershed")) == []


@pytest.fixture(scope="module")
def plantation():
    return itcnb.datasets.simulate("plantation", size=45).scene


def test_modes_that_chain_through_a_stand_are_named_with_a_cure_that_works(plantation):
    chained = itcnb.segment(plantation, itcnb.AMS3D(m1=0.06))
    (warning,) = warnings_of(chained)
    west, south, east, north = chained.trees.geometry[chained.trees.crown_area.idxmax()].bounds
    stated_width = float(warning.split()[4])
    assert stated_width == pytest.approx(np.sqrt((east - west) * (north - south)), abs=1.5)

    assert warning.code == "wide_crowns"
    assert warning.cause.endswith("they chain from tree to tree")
    assert warning.cure.options == (Option("merge_distance", of="method"),)
    assert "use a larger one, or lower merge_distance" in warning
    for cured in (itcnb.AMS3D(), itcnb.AMS3D(m1=0.06, merge_distance=0.25)):
        assert warnings_of(itcnb.segment(plantation, cured)) == []


@pytest.mark.parametrize(
    ("height", "radius", "is_warned_of"),
    [
        pytest.param(12, 11, False, id="an oak that is wider than tall"),
        pytest.param(50, 18, False, id="a giant that is taller than wide"),
        pytest.param(25, 18, True, id="as wide as the giant and half as tall"),
    ],
)
def test_a_crown_must_be_both_huge_and_wider_than_tall(height, radius, is_warned_of):
    one_tree = scans.dome_forest(scans.dome_grid(1, 44, height, radius), 44, density=6)
    scene = itcnb.Scene(one_tree)
    labels = np.ones(len(scene.points), int)
    result = itcnb.Result.from_labels(scene, labels, itcnb.AMS3D())
    assert bool(notes_on_wide_crowns(result)) == is_warned_of
