"""Ground that holds up: under noise, with a class missing, on slopes and at cliffs."""

import numpy as np
import pandas as pd
import pytest

import itcnb
from itcnb.core.notes import Option
from itcnb.prepare.noise import find_high_noise
from tests import scans

TREES = scans.dome_grid()


def trees_of(table, **options):
    return itcnb.segment(table, "watershed", **options).trees


@pytest.mark.parametrize("density", [5, 60])
@pytest.mark.parametrize("seed", range(2))
def test_low_noise_changes_no_height(density, seed):
    clean = scans.dome_forest(TREES, size=40, density=density).assign(classification=1)
    random = np.random.default_rng(seed)
    count = round(0.003 * len(clean))
    low = np.column_stack([*random.uniform(0, 40, (2, count)), -random.uniform(1, 8, count)])
    scene = itcnb.Scene(scans.with_points(clean, low))
    errors = scene.height[: len(clean)] - itcnb.Scene(clean).height
    assert np.nanquantile(abs(errors), 0.99) < 0.3
    assert np.isnan(scene.height[len(clean) :]).mean() > 0.8


def test_rare_ground_under_a_thicket_is_no_noise():
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 40, (2, 16_000))
    reaches_ground = random.random(len(x)) < 0.02
    z = 300 + 0.1 * x + np.where(reaches_ground, 0, random.uniform(2, 2.6, len(x)))
    scene = itcnb.Scene(np.column_stack([x, y, z]))
    assert np.isnan(scene.height[reaches_ground]).mean() < 0.1


@pytest.mark.parametrize("level", [70, 110, 300])
def test_a_cloud_above_the_forest_is_left_out(level):
    clean = scans.dome_forest(TREES, size=40)
    mist = np.random.default_rng(0).normal([20, 20, level], [5, 5, 2], (1000, 3))
    misty = scans.with_points(clean, mist.clip([0, 0, 0], [39, 39, 999]))
    result = itcnb.segment(misty, "watershed")
    assert np.array_equal(result.labels[: len(clean)], itcnb.segment(clean, "watershed").labels)
    assert not result.labels[len(clean) :].any()
    (note,) = [note for note in result.notes if Option("noise", False) in note.cure.options]
    expected = ("high_noise_near_tops", "warning") if level < 120 else ("high_noise", "info")
    assert (note.code, note.level) == expected
    assert trees_of(misty, noise=False).height.max() > level


def test_a_giant_with_a_bare_stem_is_no_cloud():
    height = np.array([0, 1, 3, *range(65, 100, 2)], float)
    assert not find_high_noise(0 * height, 0 * height, height).any()


def test_the_noise_distance_can_be_chosen(cones):
    with_bird = scans.with_points(cones, [[8, 8, 23]])  # 3 m over the tallest cone
    assert trees_of(with_bird).height[0] == pytest.approx(23, abs=0.05)
    assert trees_of(with_bird, noise=2).height[0] == pytest.approx(20, abs=0.05)
    with pytest.raises(itcnb.ParameterError, match="noise cannot be 'much'"):
        itcnb.Scene(cones, noise="much")


def hilly(x, y):
    return 300 + 0.5 * x + 2 * np.sin(y / 7)


def test_a_part_without_a_ground_class_gets_its_own_ground():
    classed = scans.dome_forest(scans.dome_grid(count=6), size=60, ground=hilly, density=6)
    half = classed.assign(
        classification=classed.classification.where(classed.x < scans.EAST + 30, 0)
    )
    scene = itcnb.Scene(half)
    assert np.quantile(abs(scene.height - itcnb.Scene(classed).height), 0.99) < 0.2
    assert scene.notes[-1].code == "ground_completed"


def test_a_wide_roof_is_not_taken_for_a_part_without_a_class():
    scan = scans.dome_forest(TREES[:0], size=80, ground=lambda x, y: 300 + 0 * x, density=4)
    is_roof = (abs(scan.x - scans.EAST - 40) < 25) & (abs(scan.y - scans.NORTH - 40) < 25)
    scan.loc[is_roof, ["z", "classification"]] = 306, 1
    scene = itcnb.Scene(scan, keep_structures=True)
    assert scene.height[is_roof] == pytest.approx(6, abs=0.1)


@pytest.mark.parametrize("degrees", [0, 30, 45])
@pytest.mark.parametrize("method", ["watershed", "meanshift"])
def test_on_a_slope_a_tree_stands_under_its_apex(degrees, method):
    rise = np.tan(np.radians(degrees))
    scan = scans.dome_forest(TREES, size=40, ground=lambda x, y: 300 + rise * x)
    result = itcnb.segment(scan, method)
    found = scans.nearest_trees(result.trees, TREES)
    assert found["shift"].mean() < 0.5
    assert abs((found.height - TREES[:, 2]).mean()) < 0.2
    assert result.trees.height.is_monotonic_decreasing


def cliff(x, y):
    return 300 + 30 * np.clip((x - 22) / 2, 0, 1)


@pytest.mark.parametrize("has_class", [True, False])
def test_a_tree_at_the_lip_of_a_cliff_keeps_its_height(has_class):
    trees = TREES[TREES[:, 0] != 15]  # those at x = 25 reach 3 m over the drop
    scan = scans.dome_forest(trees, size=40, ground=cliff)
    found = trees_of(scan if has_class else scan[["x", "y", "z"]])
    assert len(found) == len(trees)
    assert scans.nearest_trees(found, trees).height.to_numpy() == pytest.approx(
        trees[:, 2], abs=0.6
    )


