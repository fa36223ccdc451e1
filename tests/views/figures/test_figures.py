import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import shapely
from bokeh.models import GridPlot, Line, ToolProxy
from scipy.spatial import KDTree

import itcnb
from itcnb import apps, views
from itcnb.core.geometry.grid import Grid
from itcnb.core.notes import Cure, Note, Option, warning
from itcnb.views.axes import Axes, Extent
from itcnb.views.colours import Scale, tree_colours
from itcnb.views.figures.shading import paint_whole, points_layer, raster_painter


@pytest.mark.parametrize("few_trees", [0, 700])
def test_neighbouring_trees_differ_in_colour(conifers, monkeypatch, few_trees):
    monkeypatch.setattr("itcnb.views.colours._FEW_TREES", few_trees)
    result = itcnb.segment(conifers.scene, "watershed")
    colours = tree_colours(result)[result.trees.tree_id]
    positions = result.trees[["x", "y"]]
    # The nearest position to a tree is its own.
    _, three_neighbours = KDTree(positions).query(positions, k=[2, 3, 4])
    assert colours.min() > 0
    assert (colours[three_neighbours] != colours[:, None]).all()


def test_points_are_solid_from_afar_and_the_highest_is_on_top(cone_result):
    scene = cone_result.scene
    paint = points_layer(scene, "height", Axes.plan(scene))
    whole = paint_whole(paint)
    close = paint(x_range=(7, 9), y_range=(7, 9))
    assert np.isnan(whole.data).mean() < 0.15
    # The tallest cone has its top, 20 m high, at (8, 8).
    assert whole[8.0, 8.0] == pytest.approx(20, abs=0.05)
    assert close[8.0, 8.0] == whole[8.0, 8.0]
    assert close.bounds.lbrt() == (7, 7, 9, 9)


def test_a_large_raster_is_thinned_from_afar_and_whole_from_close():
    side = 2000
    grid = Grid(resolution=1.0, first_column=0, top_row=side - 1, shape=(side, side))
    cell_numbers = np.arange(side * side).reshape(side, side)
    scale = Scale.spanning("cell", cell_numbers)
    axes = Axes(hv.Dimension("x"), hv.Dimension("y"), Extent(*grid.bounds), width=400, height=400)
    paint = raster_painter(cell_numbers, grid, scale, axes)
    assert np.array_equal(paint_whole(paint).data, cell_numbers[::3, ::3])

    close = paint(x_range=(10.5, 12.5), y_range=(1998.5, 1999.5))
    assert close.data.tolist() == [[10, 11, 12], [2010, 2011, 2012]]
    assert close.bounds.lbrt() == (10, 1998, 13, 2000)


def test_maps_are_titled_in_metres_at_equal_scale(stand):
    result = itcnb.add_shape_probability(itcnb.segment(stand.scene))
    colourings = ("height", "elevation", "intensity", "tree", "confidence", "shape_probability")
    figures = [views.points(result, by) for by in colourings]
    figures += [
        views.crowns(result),
        views.outlines(result),
        views.section(result, direction="south-north"),
        views.image(stand.scene, stand.image),
        views.outcomes(result, itcnb.evaluate(result, stand.crowns)),
        views.graph(stand.scene, itcnb.MCG()),
    ]
    for figure in figures:
        plot = hv.render(figure, backend="bokeh")
        pixel_width = (plot.x_range.end - plot.x_range.start) / plot.frame_width
        pixel_height = (plot.y_range.end - plot.y_range.start) / plot.frame_height
        assert pixel_width == pytest.approx(pixel_height, rel=0.01)
        assert plot.title.text
        x_axis = plot.xaxis[0]
        assert "metres" in x_axis.axis_label
        assert not x_axis.formatter.use_scientific


@pytest.mark.parametrize(("kernel", "area"), [("sphere", np.pi * 2**2), ("cylinder", 4 * 4)])
def test_a_kernel_is_drawn_in_its_own_shape(kernel, area):
    method = itcnb.MeanShift(kernel=kernel, radius=2, ratio=1)
    kernels, _ = views.kernel_shapes(method, "A kernel").values()
    positions = kernels.array()
    first_break = np.isnan(positions[:, 0]).argmax()
    lowest_kernel = shapely.Polygon(positions[:first_break])
    assert lowest_kernel.area == pytest.approx(area, rel=0.01)


def test_a_missing_layer_names_the_cure(cone_result):
    with pytest.raises(itcnb.ParameterError, match=r"itcnb.add_confidence\(result\)"):
        views.points(cone_result, "confidence")


def test_a_report_with_no_trees_says_why(tmp_path, cones):
    no_trees = itcnb.segment(cones[cones.tree == 0])
    path = itcnb.report(no_trees, tmp_path / "empty.html")
    assert "No point" in path.read_text(encoding="utf-8")


def test_a_report_says_where_each_tree_stands(tmp_path, cone_result):
    page = itcnb.report(cone_result, tmp_path / "plot.html").read_text(encoding="utf-8")
    assert "<td>1</td><td>500008.0</td><td>5200008.0</td><td>20.0</td>" in page


