"""Crown size against tree height: the m1 and m2 of AMS3D."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from itcnb.core.errors import InputError
from itcnb.core.notes import Cure, Option
from itcnb.evaluation.evaluate import evaluate
from itcnb.evaluation.rules.stems import column_or_nan
from itcnb.io.references.reading import read_reference
from itcnb.results.loading import as_trees

# The lower ends of the 99.9 % and 95 % confidence intervals, the slope itself, and the upper ends.
_QUANTILES = (0.0005, 0.025, 0.5, 0.975, 0.9995)
_SLOPE_ITSELF = _QUANTILES.index(0.5)
_FEWEST_TREES = 3
# Few trees give wide intervals, whose ends must still be values that AMS3D accepts.
_SMALLEST_SLOPE = 0.01
_LARGEST_SLOPE = 2
_DECIMALS = 4


@dataclass(frozen=True)
class Allometry:
    """How crown size grows with tree height. Get one from `itcnb.fit_allometry`.

    Parameters
    ----------
    m1 : float
        Metres of crown radius for each metre of height.
    m2 : float
        Metres of crown depth for each metre of height.
    grid : dict of str to list of float
        For `itcnb.calibrate`: each slope with its 95 % and 99.9 % limits, 5 × 5 settings.

    Examples
    --------
    >>> import itcnb
    >>> sheet = pd.DataFrame({"x": 0, "y": 0, "height": [10, 15, 20, 25, 30], "crown_base": 5})
    >>> fit = itcnb.fit_allometry(sheet.assign(crown_radius=[1.4, 2.4, 2.9, 3.9, 4.4]))
    >>> [round(m1, 2) for m1 in fit.grid["m1"]]
    [0.13, 0.14, 0.15, 0.16, 0.17]
    """

    m1: float
    m2: float
    grid: dict[str, list[float]]


def _crown_radius(trees: pd.DataFrame) -> pd.Series:
    """Each tree's ``crown_radius``, or else half the mean of its two spreads."""
    longest = column_or_nan(trees, "longest_spread")
    cross = column_or_nan(trees, "cross_spread").fillna(longest)
    mean_spread = (longest + cross) / 2
    return column_or_nan(trees, "crown_radius").fillna(mean_spread / 2)


def _crown_depth(trees: pd.DataFrame) -> pd.Series:
    """Each tree's ``crown_depth``, or else the distance from its ``crown_base`` to its top."""
    base_to_top = trees.height - column_or_nan(trees, "crown_base")
    return column_or_nan(trees, "crown_depth").fillna(base_to_top)


def _slope_with_limits(height: pd.Series, size: pd.Series, column: str) -> list[float]:
    """The least-squares line through the origin: its slope at each of the five quantiles."""
    # scipy.stats is slow to import, and most runs never need it.
    from scipy import stats

    is_known = (height.notna() & size.notna()).to_numpy()
    if is_known.sum() < _FEWEST_TREES:
        raise InputError(
            f"The inventory has no three trees with height and {column}",
            Cure(
                "add that column, or give {} to take the crown sizes from the scan.",
                Option("result"),
            ),
            code="too_few",
        )
    x = height.to_numpy()[is_known]
    y = size.to_numpy()[is_known]
    slope = (x @ y) / (x @ x)

    # Only the slope is fitted, so one degree of freedom is spent.
    degrees_of_freedom = len(x) - 1
    residuals = y - slope * x
    variance = (residuals**2).sum() / degrees_of_freedom
    standard_error = np.sqrt(variance / (x @ x))
    slopes = slope + standard_error * stats.t.ppf(_QUANTILES, degrees_of_freedom)
    return np.clip(slopes, _SMALLEST_SLOPE, _LARGEST_SLOPE).round(_DECIMALS).tolist()


def fit_allometry(inventory: Any, result: Any = None, **reading: Any) -> Allometry:
    """Fit crown radius and crown depth as shares of tree height: the m1 and m2 of AMS3D.

    Parameters
    ----------
    inventory : path, DataFrame or Reference
        A stem map with ``height``; ``crown_radius``, or ``longest_spread`` and ``cross_spread``;
        and ``crown_depth`` or ``crown_base``. All are in metres unless the header says otherwise.
    result : Result, Survey or path, optional
        Where the inventory lacks a crown size, that of the matching tree here is used.
    **reading
        ``crs``, ``columns`` and the other options of `itcnb.read_reference`.

    Returns
    -------
    Allometry
        The two slopes, and a grid of values around them to calibrate on.

    Raises
    ------
    InputError
        If fewer than three trees have a height and a crown size.

    References
    ----------
    Tusa, E., Monnet, J.-M., Barré, J.-B., Dalla Mura, M., Dalponte, M. and Chanussot, J. (2020).
    Individual tree segmentation based on mean shift and crown shape model for temperate forest.
    IEEE Geoscience and Remote Sensing Letters, doi:10.1109/LGRS.2020.3012718. Equations 4 and 5,
    and section IV-B.

    Examples
    --------
    >>> sheet = pd.DataFrame({"x": 0, "y": 0, "height": [10, 20, 30]})
    >>> fit = fit_allometry(sheet.assign(crown_radius=[1, 2, 3], crown_base=[5, 10, 15]))
    >>> fit.m1, fit.m2
    (0.1, 0.5)
    """
    reference = read_reference(inventory, **reading)
    if reference.table is None or "height" not in reference.table:
        raise InputError(
            f"{reference.name} has no tree heights",
            "give a stem map with a height column.",
            code="missing_column",
        )
    trees = reference.table
    if result is not None:
        result = as_trees(result)
        trees = evaluate(result, reference, "monnet").reference
    radius = _crown_radius(trees)
    depth = _crown_depth(trees)

    if result is not None:
        # A row for each reference tree, holding its match; all NaN for a tree that has none.
        matches = result.trees.set_index("tree_id").reindex(trees.tree_id)
        matches = matches.set_axis(trees.index)
        radius = radius.fillna(_crown_radius(matches))
        depth = depth.fillna(_crown_depth(matches))

    m1 = _slope_with_limits(trees.height, radius, column="crown_radius")
    m2 = _slope_with_limits(trees.height, depth, column="crown_base")
    return Allometry(m1=m1[_SLOPE_ITSELF], m2=m2[_SLOPE_ITSELF], grid={"m1": m1, "m2": m2})
