"""How much stands under the canopy, the stems that the scan cannot see included.

A square metre of canopy stands for a certain amount of wood, and for more where it is tall:

    amount under a tree's canopy = factor × canopy area × canopy height ^ exponent

The factor makes the sum over the field plots equal to what the crew measured there. So it pays at
once for hidden stems, for crowns that were split or merged, and for the stoutness of local trees.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import kl_div

from itcnb.forestry.allometry import basal_area
from itcnb.forestry.field.plots import Plots
from itcnb.forestry.intervals import folds_of, widening
from itcnb.forestry.sizes import score

#: Where each exponent starts. Plots of like height cannot tell it, and then it stays near this.
USUAL_EXPONENTS = {"stems": 0.0, "basal_area": 1.5, "biomass": 2.0}
# How far an exponent may be from the usual one, as a standard deviation.
_EXPONENT_DEVIATION = 0.5
_SEARCH_RANGE = 4.0
# Far from every plot, a stand may differ from them by this share in ways that no scan shows, such
# as its species. Most of that is reached at this many metres. Both are assumed.
_DIFFERENCE_FAR_AWAY = 0.15
_FAR_AWAY = 100.0
# Outside the heights of the plots' blocks, a forest is of another kind, and the exponent within the
# plots says little. Its deviation is then this large.
_EXPONENT_DEVIATION_BEYOND = 1.0
# A few blocks may agree by luck. So their scatter is pooled with the usual one, which is this share
# of a tree's mean amount, and counts as much as this many blocks.
_USUAL_SCATTER = 0.4
_USUAL_BLOCKS = 2
# A stand has this share of the luck of a plot within it. The rest is from stems that lean over the
# plot's border.
_SHARE_IN_COMMON = 0.75


def _canopy_sums(crowns: pd.DataFrame, exponent: float) -> np.ndarray:
    """For each tree, the area of its canopy times a power of its height."""
    return crowns["canopy_area"].to_numpy() * crowns["canopy_height"].to_numpy() ** exponent


def _expected(crowns: pd.DataFrame, measured: np.ndarray, exponent: float) -> np.ndarray:
    """The total of each block, with the factor that makes their sum right."""
    sums = np.bincount(crowns["block"].to_numpy(), _canopy_sums(crowns, exponent))
    return sums * measured.sum() / sums.sum()


def _scatter(
    crowns: pd.DataFrame, measured: np.ndarray, expected: np.ndarray, degrees_of_freedom: float
) -> float:
    """The variance of a block's total, for each unit of that total: twice the wood, twice this."""
    squares = ((measured - expected) ** 2).sum() / expected.mean()
    usual = _USUAL_SCATTER * expected.sum() / len(crowns)
    return float((squares + _USUAL_BLOCKS * usual) / (degrees_of_freedom + _USUAL_BLOCKS))


def _best_exponent(crowns: pd.DataFrame, measured: np.ndarray, usual: float) -> float:
    """The exponent that balances the fit to the blocks against its distance from the usual."""
    scatter = _scatter(crowns, measured, _expected(crowns, measured, usual), len(measured) - 1)

    def misfit(exponent: float) -> float:
        to_blocks = kl_div(measured, _expected(crowns, measured, exponent)).sum() / scatter
        return to_blocks + ((exponent - usual) / _EXPONENT_DEVIATION) ** 2 / 2

    return float(minimize_scalar(misfit, bounds=(usual - _SEARCH_RANGE, usual + _SEARCH_RANGE)).x)


def _variance_between_plots(
    crowns: pd.DataFrame, measured: np.ndarray, expected: np.ndarray, scatter: float
) -> float:
    """By what share, squared, whole plots differ beyond what the scatter of their blocks gives."""
    plot_of_block = crowns.groupby("block")["plot"].first().to_numpy()
    plots = pd.DataFrame({"measured": measured, "expected": expected}).groupby(plot_of_block).sum()
    if len(plots) in (1, len(measured)):
        return 0.0
    squares = ((plots.measured - plots.expected) ** 2).sum() * len(plots) / (len(plots) - 1)
    return max(squares - scatter * plots.expected.sum(), 0) / (plots.expected**2).sum()


