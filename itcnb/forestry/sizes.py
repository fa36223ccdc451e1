"""The DBH and the biomass of each detected tree, by a local fit where stems were measured."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from itcnb.core.notes import Cure, Note, Option, warning
from itcnb.forestry.allometry import OwnEquation, implausible, jucker_biomass, jucker_dbh
from itcnb.forestry.intervals import SizeError, blocks_of, folds_of, widening

# Each exponent is drawn towards that of the general equation, as strongly as by this many trees
# that are e times as large as the rest. A few alike trees then cannot give a wild slope.
_PULL_OF_GENERAL = 0.5
# Conifers get a factor of their own if there are this many of them, and of the others.
_FEWEST_OF_A_TYPE = 10

_UNITS = {"dbh": "cm", "biomass": "kg"}
#: The error of published biomass equations for a region that they were not made in. It is assumed.
BIOMASS_EQUATION_ERROR = 0.15

# Set from the stems of the sites in docs/inventory.md. A scan sees only the part of a crown
# that no neighbour covers, so the general equations err on the low side.
_GENERAL_ERRORS = {
    "dbh": SizeError(scatter=0.33, below=0.15, above=0.35),
    "biomass": SizeError(scatter=0.8, below=0.35, above=0.85),
}
_GENERAL_EXPONENTS = {"dbh": 0.809, "biomass": 2.013}
_FEW_PAIRS = 30
_EQUATION_COLUMNS = ["height", "crown_diameter", "tree_type"]


def _predictors(trees: pd.DataFrame) -> np.ndarray:
    is_conifer = trees.tree_type == "conifer"
    return np.column_stack([np.log(trees.height), np.log(trees.crown_diameter), is_conifer])


@dataclass(frozen=True)
class PowerLaw:
    """size = factor × height^a × crown diameter^b, and exp(c) times that for a conifer.

    Examples
    --------
    >>> height, diameter = np.mgrid[5:40, 1:12].reshape(2, -1)
    >>> trees = pd.DataFrame({"height": height, "crown_diameter": diameter, "tree_type": ""})
    >>> print(PowerLaw.fit(trees, 2 * height**0.7 * diameter**0.4, general_exponent=0.7))
    2 × height^0.70 × crown diameter^0.40
    """

    factor: float
    exponents: np.ndarray  # a, b and c

    @classmethod
    def fit(cls, trees: pd.DataFrame, sizes: np.ndarray, general_exponent: float) -> PowerLaw:
        """Fit a straight line to the logarithms, by least squares."""
        predictors = _predictors(trees)
        conifer_count = predictors[:, 2].sum()
        if min(conifer_count, len(trees) - conifer_count) < _FEWEST_OF_A_TYPE:
            predictors[:, 2] = 0
        centred = predictors - predictors.mean(axis=0)

        general = np.array([general_exponent, general_exponent, 0])
        pull = _PULL_OF_GENERAL * np.eye(len(general))
        exponents = np.linalg.solve(
            centred.T @ centred + pull, centred.T @ np.log(sizes) + pull @ general
        )
        # The line runs through the median tree. This factor makes the sum right instead.
        factor = np.sum(sizes) / np.exp(predictors @ exponents).sum()
        return cls(float(factor), exponents)

    def __call__(self, trees: pd.DataFrame) -> np.ndarray:
        return self.factor * np.exp(_predictors(trees) @ self.exponents)

    def __str__(self) -> str:
        a, b, c = self.exponents
        text = f"{self.factor:.3g} × height^{a:.2f} × crown diameter^{b:.2f}"
        return f"{text}, times {np.exp(c):.2f} for a conifer" if c else text


def held_out_sizes(
    trees: pd.DataFrame, sizes: np.ndarray, general_exponent: float, folds: np.ndarray
) -> np.ndarray:
    """Each tree's size by a law that was fitted without the trees of its fold."""
    predicted = np.zeros(len(trees))
    for fold in np.unique(folds):
        is_held_out = folds == fold
        law = PowerLaw.fit(trees[~is_held_out], sizes[~is_held_out], general_exponent)
        predicted[is_held_out] = law(trees[is_held_out])
    return predicted


class Sizes(NamedTuple):
    """The `dbh` and `biomass` of each tree, their `errors` by name, and any held-out `scores`."""

    table: pd.DataFrame
    errors: dict[str, SizeError]
    scores: list[dict]
    notes: list[Note]