def test_a_report_must_be_named_as_a_web_page(tmp_path, cone_result):
    with pytest.raises(itcnb.OutputError, match="ends in .html"):
        itcnb.report(cone_result, tmp_path / "scan.laz")


@pytest.mark.parametrize(
    ("direction", "front_x", "front_y"), [("west-east", 5, 4), ("south-north", 6, 5)]
)
def test_a_section_is_seen_from_the_south_or_from_the_east(direction, front_x, front_y):
    # Four points at one height surround (5, 5), so that from any side one hides another.
    table = pd.DataFrame(
        {
            "x": [5, 5, 4, 6, 0, 10, 0, 10],
            "y": [4, 6, 5, 5, 0, 0, 10, 10],
            "z": [8, 8, 8, 8, 0, 0, 0, 0],
            "classification": [1, 1, 1, 1, 2, 2, 2, 2],
        }
    )
    is_in_front = (table.x == front_x) & (table.y == front_y)
    table["intensity"] = np.where(is_in_front, 200, 100)
    cloud = itcnb.read_cloud(table, crs=32632)
    figure = views.section(cloud, 5, "intensity", direction=direction, zoom=False)
    assert figure.Image.I[5.0, 8.0] > 150


def _row_toolbar(*figures):
    """Where the toolbar of a row is, and the toolbar."""
    drawn = hv.render(views.row(*figures), backend="bokeh")
    grid = drawn.select_one({"type": GridPlot})
    return grid.toolbar_location, grid.toolbar


def test_a_row_has_the_tools_of_its_maps_alone_and_no_logo(cone_result):
    crowns = views.crowns(cone_result)
    chart = views.histogram({"trees": [12, 15]}, "Heights", "height (m)")
    location, toolbar = _row_toolbar(crowns, chart, crowns)
    shared_tools = [tool.tools for tool in toolbar.tools if isinstance(tool, ToolProxy)]
    figures_per_tool = {type(tools[0]).__name__: len(tools) for tools in shared_tools}
    assert figures_per_tool == {"PanTool": 2, "WheelZoomTool": 2, "ResetTool": 2}
    assert location == "above"
    assert toolbar.logo is None

    location, _ = _row_toolbar(chart, chart)
    assert location is None


def test_trees_and_gaps_have_an_axis_each(stand):
    result = itcnb.segment(stand.scene, "watershed")
    evaluation = itcnb.evaluate(result, stand.stems)
    counts = evaluation.height_histogram(step=5)
    tallest_bar = (counts["hits"] + counts["misses"] + counts["false"]).max()

    plot = hv.render(views.heights(result, evaluation), backend="bokeh")
    (curve,) = [renderer for renderer in plot.renderers if isinstance(renderer.glyph, Line)]
    (right_axis,) = plot.right
    assert tallest_bar <= plot.y_range.end < 1.1 * tallest_bar
    assert curve.y_range_name == right_axis.y_range_name
    assert 100 <= plot.extra_y_ranges[curve.y_range_name].end < 110

    bars_only = hv.render(views.heights(result, evaluation, gaps=False), backend="bokeh")
    assert len(bars_only.renderers) == 3
    assert not bars_only.right


def test_a_legend_lists_split_trees_only_while_there_are_some(stand):
    result = itcnb.segment(stand.scene, itcnb.Watershed(window=1.5))

    def draw(data):
        return views.outcomes(result, itcnb.evaluate(result, stand.crowns, rule=data))

    rule = hv.streams.Pipe("xiao")
    plot = hv.renderer("bokeh").get_plot(hv.DynamicMap(draw, streams=[rule]))

    def listed():
        return [item.label.value for item in plot.state.legend[0].items if item.visible]

    assert "split" in listed()
    # This rule knows no split trees.
    rule.send("iou")
    assert listed() == ["matched", "missed", "false"]
    rule.send("xiao")
    assert "split" in listed()


def test_a_climb_opens_on_the_step_that_is_asked_for(cone_result):
    scene = cone_result.scene
    method = itcnb.MeanShift()
    start = np.array([9.0, 8.0, 12.0])
    last_step = len(method.path(scene, start)) - 1
    assert last_step > 2
    for asked, shown in [(0, 0), (2, 2), (9999, last_step)]:
        controls, _, figure = apps.path_view(scene, method, start, ["radius"], step=asked)
        _, slider = controls
        from_south, _ = figure.object
        assert slider.value == shown
        assert from_south.opts["title"] == f"Step {shown}, from the south"

    with pytest.raises(itcnb.ParameterError, match="0 or more"):
        apps.path_view(scene, method, start, ["radius"], step=-1)


def test_a_report_leaves_out_only_the_cures_that_name_an_option(tmp_path, cone_result):
    notes = (
        warning("The trees are tall", Cure("give {}.", Option("z_units", "ft")), code="tall"),
        Note("Few stems were measured.", "Measure more."),
    )
    folder = cone_result.with_extras(notes=notes).save(tmp_path / "trees")
    page = itcnb.report(folder, tmp_path / "plot.html").read_text(encoding="utf-8")
    caution, rest = page.partition('class="caution"')[2].split("</div>", maxsplit=1)
    assert "<li>The trees are tall.</li>" in caution and "z_units" not in page
    assert "<li>Few stems were measured. Measure more.</li>" in rest
