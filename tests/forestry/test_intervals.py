"""Each term of an interval, worked out on paper."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import itcnb
from itcnb.forestry.allometry import jenkins_biomass
from itcnb.forestry.sizes import _measured_error
from itcnb.forestry.stands.totals import CanopyFit

# From printed tables: the 95th percentile of the normal distribution, and of Student's t.
Z = 1.645
T = {1: 6.314, 3: 2.353}

WITHOUT_ERROR = CanopyFit(
    factor=1,
    exponent=1,
    exponent_variance=0,
    scatter=0,
    variance_between_plots=0,
    degrees_of_freedom=1e6,
    plot_total=100,
    plot_log_height=3,
    log_height_range=(2, 4),
)
STAND = {"total": 50, "in_plots": 0, "log_height": 3, "plot_distance": 0, "plot_count": 0}


@pytest.mark.parametrize(
    ("fit", "stand", "variance"),
    [
        ({"variance_between_plots": 0.04}, {}, 0.04),
        ({"variance_between_plots": 0.04}, {"plot_count": 4}, 0.01),
        ({"scatter": 2}, {}, 2 / 100 + 2 / 50),
        ({"scatter": 2}, {"in_plots": 25}, 0.06 - 2 * 0.75 * 0.02 * 0.5),
        ({"scatter": 2, "degrees_of_freedom": 3}, {}, 0.06 * (T[3] / Z) ** 2),
        ({"exponent_variance": 0.04}, {"log_height": 3.5}, 0.04 * 0.5**2),
        ({}, {"log_height": 4.5}, 0.5**2),
        ({}, {"plot_distance": 100}, (0.15 * 0.632) ** 2),
    ],
)
def test_the_variance_of_a_corrected_total(fit, stand, variance):
    (error,) = replace(WITHOUT_ERROR, **fit).error(pd.DataFrame([STAND | stand]))
    assert np.expm1(error**2) == pytest.approx(variance, rel=1e-3)


def test_plots_differ_by_what_the_scatter_of_their_blocks_does_not_explain():
    """Four like blocks are each expected to hold 10, and so each of two plots 20."""
    crowns = pd.DataFrame({"block": range(4), "canopy_area": 1.0, "canopy_height": 10.0})
    measured = np.array([15.0, 15, 5, 5])
    fit = CanopyFit.fit(crowns.assign(plot=[0, 0, 1, 1]), measured, usual_exponent=1)
    # Squares of 100 / 10 with 3 degrees of freedom are pooled with two usual blocks of 0.4 × 10.
    assert fit.scatter == pytest.approx((10 + 2 * 4) / 5)
    assert fit.variance_between_plots == pytest.approx((2 * 200 - 3.6 * 40) / (2 * 20**2))
    mixed = CanopyFit.fit(crowns.assign(plot=[0, 1, 0, 1]), measured, usual_exponent=1)
    assert mixed.variance_between_plots == 0


def test_held_out_errors_are_split_into_scatter_and_what_a_place_shares():
    measured = np.exp([0.1, 0.3, -0.1, -0.3])
    error = _measured_error(measured, np.ones(4), folds=np.array([0, 0, 1, 1]), assumed=0)
    # Within the folds the variance is 0.04 / 2. Their means have 0.08, of which 0.01 is by chance.
    assert error.scatter == pytest.approx(np.sqrt(0.02) * T[3] / Z, rel=1e-3)
    shared = np.sqrt(0.07 + 0.07 / 2 + 0.02 / 4) * T[1] / Z
    assert (error.below, error.above) == pytest.approx((shared, shared), rel=1e-3)


def deviation_above(stock, name):
    return np.log(stock.overall[f"{name}_high"] / stock.overall[name]) / Z


def test_the_interval_of_a_plain_sum():
    trees = pd.DataFrame({"x": [0, 9], "y": [0, 9], "height": [10, 30], "crown_area": 10})
    stock = itcnb.inventory(trees, dbh_equation="height", biomass_equation="10 * dbh")
    # Amounts of 1 and 3 average out as 16 / 10 equal trees do, and of 1 and 9 as 100 / 82.
    of_biomass = np.sqrt(0.8**2 / 1.6 + 0.85**2 + 0.2**2)
    of_basal_area = np.sqrt(0.66**2 * 0.82 + 0.7**2 + 0.2**2)
    assert deviation_above(stock, "biomass") == pytest.approx(of_biomass, rel=1e-3)
    assert deviation_above(stock, "basal_area") == pytest.approx(of_basal_area, rel=1e-3)


def test_stems_that_nobody_weighed_add_the_error_of_the_published_equation(trees, sheet):
    published = itcnb.inventory(trees, sheet)
    as_exact = itcnb.inventory(trees, sheet, biomass_equation=jenkins_biomass)
    added = deviation_above(published, "biomass") ** 2 - deviation_above(as_exact, "biomass") ** 2
    assert added == pytest.approx(0.15**2, rel=1e-3)