def test_bare_rock_holds_no_trees():
    scan = scans.dome_forest(TREES[:0], size=40, ground=cliff)
    assert len(trees_of(scan[["x", "y", "z"]])) == 0
    is_face = scan.x.between(scans.EAST + 22, scans.EAST + 24.5)
    assert len(trees_of(scan.assign(classification=np.where(is_face, 1, 2)))) == 0


def test_a_flat_top_stands_at_its_middle(tmp_path):
    y, x = np.mgrid[29.75:0:-0.5, 0.25:30:0.5]
    table_mountain = np.minimum(10, 20 - 4 * np.hypot(x - 12.25, y - 14.25)).clip(0).astype("f4")
    (tree,) = trees_of(scans.write_raster(tmp_path / "chm.tif", table_mountain)).itertuples()
    assert (tree.x - scans.EAST, tree.y - scans.NORTH) == (12.25, 14.25)


@pytest.fixture(scope="module")
def village():
    """Three trees in class 5, and a flat roof and a wire in class 1."""
    scan = scans.dome_forest(TREES[:3], size=40, ground=lambda x, y: 300 + 0 * x)
    scan["classification"] = scan.classification.replace(1, 5)
    is_roof = (abs(scan.x - scans.EAST - 22) < 7) & (abs(scan.y - scans.NORTH - 15) < 6)
    scan.loc[is_roof, ["z", "classification"]] = 308, 1
    along = np.arange(0, 40, 0.4)
    wire = {"x": scans.EAST + along, "y": scans.NORTH + 35, "z": 312, "classification": 1}
    return pd.concat([scan, pd.DataFrame(wire)], ignore_index=True)


def test_roofs_and_wires_are_left_out_and_counted_unless_they_are_wanted(village):
    result = itcnb.segment(village, "watershed")
    assert len(result.trees) == 3
    roof_count = (village.z == 308).sum()
    assert f"Left out {roof_count:,} points on roofs and walls and 100 on wires" in result.notes[-1]
    assert result.notes[-1].code == "structures"
    assert result.notes[-1].cure.options == (Option("keep_structures", True),)
    assert len(trees_of(village, keep_structures=True)) > 3


def test_only_the_chosen_classes_make_trees(village):
    result = itcnb.segment(village, "watershed", classes=[3, 4, 5], keep_structures=True)
    assert set(village.classification[result.labels > 0]) == {5}
    assert len(result.trees) == 3
    none = itcnb.segment(village, "watershed", classes=4)
    assert len(none.trees) == 0
    assert "No point is in class 4" in scans.warnings_of(none)[0]
    # A class that is usually left out counts if it is asked for.
    as_buildings = village.assign(classification=village.classification.replace(5, 6))
    assert len(trees_of(as_buildings, classes=[6])) == 3


def test_a_saved_result_keeps_points_that_a_later_filter_would_leave_out(tmp_path, village):
    result = itcnb.segment(village, "watershed", keep_structures=True)
    run = result.save(tmp_path) / "run.json"
    run.write_text(run.read_text().replace('"keep_structures": true', '"keep_structures": false'))
    loaded = itcnb.load(tmp_path)
    assert np.array_equal(loaded.scene.in_file_order(loaded.point_labels), result.labels)


def test_a_setting_of_ones_own_method_comes_before_an_option_of_its_name(cones):
    class Noisy(itcnb.Watershed):
        noise = itcnb.Quantity(0.0, bounds=(0, 1), doc="Nothing to do with the filter")

    assert itcnb.segment(cones, Noisy, noise=0.01).method.noise == 0.01


def test_one_scan_of_two_densities_gets_a_warning():
    sparse = scans.dome_forest(TREES, size=40, density=3)
    dense = scans.dome_forest(TREES, size=40, density=60)
    joined = pd.concat([sparse, dense.assign(x=dense.x + 40, z=dense.z + 8)])
    assert scans.warnings_of(itcnb.Scene(joined))[0].code == "uneven_density"
    assert scans.warnings_of(itcnb.Scene(dense)) == []


@pytest.mark.slow
def test_no_warning_and_no_new_filter_on_the_clean_real_plots(data_dir):
    plots = ["chablais/las_chablais3.laz", "lysva/plot_05.las", "formats/MixedConifer.laz"]
    plots = [data_dir / name for name in plots]
    for pattern in ("artemis/*.laz", "teak/*.laz", "idtrees/*.las", "neon/*.laz"):
        plots += sorted(data_dir.glob(pattern))
    assert len(plots) > 50
    usual = {"noise", "ground_class", "ground_classified", "normalized"}
    for path in plots:
        scene = itcnb.Scene(path)
        assert scans.warnings_of(scene) == [], path.name
        of_preparation = scene.notes[len(scene.cloud.notes) :]
        assert {note.code for note in of_preparation} <= usual, path.name


@pytest.mark.slow
def test_no_real_canopy_model_is_called_a_surface_model(data_dir):
    plots = [*data_dir.glob("idtrees/*.las"), *data_dir.glob("lysva/*.la?")]
    plots += sorted(data_dir.glob("neon/*.laz"))[::3]
    models = {path.name: itcnb.prepare.canopy_model(path) for path in plots}
    models["kootenay"] = data_dir / "formats/kootenay_chm.tif"
    assert [name for name, chm in models.items() if scans.warnings_of(itcnb.Scene(chm))] == []
