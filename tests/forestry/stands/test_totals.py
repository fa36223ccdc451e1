"""The correction for hidden stems, and its intervals."""

import numpy as np
import pandas as pd
import pytest
import shapely

import itcnb
from benchmarks import inventory as benchmark
from itcnb.core.notes import Option
from itcnb.datasets.simulator import forest, simulation
from itcnb.datasets.simulator.presets import PRESETS
from tests.forestry import woods

EASTERN_HALF = woods.box(50, 0, 100, 100)


def test_hidden_stems_are_counted_on_the_other_half(trees, sheet):
    stand = itcnb.inventory(trees, sheet, EASTERN_HALF).stands.iloc[0]
    own = woods.true_dbh(trees)[200:]
    all_dbh = np.append(own, np.full(200, woods.HIDDEN_DBH))
    hectares = stand["area"] * stand.scanned
    assert stand.basis == "corrected"
    assert stand.visible_stems_per_ha == pytest.approx(200 / hectares)
    assert stand.stems_per_ha == pytest.approx(400 / hectares, rel=0.04)
    assert stand.visible_basal_area == pytest.approx(woods.basal_area(own) / hectares, rel=0.02)
    assert stand.basal_area == pytest.approx(woods.basal_area(all_dbh) / hectares, rel=0.02)
    assert stand.mean_dbh == pytest.approx(all_dbh.mean(), rel=0.02)
    assert stand.carbon == pytest.approx(0.47 * stand.biomass)


def test_the_corrected_distribution_has_the_hidden_stems(trees, sheet):
    stock = itcnb.inventory(trees, sheet, woods.box(0, 0, 50, 100))
    classes = stock.distributions.query("measure == 'dbh'")
    thin = classes[classes.upper <= 15]
    assert classes.corrected_per_ha.sum() == pytest.approx(stock.stands.stems_per_ha[0])
    assert thin.corrected_per_ha.sum() == pytest.approx(400, rel=0.02)
    assert thin.visible_per_ha.sum() == 0


def test_a_sample_fits_sizes_but_no_totals(trees, sheet):
    stock = itcnb.inventory(trees, sheet.sample(frac=0.3, random_state=0))
    stand = stock.stands.iloc[0]
    note = woods.note_of(stock, "likely_sample")
    assert note.level == "warning"
    assert note.cure.options == (Option("boundary"), Option("sample", False))
    assert (stand.basis, stand.basal_area) == ("visible", stand.visible_basal_area)
    assert np.allclose(stock.trees.dbh, woods.true_dbh(trees), rtol=0.08)
    assert not stock.errors.quantity.str.startswith("total").any()


def test_concentric_plots_are_seen_to_be_a_sample(trees):
    stems = woods.stems_of(trees)
    offset = np.hypot((stems.x - woods.EAST) % 50 - 25, (stems.y - woods.NORTH) % 50 - 25)
    stems["plot"] = (stems.x - woods.EAST) // 50 + 2 * ((stems.y - woods.NORTH) // 50)
    stock = itcnb.inventory(trees, stems[offset < np.where(stems.dbh > 12, 20, 10)])
    assert "as in concentric plots" in woods.warnings_of(stock)


def test_removed_trees_leave_other_stands_as_they_were(layered, layered_result):
    trees = layered_result.trees
    stems = layered.stems.table
    west = woods.box(0, 0, 35, 70)
    figures = [
        itcnb.inventory(result, stems[stems.within(west)], west).stands.basal_area[0]
        for result in (layered_result, layered_result.remove(trees[trees.x > woods.EAST + 35]))
    ]
    assert figures[1] == pytest.approx(figures[0], rel=0.02)


def test_removing_a_tree_takes_only_its_own_canopy_away(layered, tmp_path):
    # This leaves much of the canopy in no tree.
    result = itcnb.segment(layered.scene, "watershed", crown_floor=0.8)
    crown_area = result.trees.crown_area[0]
    saved = result.remove([1]).save(tmp_path)
    before, after = (itcnb.inventory(trees).overall for trees in (result, saved))
    lost = (before.canopy_cover - after.canopy_cover) * before["area"] * 10_000
    assert 0.5 * crown_area < lost < 1.5 * crown_area


def test_the_user_has_the_last_word_on_a_sample(trees, sheet):
    assert itcnb.inventory(trees, sheet, sample=True).stands.basis[0] == "visible"
    some = sheet.sample(frac=0.3, random_state=0)
    assert itcnb.inventory(trees, some, sample=False).stands.basis[0] == "corrected"
    with pytest.raises(itcnb.ParameterError, match="sample cannot be 'no'"):
        itcnb.inventory(trees, sheet, sample="no")


def test_separate_plots_without_names_do_not_claim_the_ground_between(trees):
    stems = woods.stems_of(trees)
    in_strips = stems[(stems.x - woods.EAST - 50).abs() > 30]
    stand = itcnb.inventory(trees, in_strips).stands.iloc[0]
    assert stand.stems_per_ha * stand["area"] == pytest.approx(800, rel=0.04)


def test_a_stated_boundary_counts_ground_without_stems(trees, sheet):
    """The crew found nothing in the eastern half, so its crowns are false."""
    stock = itcnb.inventory(trees, sheet, boundary=woods.box(0, 0, 100, 100), sample=False)
    assert stock.stands.stems_per_ha[0] * stock.stands["area"][0] == pytest.approx(400)
    with pytest.raises(itcnb.InputError, match="No stem .* within the boundary"):
        itcnb.inventory(trees, sheet, boundary=EASTERN_HALF)


