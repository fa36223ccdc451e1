import numpy as np
import pytest

import itcnb
from itcnb import views
from itcnb.views.colours import tree_colours


def sent(pane):
    """What the script in the browser gets."""
    return pane.object.js_event_callbacks["pan"][0].args


def test_points_are_thinned_evenly_to_the_budget(cone_result):
    points = sent(views.stand(cone_result, budget=2000))["points"].data
    per_square, *_ = np.histogram2d(points["x"], points["y"], bins=3)
    assert per_square.sum() == 2000
    assert per_square.max() < 1.5 * per_square.min()


def test_within_bounds_every_point_is_shown_in_its_trees_colour_on_the_maps(cone_result):
    arguments = sent(views.stand(cone_result, bounds=(0, 0, 14, 14)))
    points = cone_result.scene.points
    is_inside = (points.x <= 14) & (points.y <= 14)
    expected = tree_colours(cone_result)[cone_result.point_labels[is_inside]]
    assert np.array_equal(arguments["points"].data["colour"], expected)
    assert arguments["facts"].data["size"][0] == pytest.approx([14, 14, 20], abs=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (100, 100, 120, 120)}, "No point lies within"),
        ({"budget": 0}, "budget cannot be 0"),
        ({"by": "confidence"}, "add_confidence"),
    ],
)
def test_what_cannot_be_shown_is_refused(cone_result, options, message):
    with pytest.raises(itcnb.ParameterError, match=message):
        views.stand(cone_result, **options)
