"""The DBH and the biomass of single trees."""

import numpy as np
import pandas as pd
import pytest

import itcnb
from itcnb.forestry.allometry import jenkins_biomass, species_group
from tests.forestry import woods

# A tree of 20 m with a crown 5 m wide, so that H × CD is 100.
ONE_TREE = pd.DataFrame({"x": [0], "y": [0], "height": [20], "crown_area": [np.pi * 2.5**2]})


def test_the_general_equations_on_paper():
    tree = itcnb.inventory(ONE_TREE).trees.iloc[0]
    # 0.557 × 100^0.809 × 1.0016, and 0.016 × 100^2.013 × 1.021
    assert (tree.dbh, tree.biomass) == pytest.approx((23.15, 173.4), rel=1e-3)
    assert tree.dbh_low < tree.dbh / 1.33 and tree.dbh_high > tree.dbh * 1.33


def test_a_conifer_has_its_own_biomass_by_argument_or_by_column():
    by_argument = itcnb.inventory(ONE_TREE, tree_type="Conifer")
    by_column = itcnb.inventory(ONE_TREE.assign(tree_type="conifer"))
    # 0.109 × 100^1.79 × 1.021
    assert by_argument.trees.biomass[0] == pytest.approx(423.1, rel=1e-3)
    assert by_column.trees.biomass[0] == by_argument.trees.biomass[0]
    assert "unknown type" not in repr(by_column)


def test_without_field_data_the_notes_say_what_to_doubt():
    text = repr(itcnb.inventory(ONE_TREE))
    assert "a third off locally" in text
    assert "visible trees alone" in text
    assert "unknown type" in text
    codes = [note.code for note in itcnb.inventory(ONE_TREE).notes]
    assert codes[-3:] == ["general_equation", "visible_only", "unknown_tree_type"]


def test_small_crowns_get_a_warning():
    stock = itcnb.inventory(ONE_TREE.assign(height=6))
    assert "small trees" in stock.stands.warning[0]
    assert "a half to a fifth" in woods.warnings_of(stock)


@pytest.mark.parametrize(
    "equation", ["2 * height + crown_diameter^2 - sqrt(25)", lambda trees: 3 * trees.height]
)
def test_an_equation_of_ones_own(equation):
    stock = itcnb.inventory(ONE_TREE, dbh_equation=equation, biomass_equation="0.1 * dbh ** 2")
    assert (stock.trees.dbh[0], stock.trees.biomass[0]) == pytest.approx((60, 360))


@pytest.mark.parametrize(
    ("equation", "cause"),
    [
        ("2 * hieght", "no 'hieght'.*uses height, crown_diameter"),
        ("2 *", "invalid syntax"),
        ("height.sum()", "is not"),
        ("height - 50", "no size above 0.*-30 for one of 20.0 m"),
        ("9^9^9^9", "no size above 0"),
        (lambda trees: [1, 2, 3], "cannot be worked out"),
        (lambda height, crown: height, "function of one table"),
    ],
)
def test_a_bad_equation_is_refused(equation, cause):
    with pytest.raises(itcnb.ParameterError, match=cause):
        itcnb.inventory(ONE_TREE, dbh_equation=equation)


def test_the_local_fit_finds_the_true_law_on_the_other_half(trees, sheet):
    stock = itcnb.inventory(trees, sheet)
    assert np.allclose(stock.trees.dbh, woods.true_dbh(trees), rtol=0.04)
    errors = stock.errors.set_index(["quantity", "model"])
    assert errors.rmse["tree dbh", "local fit"] < 0.5 < errors.rmse["tree dbh", "general equation"]


def test_without_heights_a_crown_gets_its_thickest_stem_and_not_its_nearest(trees, sheet):
    is_hidden = sheet.dbh == woods.HIDDEN_DBH
    swapped = sheet.assign(y=sheet.y + np.where(is_hidden, -0.4, 0.4)).drop(columns="height")
    stems = itcnb.inventory(trees, swapped).stems
    assert (stems.tree_id[~is_hidden] > 0).all()
    assert (stems.tree_id[is_hidden] > 0).mean() < 0.05


def test_errors_are_of_plots_that_the_fit_never_saw(trees):
    """Plots that are a fifth thicker or thinner than the rest show in the error in full."""
    stems = woods.stems_of(trees).query("dbh > 10")
    plot = ((stems.x - woods.EAST) // 34).astype(int)
    stems = stems.assign(plot=plot, dbh=stems.dbh * np.array([0.8, 1, 1.2])[plot])
    error = itcnb.inventory(trees, stems).errors.iloc[1]
    # Against the mean of the other two, the outer plots are 0.3 off; in sample they would be 0.2.
    expected = 0.3 * np.sqrt(2 / 3) * woods.true_dbh(trees).mean()
    assert (error.model, error.held_out) == ("local fit", "plots")
    assert error.rmse == pytest.approx(expected, rel=0.08)


def test_the_interval_of_a_tree_holds_nine_in_ten(trees):
    noise = np.random.default_rng(1).lognormal(sigma=0.2, size=400)
    stems = woods.stems_of(trees)[:400]
    stems["dbh"] *= noise
    estimates = itcnb.inventory(trees, stems[:200]).trees[200:]
    assert 0.85 < stems.dbh[200:].between(estimates.dbh_low, estimates.dbh_high).mean() < 0.96


def test_conifers_get_a_factor_of_their_own(trees, sheet):
    types = np.where(trees.index % 2, "conifer", "broadleaf")
    sheet.loc[1:199:2, "dbh"] *= 1.3
    stock = itcnb.inventory(trees, sheet, tree_type=types)
    ratio = (stock.trees.dbh / woods.true_dbh(trees)).groupby(types).mean()
    assert ratio.tolist() == pytest.approx([1, 1.3], abs=0.02)


@pytest.mark.parametrize(
    ("name", "group"),
    [
        ("Picea abies (L.) H. Karst.", "spruce"),
        ("Abies alba", "fir and hemlock"),
        ("Pseudotsuga menziesii", "Douglas fir"),
        ("Douglas fir", "Douglas fir"),
        ("tulip poplar", "mixed hardwood"),
        ("Acer saccharum", "oak and beech"),
        ("Acer saccharinum", "maple and birch"),
        ("pin oak", "oak and beech"),
        ("Pin sylvestre", "pine"),
        ("Waldkiefer", "pine"),
        ("Hainbuche", "mixed hardwood"),
        ("PIAB", "spruce"),
        ("PISY", "pine"),
        ("PINE", "pine"),
        ("ACRU2", "maple and birch"),
        ("Hêtre", "oak and beech"),
        ("", None),
    ],
)
def test_species_fall_in_their_groups(name, group):
    assert species_group(name) == group


def test_the_biomass_of_field_stems_on_paper():
    stems = pd.DataFrame({"dbh": np.exp([3, 3]), "species": ["Pinus", "?"]})
    expected = np.exp([-2.5356 + 3 * 2.4349, -2.48 + 3 * 2.4835])
    assert jenkins_biomass(stems) == pytest.approx(expected)