def score(measured: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    """The number of values, the root mean square error, and the mean error."""
    errors = np.asarray(predicted - measured)
    return {"n": len(errors), "rmse": np.sqrt(np.mean(errors**2)), "bias": np.mean(errors)}


def _general_table(
    crowns: pd.DataFrame, dbh_equation: OwnEquation | None, biomass_equation: OwnEquation | None
) -> pd.DataFrame:
    trees = crowns[_EQUATION_COLUMNS].assign(crown_area=np.pi / 4 * crowns.crown_diameter**2)
    trees["dbh"] = (dbh_equation or jucker_dbh)(trees)
    trees["biomass"] = (biomass_equation or jucker_biomass)(trees)
    return trees[list(_UNITS)]


def general_sizes(
    crowns: pd.DataFrame, dbh_equation: OwnEquation | None, biomass_equation: OwnEquation | None
) -> Sizes:
    """Sizes by the equations of Jucker et al. (2017), or by the user's own."""
    jucker = "the general equation of Jucker et al. (2017)"
    sources = f"DBH and biomass are from {jucker}"
    if dbh_equation or biomass_equation:
        sources = f"DBH is from {dbh_equation or jucker}; biomass from {biomass_equation or jucker}"
    general_cause = (
        f"No field plots were given. {sources}. A general equation can be a third off locally, and "
        "more in basal area and biomass; the intervals allow for that."
    )
    visible_cause = (
        "The totals are of the visible trees alone. In dense forest, a third of the stems are "
        "hidden under them."
    )
    notes = [Note(general_cause, code="general_equation"), Note(visible_cause, code="visible_only")]
    untyped_count = (crowns.tree_type == "").sum()
    if biomass_equation is None and untyped_count:
        cause = (
            f"{untyped_count:,} trees of unknown type got the biomass of broadleaves. A conifer of "
            "the same size has about twice that."
        )
        cure = Cure("Give {} if you know it.", Option("tree_type"))
        notes.append(Note(cause, cure, code="unknown_tree_type"))
    table = _general_table(crowns, dbh_equation, biomass_equation)
    if dbh_equation:
        notes += implausible(table.dbh, jucker_dbh(crowns), "Your equation for DBH", "cm")
    if biomass_equation:
        usual = jucker_biomass(crowns)
        notes += implausible(table.biomass, usual, "Your equation for biomass", "kg")
    return Sizes(table, _GENERAL_ERRORS, [], notes)


def _measured_error(
    measured: np.ndarray, predicted: np.ndarray, folds: np.ndarray, assumed: float
) -> SizeError:
    """Split held-out errors into what the trees of a fold share, and what differs between them."""
    errors = pd.Series(np.log(measured / predicted))
    by_fold = errors.groupby(folds)
    fold_count = by_fold.ngroups
    scatter_variance = ((errors - by_fold.transform("mean")) ** 2).sum()
    scatter_variance /= max(len(errors) - fold_count, 1)

    # The folds' means differ by chance too, and only the rest is a difference between places.
    by_chance = scatter_variance * (1 / by_fold.size()).mean()
    between_places = max(by_fold.mean().var() - by_chance, 0)
    of_the_fit = between_places / fold_count + scatter_variance / len(errors)
    shared = np.hypot(np.sqrt(between_places + of_the_fit) * widening(fold_count - 1), assumed)
    return SizeError(np.sqrt(scatter_variance) * widening(len(errors) - 1), shared, shared)


def fitted_sizes(
    crowns: pd.DataFrame, pairs: pd.DataFrame, dbh_equation: OwnEquation | None, is_weighed: bool
) -> Sizes:
    """Sizes by power laws that are fitted to the `pairs`, and scored on held-out ones.

    Unless the stems' biomass `is_weighed`, or as good as that, its own error is added.
    """
    folds, fold_name = folds_of(pairs["plot"], blocks_of(pairs))
    general = _general_table(pairs, dbh_equation, None)
    sizes = Sizes(pd.DataFrame(index=crowns.index), errors={}, scores=[], notes=[])
    for quantity, exponent in _GENERAL_EXPONENTS.items():
        measured = pairs[quantity].to_numpy()
        law = PowerLaw.fit(pairs, measured, exponent)
        held_out = held_out_sizes(pairs, measured, exponent, folds)
        assumed = 0 if quantity == "dbh" or is_weighed else BIOMASS_EQUATION_ERROR
        sizes.table[quantity] = law(crowns)
        sizes.errors[quantity] = _measured_error(measured, held_out, folds, assumed)

        rival = "your equation" if quantity == "dbh" and dbh_equation else "general equation"
        for model, predicted in {rival: general[quantity], "local fit": held_out}.items():
            row = {"quantity": f"tree {quantity}", "model": model, "unit": _UNITS[quantity]}
            sizes.scores.append(row | score(measured, predicted) | {"held_out": fold_name})
        if quantity == "dbh":
            cause = f"Fitted to {len(pairs):,} paired stems, DBH in cm is {law}."
            sizes.notes.append(Note(cause, code="local_fit"))
    if len(pairs) < _FEW_PAIRS:
        cause = f"Only {len(pairs)} stems match a crown, which gives a weak fit"
        cure = f"{_FEW_PAIRS} or more, of all sizes, would be better."
        sizes.notes.append(warning(cause, cure, code="weak_fit"))
    return sizes
