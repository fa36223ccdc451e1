import numpy as np
import param
import pytest

import itcnb
from itcnb.core.geometry.grid import Frame
from itcnb.core.notes import Option
from itcnb.io.rasters.canopy import CanopyRaster
from itcnb.methods.graph.tree_types import CONIFER, TreeTypes, clean_types, merge_by_type

# Three tops: A and B are 2 m apart over a 0.5 m dip; C is 4 m from B, over a deep one.
HEIGHTS = np.array([[20, 19.5, 19.75, 17, 14, 15, 16]], "f4")
BARE = {"smoothing": "none", "min_area": 0, "crown_floor": 0}
ALL = ["top_distance", "height_range", "height_difference", "spectral_distance"]


@pytest.fixture
def scene():
    bare = itcnb.Scene(CanopyRaster(HEIGHTS, 1.0, Frame((0, 0))))
    colour = np.array([0.1, 0.1, 0.1, 0.1, 0.1, 0.24, 0.24], "f4")
    return bare.with_inputs(bare.raster(np.tile(colour, (4, 1, 1)), "image"))


def test_the_four_criteria_on_paper(scene):
    links = itcnb.MCG(criteria=ALL, **BARE).links(scene)
    assert links[["first", "second"]].to_numpy().tolist() == [[0, 1], [1, 2]]
    assert np.allclose(links[ALL], [[2, 0.5, 0.25, 0], [4, 5.75, 3.75, 1]], atol=1e-5)


@pytest.mark.parametrize(
    ("settings", "trees"),
    [
        ({"criteria": []}, 3),
        ({"criteria": [], "ties": "merge"}, 3),
        ({}, 2),
        ({"height_range": 0.5}, 3),
        ({"height_range": 0.5, "ties": "merge"}, 2),
        ({"top_distance": 5, "ties": "merge"}, 1),
        ({"criteria": ALL[:3], "top_distance": 5}, 2),
        ({"criteria": ALL[:3], "top_distance": 5, "height_difference": 4}, 1),
    ],
)
def test_the_vote(scene, settings, trees):
    assert len(itcnb.segment(scene, "mcg", **BARE, **settings).trees) == trees


def test_the_floor_of_a_merged_crown_follows_its_highest_top():
    # Half of the 20 m top is 10 m. Half of the lower top would be 8 m, and keep the last cell.
    canopy = CanopyRaster(np.array([[20, 15, 16, 11, 9]], "f4"), 1.0, Frame((0, 0)))
    method = itcnb.MCG(criteria=["top_distance"], surface="highest", **BARE)
    assert itcnb.segment(canopy, method, crown_floor=0.5).labels.tolist() == [1, 1, 1, 1, 0]


def test_colour_has_no_vote_outside_the_image(scene):
    colour = np.array([np.nan] * 5 + [0.2, 0.2], "f4")
    partly_imaged = scene.with_inputs(scene.raster(np.tile(colour, (4, 1, 1)), "image"))
    links = itcnb.MCG(criteria=["top_distance", "spectral_distance"], **BARE).links(partly_imaged)
    assert links.spectral_distance.isna().all()
    assert links.merged.tolist() == [True, False]


def test_a_threshold_reuses_the_graph(scene):
    graph = itcnb.MCG(**BARE).graph(scene)
    assert itcnb.MCG(top_distance=1, criteria=ALL, **BARE).graph(scene) is graph
    assert itcnb.MCG(smoothing_size=3).graph(scene) is not graph


def test_shadow_by_reflectance_and_by_the_fallback(scene):
    assert itcnb.MCG(shadow_threshold=0.2).shadow(scene).tolist() == [[True] * 5 + [False] * 2]
    counts = np.tile(np.array([200, 200, 200, 200, 30, 200, 200], "u1"), (3, 1, 1))
    result = itcnb.segment(scene, "mcg", image=scene.raster(counts, "rgb"), **BARE)
    assert (
        result.labels[4] == 0 and result.labels[3] > 0 and "median brightness" in result.notes[-1]
    )


@pytest.mark.parametrize(
    ("dtype", "gain", "share", "shaded"),
    [
        ("u1", 1, 0.75, [3, 4]),
        ("f4", 1, 0.75, [3, 4]),
        ("u2", 16, 0.25, [4]),
        ("f4", 0.001, 0.25, [4]),
    ],
)
def test_a_photograph_has_brighter_shadows_than_raw_counts(scene, dtype, gain, share, shaded):
    counts = (gain * np.array([200, 200, 160, 140, 40, 200, 200])).astype(dtype)
    image = scene.raster(np.tile(counts, (3, 1, 1)), "rgb")
    result = itcnb.segment(scene, "mcg", image=image, **BARE)
    assert result.method.shadow_share == share
    assert np.flatnonzero(result.labels == 0).tolist() == shaded
    assert itcnb.segment(scene, "mcg", image=image, shadow_share=0, **BARE).labels.all()


