"""One of our own objects, given where another belongs, gets a sentence and not a traceback."""

from pathlib import Path

import pytest

import itcnb

STORED = Path(__file__).parents[1] / "stored"
NEED_A_RESULT = [
    itcnb.add_confidence,
    itcnb.add_shape_probability,
    itcnb.shape_probability,
    itcnb.filter_by_probability,
    itcnb.uncertainty.build_ensembles,
    itcnb.apps.threshold_view,
]


@pytest.fixture(scope="module")
def survey():
    return itcnb.load_survey(STORED / "v1" / "survey")


@pytest.mark.parametrize("function", NEED_A_RESULT)
def test_a_survey_or_a_cloud_is_no_result(function, survey, stand):
    for given, kind in [(survey, "Survey"), (stand.cloud, "Cloud")]:
        with pytest.raises(itcnb.InputError, match=f"^A {kind} is not the result of one scan"):
            function(given)


@pytest.mark.parametrize("function", [itcnb.views.crowns, itcnb.views.outlines, itcnb.inventory])
def test_a_cloud_has_no_trees(function, stand):
    with pytest.raises(itcnb.InputError, match="^A Cloud has no trees"):
        function(stand.cloud)


@pytest.mark.parametrize("function", [itcnb.segment, itcnb.views.points, itcnb.apps.graph_view])
def test_a_survey_or_a_stand_is_no_scan(function, survey, stand):
    with pytest.raises(itcnb.InputError, match=r"^A Survey is not a cloud; give a file name"):
        function(survey)
    with pytest.raises(itcnb.InputError, match=r"^A Stand is not a cloud.*give its \.cloud"):
        function(stand)
