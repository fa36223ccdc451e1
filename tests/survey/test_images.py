"""An image may cover only a part of a survey."""

import numpy as np
import pytest
from affine import Affine

import itcnb
from itcnb.survey.inputs import NO_IMAGE
from tests import scans

GREY = np.full((3, 60, 60), 99, "u1")


@pytest.fixture
def corner_image(tmp_path):
    """The forest's south-western 30 m."""
    return scans.write_raster(tmp_path / "corner.tif", GREY)


def in_far_corner(survey):
    """The trees of the north-eastern tile, which reads nothing of the image."""
    trees = survey.trees
    is_far = (trees.x > scans.EAST + 61) & (trees.y > scans.NORTH + 61)
    return trees.loc[is_far, ["x", "y", "n_points"]].to_numpy()


def test_mcg_votes_on_heights_alone_beyond_the_image(tmp_path, folder, corner_image):
    survey = itcnb.segment_survey(
        folder,
        tmp_path / "with",
        itcnb.MCG(criteria=["top_distance", "spectral_distance"]),
        tile_size=30,
        image=corner_image,
    )
    plain = itcnb.segment_survey(
        folder, tmp_path / "without", itcnb.MCG(criteria=["top_distance"]), tile_size=30
    )
    assert NO_IMAGE in survey.run["notes"]
    assert "spectral_distance" in survey.method.criteria
    assert len(in_far_corner(plain)) > 5
    assert np.array_equal(in_far_corner(survey), in_far_corner(plain))


def test_ones_own_method_says_how_it_does_without_the_image(folder, out, corner_image):
    class Coloured(itcnb.Watershed):
        uses_image = True

        def label(self, scene):
            itcnb.prepare.aligned_image(scene, scene.image)
            return super().label(scene)

        def without_image(self):
            return itcnb.Watershed(**self.settings())

    survey = itcnb.segment_survey(folder, out, Coloured, tile_size=30, image=corner_image)
    assert survey.failures == {}
    assert NO_IMAGE in survey.run["notes"]
    assert len(in_far_corner(survey)) > 5


def test_an_image_of_another_place_is_refused(tmp_path, cone_file, out):
    far_east = Affine.translation(scans.EAST + 5000, scans.NORTH) @ Affine.scale(0.5, -0.5)
    image = scans.write_raster(tmp_path / "elsewhere.tif", GREY, transform=far_east)
    with pytest.raises(itcnb.InputError, match="covers nothing of the survey"):
        itcnb.segment_survey(cone_file, out, "mcg", image=image)