@pytest.mark.parametrize("name", ["TEAK_059", "MLBS_3", "OSBS_3"])
def test_the_fallback_finds_shadow_in_real_photographs(data_dir, name):
    plot = itcnb.datasets.load(name)
    scene = plot.scene.with_inputs(plot.image)
    method = itcnb.MCG().resolve(scene)
    assert 0.02 < method.shadow(scene)[method.canopy(scene) >= 2].mean() < 0.35


def test_without_its_image_only_the_spectral_criterion_goes():
    method = itcnb.MCG(criteria=ALL, conifer={"criteria": ALL[2:]}, broadleaf={"ties": "merge"})
    assert method.without_image().settings() == method.settings() | {
        "criteria": ALL[:3],
        "conifer": {"criteria": ["height_difference"]},
    }


def test_each_type_gets_its_own_settings():
    # The same twin tops twice: on the left they are conifers, and on the right broadleaves.
    heights = np.array([[20, 19.5, 19.75, 0, 18, 17.5, 17.75]], "f4")
    scene = itcnb.Scene(CanopyRaster(heights, 1.0, Frame((0, 0))))
    codes = np.array([[1, 1, 1, 0, 2, 2, 2]], "u1")
    types = TreeTypes(scene.raster(codes, "tree_type"), accuracy=1.0)
    by_type = {"conifer": {"top_distance": 1}, "broadleaf": {"top_distance": 3}}
    method = itcnb.MCG(tree_types=types, surface="highest", **by_type, **BARE)
    assert itcnb.segment(scene, method).labels.tolist() == [1, 1, 2, 0, 3, 3, 3]


def test_a_criterion_of_ones_own(scene):
    class Drop(itcnb.MCG):
        criteria = param.ListSelector(default=["lower_top"], objects=["lower_top"])
        lower_top = itcnb.Quantity(17.0, unit="m")

        def measure_lower_top(self, scene, graph):
            return np.minimum(graph.tops[graph.first, 2], graph.tops[graph.second, 2])

    assert Drop(**BARE).links(scene).merged.tolist() == [False, True]


def test_settings_that_need_an_image_or_types_say_so(cones):
    with pytest.raises(itcnb.ParameterError, match="needs an image"):
        itcnb.segment(cones, "mcg", criteria=ALL)
    with pytest.raises(itcnb.ParameterError, match="need a map of the types") as refusal:
        itcnb.segment(cones, "mcg", conifer={"top_distance": 1})
    assert refusal.value.cure.options == (Option("tree_types", of="method"),)


def test_two_maps_merge_without_gap_or_overlap():
    conifers, broadleaves = (
        np.array([[1, 1, 2, 2, 3, 3, 4, 4]]),
        np.array([[1, 1, 1, 1, 1, 2, 2, 2]]),
    )
    is_conifer = np.array([[1, 1, 1, 0, 0, 0, 0, 0]], bool)
    merged = merge_by_type(
        np.array([[9, 9, 8, 5, 6, 9, 9, 9]], "f4"), conifers, broadleaves, is_conifer
    )
    assert merged.tolist() == [[1, 1, 1, 1, 6, 6, 6, 6]]


def test_cleaning_removes_specks():
    types = np.full((9, 9), CONIFER)
    types[4, 4], types[0] = 2, 0
    assert clean_types(types, 4, 2).tolist() == [[0] * 9] + [[CONIFER] * 9] * 8


@pytest.mark.slow
def test_adaptation_on_a_mixed_stand(tmp_path):
    stand = itcnb.datasets.simulate("mixed", size=60)
    types = itcnb.classify_tree_types(stand.scene, stand.crowns, image=stand.image)
    method = itcnb.MCG(
        tree_types=types,
        conifer={"criteria": []},
        broadleaf={"height_range": 2},
        shadow_threshold=0,
    )
    result = itcnb.load(itcnb.segment(stand.scene, method, image=stand.image).save(tmp_path))
    matched = itcnb.evaluate(result, stand.crowns).reference.query("outcome == 'matched'")
    assert types.accuracy > 0.75
    assert (
        np.mean(
            matched.tree_id.map(result.trees.set_index("tree_id").tree_type) == matched.tree_type
        )
        > 0.9
    )
    assert len(result.trees) < len(itcnb.segment(stand.scene, "mcg", criteria=[]).trees)
