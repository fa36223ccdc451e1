import base64
import io
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import shapely
from PIL import Image, ImageColor

import itcnb
from itcnb.core.notes import Cure, Note, Option, warning
from itcnb.views.colours import RED, SKY, YELLOW


def words(html):
    return " ".join(re.sub(r"<style>.*</style>|<[^>]*>", " ", html, flags=re.DOTALL).split())


def in_view(shown):
    return words(shown._repr_html_().partition("<details")[0])


def picture(shown):
    encoded = re.search(r'base64,([^"]*)', shown._repr_html_())[1]
    return np.array(Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGBA"), int)


def flat_cloud(x, y, z):
    return itcnb.Cloud(x, y, z, np.ones(len(x), np.uint8))


def test_a_clouds_picture_has_north_up_and_a_true_scale_bar():
    x, y = np.random.default_rng(0).random((2, 20_000)) * [[100], [50]]
    cloud = flat_cloud(x, y, z=20.0 * ((x < 50) & (y > 25)))
    pixels = picture(cloud)
    rows, columns, _ = pixels.shape
    north_west, *others = pixels[rows // 4 :: rows // 2, columns // 4 :: columns // 2, 0].ravel()
    assert north_west > 200 > 100 > max(others)
    html = cloud._repr_html_()
    assert 'width="240"' in html
    assert re.search(r"width: 48px[^>]*><small>20 m", html)
    assert "no CRS" in in_view(cloud) and "No ground class" in in_view(cloud)


def test_a_large_cloud_is_sampled_and_a_stray_is_left_out():
    x, y, z = np.random.default_rng(0).random((3, 1_000_000)) * [[500], [200], [30]]
    x[:40] = 1e6
    html = flat_cloud(x, y, z)._repr_html_()
    assert "Points 1,000,000" in words(html) and "500 × 200" in words(html)
    assert float(re.search(r"Density (\S+)", words(html))[1]) == pytest.approx(10, rel=0.05)
    assert len(html) < 200_000


@pytest.mark.parametrize("values", [[], [1.0], [np.nan], [1.0, 1.0], [1.0, 900.0]])
def test_a_cloud_of_hardly_any_points_has_a_card(values):
    values = np.array(values)
    assert f"Points {len(values)}" in in_view(flat_cloud(values, 0 * values, values))


def test_warnings_are_in_view_with_their_cure_and_remarks_are_folded(cone_result):
    cure = Cure("give {}.", Option("z_units", "ft"))
    notes = (warning("Trees are <b>tall", cure, code="tall"), Note("A mere remark."))
    result = cone_result.with_extras(notes=notes)
    assert "Warning: Trees are &lt;b&gt;tall; give z_units=&#39;ft&#39;." in in_view(result)
    assert "A mere remark." not in in_view(result)
    assert "A mere remark." in result._repr_html_()


def test_a_results_table_is_headed_from_its_legend(cone_result):
    legend = {"leaves": itcnb.Column("Leaf <area>", "m²", decimals=1)}
    result = cone_result.with_extras({"leaves": [1.26, np.nan, 3, 4]}, legend=legend)
    html = result.assign(species={1: "<i>fir"})._repr_html_()
    assert "<th>Leaf &lt;area&gt; <small>m²</small></th>" in html
    assert "<td>1.3</td><td>&lt;i&gt;fir</td>" in html and "<td>–</td><td>–</td>" in html
    assert "Trees 4" in in_view(result) and "Tallest tree 20.0 m" in in_view(result)


def test_a_canopy_model_alone_and_no_trees_have_cards(cone_result):
    assert "Trees 4" in in_view(itcnb.segment(cone_result.chm, "watershed"))
    nothing = cone_result.remove(cone_result.trees)
    assert "Trees 0" in in_view(nothing)
    assert "0 detected trees" in in_view(itcnb.inventory(nothing))
    assert "0 of 4 reference" in in_view(
        itcnb.evaluate(nothing, cone_result.trees[["x", "y", "height"]])
    )


def test_a_survey_shows_its_failures_and_reads_only_a_sample(cone_survey, monkeypatch):
    monkeypatch.setattr("itcnb.views.cards._MOST_MARKS", 3)
    for whole in ("trees", "measures", "chm"):
        monkeypatch.setattr(itcnb.Survey, whole, None)
    text = in_view(cone_survey)
    assert "Trees 4" in text and "A sample of 3 trees" in text
    assert "Error: &lt;b&gt;damaged.laz failed" in text


def test_a_survey_whose_folder_is_gone_says_so(cone_survey, tmp_path):
    survey = itcnb.load_survey(shutil.copytree(cone_survey.folder, tmp_path / "copy"))
    shutil.rmtree(survey.folder)
    assert "Trees 4" in in_view(survey) and "chm.tif" in in_view(survey)


def test_an_evaluation_draws_each_outcome_where_it_is():
    found = pd.DataFrame({"x": [0, 30], "y": [0, 30], "height": 20})
    stems = pd.DataFrame({"x": [0, 0, 30], "y": [0, 30, 0], "height": 20})
    evaluation = itcnb.evaluate(found, stems, boundary=shapely.box(-5, -5, 35, 35))
    assert "● 1 matched ▲ 2 missed ◆ 1 false" in in_view(evaluation)
    pixels = picture(evaluation)[..., :3]
    for colour, corner in [
        (SKY, pixels[-15, 17]),
        (YELLOW, pixels[19, 17]),
        (RED, pixels[18, -19]),
    ]:
        assert corner == pytest.approx(ImageColor.getrgb(colour), abs=25)


def test_a_calibration_shows_the_setting_that_matters_most(cone_result):
    grid = {"min_area": [1, 2], "window": [2, 30]}
    reference = cone_result.trees[["x", "y", "height"]]
    search = itcnb.calibrate(cone_result.scene, "watershed", grid, reference)
    assert re.search(r" 2 1\.00 30 0\.\d\d \w+ by window", in_view(search))
    assert [axis.name for axis in search.plot().kdims] == ["window", "min_area"]


def test_an_inventory_shows_its_totals_and_its_stands(cone_result):
    stock = itcnb.inventory(cone_result, stands=15)
    assert f"Basal area {stock.overall.basal_area:.1f} m²/ha" in in_view(stock)
    assert f" {stock.stands.biomass.max():.0f} " in in_view(stock).partition("Biomass (t/ha)")[2]


@pytest.mark.slow
def test_a_clouds_card_needs_neither_the_plotting_stack_nor_the_ground():
    code = (
        "import sys, itcnb, numpy as np; x = np.arange(9.0);"
        "itcnb.Cloud(x, x % 3, x, np.ones(9, 'uint8'))._repr_html_(); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"bokeh", "matplotlib", "datashader", "itcnb.prepare.scene"} & set(modules)
