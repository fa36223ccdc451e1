"""Trees from seedlings to giants, and the note when a setting hides them."""

import numpy as np
import pandas as pd
import pytest

import itcnb
from tests import scans

# Trees a side, their spacing, height and crown radius; points/m²; and the settings they need.
STANDS = {
    "seedlings": (8, 1.5, 1.3, 0.45, 200, {"min_height": 0.3}),
    "saplings": (8, 2, 3, 0.7, 150, {}),
    "young plantation": (8, 2, 5, 1, 50, {}),
    "orchard": (6, 5, 3.5, 1.8, 30, {}),
    "savanna oaks": (3, 24, 12, 8, 10, {}),
    "giants": (3, 20, 88, 8, 10, {}),
}


def planted(name, **options):
    count, step, height, radius, density, settings = STANDS[name]
    trees = scans.dome_grid(count, step, height, radius)
    return scans.dome_forest(trees, count * step, density=density, **options), trees, settings


def has_the_note(result):
    return any(note.code == "low_vegetation" for note in result.notes)


@pytest.mark.parametrize("method", ["net", "auto"])
@pytest.mark.parametrize("name", STANDS)
def test_nearly_all_are_found_once(name, method):
    table, trees, settings = planted(name)
    result = itcnb.segment(table, method, **settings)
    found = result.trees[["x", "y"]].to_numpy() - [scans.EAST, scans.NORTH]
    is_in_crown = np.linalg.norm(found[:, None] - trees[:, :2], axis=2) < trees[:, 3]
    assert np.mean(is_in_crown.sum(axis=0) == 1) >= 0.88
    assert len(found) == pytest.approx(len(trees), rel=0.12)
    assert not has_the_note(result)


@pytest.mark.parametrize("method", ["net", "auto"])
def test_leafless_crowns_are_not_split(method):
    table = scans.dome_forest(scans.dome_grid(5, 9, 22, 4), size=45, density=8, through=0.75)
    assert len(itcnb.segment(table, method).trees) == pytest.approx(25, abs=2)


@pytest.mark.parametrize("method", ["auto", "watershed", "ams3d"])
def test_seedlings_under_min_height_get_a_note_with_the_cure(method):
    table, _, _ = planted("seedlings")
    assert "lower min_height" in itcnb.segment(table, method).notes[-1]


def test_the_note_names_the_other_settings_that_hide_small_trees():
    table, trees, _ = planted("saplings")
    result = itcnb.segment(table, "watershed")
    assert len(result.trees) < len(trees) / 2
    assert result.notes[-1].endswith("lower min_height (now 2 m) and min_area and smoothing_size.")
    assert [option.of for option in result.notes[-1].cure.options] == ["method"] * 3

    seedlings, _, settings = planted("seedlings")
    lowered = itcnb.segment(seedlings, "watershed", **settings)
    assert lowered.notes[-1].endswith("lower min_area and smoothing_size.")

    cured = itcnb.segment(
        table, "watershed", min_height=0.5, min_area=0.2, smoothing_size=0.25, window=1
    )
    assert len(cured.trees) == pytest.approx(len(trees), rel=0.1)
    assert not has_the_note(cured)


def test_one_tall_tree_does_not_silence_the_note():
    seedlings = scans.dome_grid(20, 1.5, 1.3, 0.45)
    table = scans.dome_forest(np.vstack([seedlings, (5, 5, 20, 3)]), size=30, density=40)
    result = itcnb.segment(table)
    assert len(result.trees) == 1
    assert has_the_note(result)


def test_a_grown_forest_gets_no_note(stand):
    assert not has_the_note(itcnb.segment(stand.scene))


def test_two_unlike_forests_in_one_survey_get_what_each_would_alone(tmp_path):
    def table_of(stand, east):
        table = pd.DataFrame({name: stand.cloud[name] for name in ("x", "y", "classification")})
        return table.assign(x=table.x + east, z=stand.scene.height + 300, tree=0)

    stands = [itcnb.datasets.simulate(name, size=40, density=18) for name in ("young", "savanna")]
    paths = [
        scans.write_las(table_of(stand, east), tmp_path / f"{stand.name}.laz")
        for stand, east in zip(stands, (0, 40), strict=True)
    ]
    trees = itcnb.segment_survey(paths, tmp_path / "out", tile_size=40).trees
    is_east = trees.x >= scans.EAST + 40
    alone = [len(itcnb.segment(path).trees) for path in paths]
    assert alone[0] > 10 * alone[1]
    assert np.sum(~is_east) == pytest.approx(alone[0], rel=0.03)
    assert np.sum(is_east) == pytest.approx(alone[1], abs=2)
