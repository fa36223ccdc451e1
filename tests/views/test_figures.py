import holoviews as hv
import numpy as np
import pytest
from scipy.spatial import KDTree

import itcnb
from itcnb import views
from itcnb.views import layers
from itcnb.views.style import Axes, tree_colours


def test_neighbouring_trees_differ_in_colour(conifers):
    result = itcnb.segment(conifers.scene, "ams3d")
    colours, xy = tree_colours(result)[result.trees.tree_id], result.trees[["x", "y"]]
    nearest = KDTree(xy).query(xy, [2, 3, 4])[1]
    assert colours.min() > 0 and not (colours[nearest] == colours[:, None]).any()


def test_points_are_solid_from_afar_and_the_highest_is_on_top(cone_result):
    paint = layers.points_layer(cone_result.scene, "height", Axes.plan(cone_result.scene))
    whole, close = paint(None, None), paint((7, 9), (7, 9))
    assert np.isnan(whole.data).mean() < 0.15
    assert whole[8.0, 8.0] == close[8.0, 8.0] == pytest.approx(20, abs=0.05)
    assert close.bounds.lbrt() == (7, 7, 9, 9)


def test_maps_are_titled_in_metres_at_equal_scale(stand):
    result = itcnb.add_shape_probability(itcnb.segment(stand.scene))
    figures = [views.points(result, by) for by in layers.COLOURINGS] + [
        views.crowns(result),
        views.outlines(result),
        views.section(result, direction="south-north"),
        views.image(stand.scene, stand.image),
        views.outcomes(result, itcnb.evaluate(result, stand.crowns)),
        views.graph(stand.scene, itcnb.MCG()),
    ]
    for figure in figures:
        plot = hv.render(figure, backend="bokeh")
        across, up = (axis.end - axis.start for axis in (plot.x_range, plot.y_range))
        assert across / plot.frame_width == pytest.approx(up / plot.frame_height, rel=0.01)
        assert (
            plot.title.text
            and "metres" in plot.xaxis[0].axis_label
            and not plot.xaxis[0].formatter.use_scientific
        )


def test_a_missing_layer_names_the_cure(cone_result):
    with pytest.raises(itcnb.ParameterError, match=r"itcnb.add_confidence\(result\)"):
        views.points(cone_result, "confidence")


def test_a_report_with_no_trees_and_one_with_a_wrong_name(tmp_path, cones):
    empty = itcnb.segment(cones[cones.tree == 0])
    assert "No point" in itcnb.report(empty, tmp_path / "empty.html").read_text(encoding="utf-8")
    with pytest.raises(itcnb.OutputError, match="ends in .html"):
        itcnb.report(empty, tmp_path / "scan.laz")
