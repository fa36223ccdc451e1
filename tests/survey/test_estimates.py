"""What a method leaves to the scan is settled once, and a sample is loaded only if need be."""

import numpy as np
import param
import pytest

import itcnb
from itcnb.methods.registry import METHODS


@pytest.mark.parametrize("method", [name for name in METHODS if name != "auto"])
def test_a_method_with_nothing_to_estimate_loads_no_sample(cone_file, out, loaded, method):
    survey = itcnb.segment_survey(cone_file, out, method)
    assert len(loaded) == survey.run["tiles"]


def test_auto_loads_one_sample_and_remembers_its_estimates(cone_file, out, loaded):
    first = itcnb.segment_survey(cone_file, out, "auto")
    assert len(loaded) == first.run["tiles"] + 1
    assert first.method.crown_radius > 0

    loaded.clear()
    second = itcnb.segment_survey(cone_file, out, "auto")
    assert loaded == []
    assert second.method.settings() == first.method.settings()


def test_auto_with_its_estimates_given_loads_no_sample(cone_file, out, loaded):
    resolved = itcnb.segment(cone_file).method
    survey = itcnb.segment_survey(cone_file, out, resolved)
    assert len(loaded) == survey.run["tiles"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"criteria": ["spectral_distance"]}, "needs an image"),
        ({"conifer": {"top_distance": 2}}, "need a map of the types"),
    ],
)
def test_mcg_refuses_its_settings_before_any_tile(cone_file, out, loaded, settings, message):
    with pytest.raises(itcnb.ParameterError, match=message):
        itcnb.segment_survey(cone_file, out, "mcg", **settings)
    assert loaded == []


@pytest.mark.parametrize("container", [list, tuple, np.array])
def test_ones_own_resolve_settles_any_kind_of_setting_once(cone_file, out, container):
    estimated = []
    used = []

    class Estimating(itcnb.Watershed):
        height_range = param.Parameter(None)

        def resolve(self, scene):
            resolved = super().resolve(scene)
            if self.height_range is not None:
                return resolved
            estimated.append(container([0.0, float(scene.points.height.max())]))
            return resolved.replace(height_range=estimated[-1])

    class Inheriting(Estimating):
        def label(self, scene):
            used.append(self.height_range)
            return super().label(scene)

    itcnb.segment_survey(cone_file, out, Inheriting, tile_size=20, buffer=0)
    assert len(estimated) == 1
    assert len(used) == 4
    for height_range in used:
        assert type(height_range) is type(estimated[0])
        assert np.array_equal(height_range, estimated[0])


def test_ones_own_resolve_may_choose_the_resolution(cone_file, out):
    class Coarse(itcnb.Watershed):
        def resolve(self, scene):
            return self.replace(resolution=self.resolution or 2 * scene.resolution)

    survey = itcnb.segment_survey(cone_file, out, Coarse, tile_size=20)
    assert survey.run["resolution"] == itcnb.segment(cone_file, Coarse).resolution
