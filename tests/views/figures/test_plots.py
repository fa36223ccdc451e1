import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from bokeh.models import ColorBar, PanTool

import itcnb
from itcnb import views
from itcnb.views.axes import MapWindow
from itcnb.views.canvas.layers import ResultLayers, SurveyLayers
from itcnb.views.canvas.pictures import shaded_canopy
from itcnb.views.colours import NO_TREE, ColourMemory, column_colouring


@pytest.fixture(scope="module")
def annotated(cone_result):
    return cone_result.assign(
        vigour={1: 0.9, 2: 0.4, 3: 0.7}, species={1: "oak", 2: "fir"}, dead=[True, False] * 2
    )


def colour_bar(figure):
    return hv.render(figure, backend="bokeh").select_one({"type": ColorBar})


def at_tops(image, trees):
    x, y = trees.scan.frame.to_local(trees.measures.x, trees.measures.y)
    return [image[position] for position in zip(x, y, strict=True)]


def test_an_own_column_colours_crowns_points_and_sections(annotated):
    crowns, *_ = annotated.plot("vigour").values()
    for image in (crowns, views.points(annotated, "vigour")[()]):
        *known, gap = at_tops(image, annotated)
        assert known == pytest.approx([0.9, 0.4, 0.7])
        assert gap < 0.4
    assert colour_bar(views.section(annotated, by="vigour")).title == "Vigour, grey: no value"


@pytest.mark.parametrize(
    ("by", "expected"),
    [("species", ["oak", "fir", "none", "none"]), ("dead", ["yes", "no", "yes", "no"])],
)
def test_classes_are_named_on_the_colour_bar(annotated, by, expected):
    figure = annotated.plot(by)
    names = colour_bar(figure).major_label_overrides
    assert [names[round(value)] for value in at_tops(figure.Image.I, annotated)] == expected
    assert (
        views.stand(annotated, by).object.select_one({"type": ColorBar}).major_label_overrides
        == names
    )


@pytest.mark.parametrize("values", [[0.1, 0.3, np.nan], [7, 7, np.inf], [-5e6, 1e-3, np.nan]])
def test_only_a_gap_is_grey(values):
    numbers, scale = column_colouring(pd.Series(values), itcnb.Column("Any"))
    assert [scale.palette[n] == NO_TREE for n in scale.numbers(numbers)] == [False, False, True]


def test_rare_classes_share_the_last_colour():
    numbers, scale = column_colouring(pd.Series([*"abcdefghi" * 2, *"xyz"]), itcnb.Column("Any"))
    assert [scale.classes[int(number)] for number in numbers[-4:]] == ["i", *["others"] * 3]


def test_the_canvas_is_coloured_by_any_column(annotated):
    layers = ResultLayers(annotated, ColourMemory())
    numbers, scale = layers.colouring(np.array([0, 1, 2, 3]), "species")
    assert [scale.classes[number] for number in numbers] == ["none", "oak", "fir", "none"]
    assert shaded_canopy(layers, MapWindow(layers.extent, 40, 40), "species").scale == scale


def test_a_surveys_layers_lie_where_the_results_do(cone_survey, cone_result):
    layers = SurveyLayers(cone_survey)
    window = MapWindow(layers.extent, 200, 200)
    x, y, height = layers.tops.to_numpy().T
    assert layers.crowns(window).at(x, y).tolist() == layers.tops.index.tolist()
    assert layers.canopy(window)[0].at(x, y) == pytest.approx(cone_result.trees.height, abs=1)


def test_an_unknown_column_is_refused_with_the_choices(annotated, cone_survey):
    for shown in (annotated, cone_survey, itcnb.inventory(annotated), annotated.scene.cloud):
        with pytest.raises(itcnb.ParameterError, match="choose from .*height") as caught:
            shown.plot("vigor")
        assert caught.value.code == "missing_column"


@pytest.mark.parametrize("most_drawn", [4000, 2])
def test_a_survey_is_drawn_from_its_folder_from_near_and_far(cone_survey, monkeypatch, most_drawn):
    monkeypatch.setattr("itcnb.views.figures.maps.MOST_TREES_DRAWN", most_drawn)
    heights = cone_survey.measures.height.tolist()
    crowns = views.crowns(cone_survey.folder, by="height")
    assert at_tops(crowns[()].Image.I, cone_survey) == pytest.approx(heights)
    assert colour_bar(crowns).title == "Height (m), grey: no value"
    canopy, outlines = cone_survey.plot()[()].values()
    assert at_tops(canopy, cone_survey) == pytest.approx(heights, abs=1)
    assert bool(len(outlines)) == (most_drawn > 4)


def test_outcomes_are_drawn_alone_and_over_a_survey(cone_survey):
    evaluation = itcnb.evaluate(cone_survey, cone_survey.trees[["x", "y", "height"]])
    for figure in (evaluation.plot(), views.outcomes(cone_survey, evaluation)):
        plot = hv.render(figure, backend="bokeh")
        assert plot.select({"type": PanTool})
        x = figure.Points.Matched["map_x"]
        assert len(x) == 4 and plot.x_range.start < x.min() < x.max() < plot.x_range.end
    hits, *_ = views.heights(cone_survey.folder, evaluation).values()
    assert hits["y1"].sum() == 4


def test_stands_are_coloured_by_a_total(cone_result):
    stock = itcnb.inventory(cone_result, stands=15)
    figure = stock.plot("basal_area")
    assert colour_bar(figure).title.startswith("Basal area (m²/ha)")
    values = figure.Polygons.I.dimension_values("value", expanded=False)
    assert values.max() == pytest.approx(stock.stands.basal_area.max())


def test_one_setting_gives_a_curve(cone_result):
    reference = cone_result.trees[["x", "y", "height"]]
    search = itcnb.calibrate(cone_result.scene, "watershed", {"window": [30, 2]}, reference)
    curve, _ = search.plot("recall").values()
    assert curve.array()[0].tolist() == [2, 1]
