"""Providers' classes are checked against the points, and the user can overrule them."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import itcnb
from itcnb.cli import main
from itcnb.core.notes import Option, warnings_among
from tests import scans


def segment(table, **options):
    return itcnb.segment(itcnb.read_cloud(table, crs=32632), "watershed", **options)


def reclassed(cones, ground, other):
    return cones.assign(classification=np.where(cones.classification == 2, ground, other))


def only_warning(result):
    (note,) = warnings_among(result.notes)
    return note


@pytest.mark.parametrize("options", [{}, {"ground": [2, 9]}, {"ground": 9}])
def test_water_under_trees_is_their_ground(cones, cone_result, options):
    result = segment(reclassed(cones, ground=9, other=1), **options)
    assert np.array_equal(result.labels, cone_result.labels)
    assert np.array_equal(result.scene.height, cone_result.scene.height)
    assert not warnings_among(result.notes)


def test_water_over_a_scanned_bed_is_left_out_and_counted(cones, cone_result):
    surface = [(x, y, 5) for x in np.arange(13, 17, 0.5) for y in np.arange(13, 17, 0.5)]
    result = segment(scans.with_points(cones, surface, classification=9))
    assert np.array_equal(result.labels[: len(cones)], cone_result.labels)
    assert "Points left out, with label 0: 64 in class 9 (water)." in result.notes


def test_a_result_from_before_water_was_ground_keeps_its_heights(cones, tmp_path):
    pond = [(x, y, -1) for x in np.arange(13, 17, 0.5) for y in np.arange(13, 17, 0.5)]
    result = segment(scans.with_points(cones, pond, classification=9), ground=[2])
    path = result.save(tmp_path) / "run.json"
    run = json.loads(path.read_text(encoding="utf-8"))
    del run["preparation"]["ground"]
    path.write_text(json.dumps(run))
    assert np.isnan(itcnb.load(tmp_path).scene.height[len(cones) :]).all()


@pytest.mark.parametrize("share_in_class_2", [1, 0.05])
def test_a_ground_class_in_the_crowns_is_noticed_and_either_cure_works(stand, share_in_class_2):
    cloud = stand.cloud
    is_chosen = np.random.default_rng(0).random(len(cloud)) < share_in_class_2
    classes = np.where(cloud.classification == 2, 1, np.where(is_chosen, 2, 8))
    swapped = replace(cloud, classification=classes.astype(np.uint8))
    note = only_warning(itcnb.segment(swapped, "watershed"))
    assert note.code == "ground_not_a_surface"
    assert note.cure.options == (Option("ground", [1]), Option("ground", False))

    right = itcnb.segment(cloud, "watershed")
    named = itcnb.segment(swapped, "watershed", ground=[1])
    ignored = itcnb.segment(swapped, "watershed", ground=False)
    assert np.array_equal(named.labels, right.labels)
    assert ignored.trees.height.median() == pytest.approx(right.trees.height.median(), abs=0.5)
    assert not warnings_among(named.notes + ignored.notes)


def test_a_file_that_calls_everything_ground_is_noticed(stand):
    all_ground = replace(stand.cloud, classification=np.full(len(stand.cloud), 2, np.uint8))
    note = only_warning(itcnb.segment(all_ground, "watershed"))
    assert (note.code, note.cure.options) == ("ground_not_a_surface", (Option("ground", False),))


def test_a_steep_slope_is_a_surface(cones):
    steep = cones.assign(z=cones.z + 1.0 * (cones.x - scans.EAST))
    assert not warnings_among(segment(steep).notes)


def test_a_named_class_without_points_is_not_passed_over_in_silence(cones):
    assert only_warning(segment(cones, ground=[11])).code == "ground_not_used"


@pytest.mark.parametrize("ground", ["2,9", [2.5], 300, [2, None]])
def test_what_is_no_list_of_classes_is_refused(cones, ground):
    with pytest.raises(itcnb.ParameterError, match="ground cannot be"):
        segment(cones, ground=ground)


def test_the_option_reaches_commands_surveys_and_saved_results(cones, cone_result, tmp_path):
    path = scans.write_las(reclassed(cones, ground=7, other=2), tmp_path / "scan.laz")
    right = np.sort(cone_result.trees.height)
    arguments = ["segment", str(path), "--method", "watershed", "--ground", "7", "--out"]
    assert main([*arguments, str(tmp_path / "one")]) == 0
    loaded = itcnb.load(tmp_path / "one")
    assert np.allclose(loaded.scene.height, cone_result.scene.height, atol=0.03)
    assert main([*arguments, str(tmp_path / "tiles"), "--tile-size", "20"]) == 0
    assert np.allclose(
        np.sort(itcnb.load_survey(tmp_path / "tiles").trees.height), right, atol=0.03
    )


def half_of_the_crowns(cones):
    return (cones.classification != 2) & (np.arange(len(cones)) % 2 == 0)


def test_much_withheld_canopy_is_a_warning_whose_cure_brings_it_back(cones, cone_result):
    is_withheld = half_of_the_crowns(cones).to_numpy()
    cloud = replace(itcnb.read_cloud(cones, crs=32632), withheld=is_withheld)
    result = itcnb.segment(cloud, "watershed")
    assert (
        f"Points left out, with label 0: {is_withheld.sum():,} withheld by the provider."
        in result.notes
    )
    note = only_warning(result)
    assert (note.code, note.cure.options) == ("canopy_left_out", (Option("keep_withheld", True),))
    assert note.cause.startswith("50% of the points")
    kept = itcnb.segment(cloud, "watershed", keep_withheld=True)
    assert np.array_equal(kept.labels, cone_result.labels)
    assert not warnings_among(kept.notes)


def test_much_canopy_in_a_noise_class_is_a_warning_too(cones, cone_result):
    noisy = cones.assign(classification=cones.classification.mask(half_of_the_crowns(cones), 18))
    (option,) = only_warning(segment(noisy)).cure.options
    assert np.array_equal(segment(noisy, classes=option.value).labels, cone_result.labels)


@pytest.mark.parametrize(("height", "code"), [(0, 7), (300, 18), (8, 6)])
def test_what_is_rightly_left_out_is_no_lost_canopy(cones, height, code):
    x, y = np.random.default_rng(0).uniform(0, 30, (2, len(cones)))
    layer = np.column_stack([x, y, np.full(len(x), height)])
    assert not warnings_among(segment(scans.with_points(cones, layer, code)).notes)


def test_an_unknown_class_over_a_tree_is_a_warning_with_a_cure(cones, cone_result):
    x, y, height, _ = scans.CONES[0]
    artefacts = np.random.default_rng(0).normal((x, y, height + 9), 0.5, (40, 3))
    table = scans.with_points(cones, artefacts, classification=65)
    note = only_warning(segment(table))
    assert note.code == "unknown_class_on_top"
    assert "40 in class 65" in note.cause
    (option,) = note.cure.options
    cured = segment(table, classes=option.value)
    assert np.array_equal(cured.trees.height, cone_result.trees.height)


def test_an_unknown_class_within_the_crowns_is_named_unless_the_user_chose_it(cones):
    odd = cones.assign(classification=cones.classification.mask(half_of_the_crowns(cones), 40))
    (note,) = [note for note in segment(odd).notes if note.code == "unknown_class"]
    assert note.level == "info"
    assert "in class 40" in note
    assert "unknown_class" not in [note.code for note in segment(odd, classes=[1, 5, 40]).notes]


def test_chablais_with_swapped_classes(data_dir):
    cloud = itcnb.read_cloud(data_dir / "chablais/las_chablais3.laz")
    classes = np.where(cloud.classification == 2, 1, 2).astype(np.uint8)
    swapped = replace(cloud, classification=classes)
    assert only_warning(itcnb.segment(swapped, "watershed")).code == "ground_not_a_surface"
    named = itcnb.segment(swapped, "watershed", ground=[1])
    assert np.array_equal(named.labels, itcnb.segment(cloud, "watershed").labels)


def test_a_real_floodplain_under_water(data_dir):
    cloud = itcnb.read_cloud(data_dir / "neon/LENO_008.laz")
    raised = replace(cloud, z=cloud.z + 20)
    classes = np.where(cloud.classification == 2, 9, cloud.classification).astype(np.uint8)
    flooded = itcnb.segment(replace(raised, classification=classes))
    assert np.array_equal(flooded.labels, itcnb.segment(raised).labels)


def test_artefacts_over_chablais_go_without_its_trees_of_class_15(data_dir):
    cloud = itcnb.read_cloud(data_dir / "chablais/las_chablais3.laz")
    table = pd.DataFrame({name: cloud[name] for name in ("x", "y", "z", "classification")})
    middle = table[["x", "y"]].mean()
    top = table.z[np.hypot(table.x - middle.x, table.y - middle.y) < 6].max()
    xyz = np.random.default_rng(0).normal((*middle, top + 10), (2, 2, 1), (300, 3))
    spoiled = pd.concat([table, pd.DataFrame(xyz, columns=list("xyz")).assign(classification=65)])
    (option,) = only_warning(segment(spoiled)).cure.options
    assert option == Option("classes", [4, 15])
    cured = segment(spoiled, classes=option.value)
    assert np.array_equal(cured.trees.height, segment(table).trees.height)