def test_a_scan_that_was_cut_to_its_plot_gives_back_what_was_measured(layered, layered_result):
    stems = layered.stems.table
    stand = itcnb.inventory(layered_result, stems).stands.iloc[0]
    assert stand.basal_area == pytest.approx(woods.basal_area(stems.dbh) / 0.49, rel=0.025)


def relative_width(stock):
    return stock.stands.basal_area_high[0] / stock.stands.basal_area[0] - 1


def test_the_error_of_the_model_does_not_average_out_over_trees(trees, sheet):
    copies = [trees.assign(x=trees.x + 100 * i, y=trees.y + 100 * j) for i, j in np.ndindex(8, 8)]
    large = pd.DataFrame(pd.concat(copies).drop(columns=["geometry", "tree_id"]))
    for field in (None, sheet):
        of_one = relative_width(itcnb.inventory(trees, field))
        assert relative_width(itcnb.inventory(large, field)) > 0.9 * of_one


def test_a_stand_unlike_the_plots_gets_a_warning_and_a_wider_interval(trees, sheet):
    usual = itcnb.inventory(trees, sheet, EASTERN_HALF)
    taller = trees.assign(height=trees.height * np.repeat([1, 1.8], 200))
    unlike = itcnb.inventory(taller, sheet, EASTERN_HALF)
    assert (usual.stands.warning[0], unlike.stands.warning[0]) == ("", "outside the plots' range")
    assert "stand 1 are outside the range" in woods.warnings_of(unlike)
    assert relative_width(unlike) > 3 * relative_width(usual)
    assert not unlike.trees.extrapolated[:200].any() and unlike.trees.extrapolated[200:].any()


def test_a_stand_far_from_the_plots_gets_a_warning(trees, sheet):
    apart = trees.assign(x=trees.x + np.repeat([0, 5000], 200))
    stock = itcnb.inventory(apart, sheet, woods.box(5050, 0, 5100, 100))
    assert stock.stands.warning[0] == "far from the plots"


def planted_trial(seed):
    """Six circles in a simulated hectare. Nothing is scanned: a tree under a taller one is lost."""
    random = np.random.default_rng(seed)
    preset = PRESETS[benchmark.PRESETS[seed % 3]]
    stems = forest.plant(preset, 100, random)
    stems["dbh"] = simulation.stem_diameters(stems, random)
    x, y, height, radius = stems[["x", "y", "height", "radius"]].to_numpy().T
    is_under = np.hypot(x - x[:, None], y - y[:, None]) < radius
    is_hidden = (is_under & (height > height[:, None])).any(axis=1)
    seen = stems[~is_hidden][["x", "y", "height"]].assign(crown_area=np.pi * stems.radius**2)

    circles = shapely.buffer(shapely.points(np.mgrid[18:83:32, 25:76:50].reshape(2, -1).T), 11.28)
    in_circles = shapely.contains_xy(shapely.union_all(circles), x, y)
    sheet = stems.loc[in_circles, ["x", "y", "height", "dbh"]]
    hectare = shapely.box(0, 0, 100, 100)
    stock = itcnb.inventory(seen, sheet, hectare, boundary=circles, shift=(0, 0), sample=False)
    return stock.stands.iloc[0], woods.basal_area(stems.dbh[shapely.contains_xy(hectare, x, y)])


@pytest.mark.slow
def test_over_many_trials_the_total_is_unbiased_and_its_interval_holds_nine_in_ten():
    stands, truths = zip(*map(planted_trial, range(120)), strict=True)
    stands = pd.DataFrame(stands).assign(truth=truths)
    assert (stands.visible_basal_area / stands.truth).mean() < 0.85
    assert (stands.basal_area / stands.truth).mean() == pytest.approx(1, abs=0.05)
    # Of 120 exact intervals, the share that holds is 0.9 give or take 0.055.
    held = stands.truth.between(stands.basal_area_low, stands.basal_area_high)
    assert 0.85 <= held.mean() <= 0.96


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lysva_1", "lysva_5"])
def test_half_of_a_real_plot_predicts_the_other(data_dir, name):
    cuts = benchmark.halves(itcnb.datasets.load(name), directions=4)
    assert cuts.corrected.all()
    assert cuts["absolute error"].mean() < 0.15 < -cuts["plain sum"].mean()
    assert cuts.held.all()


@pytest.mark.slow
@pytest.mark.parametrize("site", ["stems_harv", "stems_tall", "stems_niwo"])
def test_on_held_out_neon_plots_the_local_fit_beats_the_general_equation(data_dir, site):
    errors = benchmark.site_errors(site)
    assert errors["held out"] == "plots"
    assert errors["local rmse"] < errors["general rmse"]
    assert abs(errors["local bias"]) < 2


@pytest.mark.slow
def test_the_neon_stems_are_seen_to_be_a_sample(data_dir):
    plots = [itcnb.datasets.load(f"stems_HARV_0{number}") for number in (40, 42, 43, 44, 45)]
    trees = pd.concat([itcnb.segment(plot.scene).trees for plot in plots])
    stock = itcnb.inventory(trees, data_dir / "neon/stems.csv")
    assert "looks like a sample" in woods.warnings_of(stock)