@dataclass(frozen=True)
class CanopyFit:
    """The law for one quantity, and what is known of its error."""

    factor: float
    exponent: float
    exponent_variance: float
    scatter: float
    variance_between_plots: float
    degrees_of_freedom: float
    #: The total of the plots, and the mean logarithm of the canopy's height over it.
    plot_total: float
    plot_log_height: float
    #: That logarithm in the lowest block, and in the tallest.
    log_height_range: tuple[float, float]

    @classmethod
    def fit(cls, crowns: pd.DataFrame, measured: np.ndarray, usual_exponent: float) -> CanopyFit:
        """Fit to the `measured` total of each block, whose `crowns` have its number from 0."""
        exponent = _best_exponent(crowns, measured, usual_exponent)
        expected = _expected(crowns, measured, exponent)
        canopy_sums = _canopy_sums(crowns, exponent)
        factor = measured.sum() / canopy_sums.sum()

        amounts = factor * canopy_sums
        log_height = np.bincount(crowns.block, amounts * np.log(crowns.canopy_height)) / expected
        plot_log_height = np.average(log_height, weights=expected)
        # Blocks tell the exponent only as far as they differ in height.
        height_spread = np.sum(expected * (log_height - plot_log_height) ** 2)
        information = height_spread / _scatter(crowns, measured, expected, len(measured) - 1)
        exponent_variance = 1 / (information + _EXPONENT_DEVIATION**-2)
        # The factor uses up one degree of freedom, and the exponent a part of another.
        degrees_of_freedom = max(len(measured) - 1 - information * exponent_variance, 1)

        scatter = _scatter(crowns, measured, expected, degrees_of_freedom)
        return cls(
            factor=factor,
            exponent=exponent,
            exponent_variance=exponent_variance,
            scatter=scatter,
            variance_between_plots=_variance_between_plots(crowns, measured, expected, scatter),
            degrees_of_freedom=degrees_of_freedom + _USUAL_BLOCKS,
            plot_total=measured.sum(),
            plot_log_height=plot_log_height,
            log_height_range=(log_height.min(), log_height.max()),
        )

    def __call__(self, crowns: pd.DataFrame) -> np.ndarray:
        return self.factor * _canopy_sums(crowns, self.exponent)

    def error(self, stands: pd.DataFrame) -> np.ndarray:
        """The standard deviation of the logarithm of each stand's total.

        A stand has its `total`, the part of that `in_plots`, its mean `log_height`, its mean
        `plot_distance`, and the `plot_count` of the plots that lie in it.
        """
        # The plots are a sample of the forest, and their luck is in every stand's total. The stand
        # has luck of its own too, which shrinks as it grows. On ground that is in both, the two
        # largely cancel.
        of_plots = self.scatter / self.plot_total
        of_stand = self.scatter / stands.total
        in_common = _SHARE_IN_COMMON * of_plots * stands.in_plots / stands.total
        by_chance = of_plots + of_stand - 2 * in_common
        # A wrong exponent matters where the stand is taller or lower than the plots.
        of_exponent = self.exponent_variance * (stands.log_height - self.plot_log_height) ** 2
        beyond = stands.log_height - stands.log_height.clip(*self.log_height_range)
        of_exponent += (_EXPONENT_DEVIATION_BEYOND * beyond) ** 2
        # Places differ, however many trees they have, and only plots in the stand can tell how.
        of_distance = (_DIFFERENCE_FAR_AWAY * (1 - np.exp(-stands.plot_distance / _FAR_AWAY))) ** 2
        of_place = (self.variance_between_plots + of_distance) / np.maximum(stands.plot_count, 1)

        variance = by_chance * widening(self.degrees_of_freedom) ** 2 + of_exponent + of_place
        # This turns a variance of shares into one of logarithms.
        return np.sqrt(np.log1p(variance)).to_numpy()


def fit_totals(plots: Plots) -> dict[str, CanopyFit]:
    """A law for each of the stems, the basal area and the biomass."""
    return {
        quantity: CanopyFit.fit(plots.crowns, plots.measured[quantity].to_numpy(), exponent)
        for quantity, exponent in USUAL_EXPONENTS.items()
    }


def _held_out_totals(plots: Plots, quantity: str, folds: np.ndarray) -> np.ndarray:
    """The amount under each crown of the plots, by a law that was fitted without its fold."""
    predicted = np.zeros(len(folds))
    for fold in np.unique(folds):
        others = plots.crowns[folds != fold]
        blocks, renumbered = np.unique(others.block, return_inverse=True)
        measured = plots.measured[quantity].to_numpy()[blocks]
        if measured.any():
            crowns = others.assign(block=renumbered)
            law = CanopyFit.fit(crowns, measured, USUAL_EXPONENTS[quantity])
            predicted[folds == fold] = law(plots.crowns[folds == fold])
    return predicted


def score_totals(plots: Plots, sizes: pd.DataFrame) -> list[dict]:
    """The errors of the plain sum and of the corrected total, in percent of the mean plot's."""
    crowns = plots.crowns
    folds, fold_name = folds_of(crowns["plot"], crowns.block.to_numpy())
    units = crowns["plot"] if fold_name == "plots" else crowns.block
    unit_of_block = units.groupby(crowns.block).first()
    sizes = sizes.loc[crowns.index]
    plain = {"stems": 1.0, "basal_area": basal_area(sizes.dbh), "biomass": sizes.biomass}

    scores = []
    for quantity in USUAL_EXPONENTS:
        measured = plots.measured[quantity].groupby(unit_of_block).sum()
        to_percent = 100 / measured.mean()
        models = {
            "plain sum": plain[quantity] * crowns.counted,
            "corrected": pd.Series(_held_out_totals(plots, quantity, folds), crowns.index),
        }
        for model, amounts in models.items():
            predicted = amounts.groupby(units).sum()
            row = {"quantity": f"total {quantity.replace('_', ' ')}", "model": model, "unit": "%"}
            errors = score(measured * to_percent, predicted * to_percent)
            scores.append(row | errors | {"held_out": fold_name})
    return scores
