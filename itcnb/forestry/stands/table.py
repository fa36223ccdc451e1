"""Add up the trees of each stand, in all and by size. The columns are in docs/inventory.md."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from itcnb.forestry.allometry import CARBON_SHARE, basal_area
from itcnb.forestry.field.plots import Plots
from itcnb.forestry.ground import ScannedGround, canopy_cover
from itcnb.forestry.intervals import SizeError, interval
from itcnb.forestry.stands.polygons import SQUARE_METRES_PER_HECTARE, Stands, merged
from itcnb.forestry.stands.totals import CanopyFit

KILOGRAMS_PER_TONNE = 1000
#: The column of each total, and how many of a tree's units make one of its own.
TOTALS = {
    "stems": ("stems_per_ha", 1),
    "basal_area": ("basal_area", 1),
    "biomass": ("biomass", KILOGRAMS_PER_TONNE),
}

# Top height is the mean height of this many of the tallest trees on a hectare.
_TOP_TREES_PER_HECTARE = 100
# Split, merged and false crowns put a count of visible trees off by about this share.
_COUNT_ERROR = SizeError(scatter=0.5, below=0.2, above=0.2)

#: The width of a class: metres of height, and centimetres of DBH.
CLASS_WIDTHS = {"height": 2, "dbh": 5}


@dataclass(frozen=True, eq=False)
class Model:
    """All that was fitted. `crowns` has every tree with its `dbh` and its `biomass`.

    Without full field plots, there are no `plots` and no `fits` to correct the totals by.
    """

    ground: ScannedGround
    crowns: pd.DataFrame
    size_errors: dict[str, SizeError]
    plots: Plots | None = None
    fits: dict[str, CanopyFit] = field(default_factory=dict)
    #: The error that the biomass of the field stems has itself.
    field_biomass_error: float = 0.0

    @cached_property
    def plot_distance(self) -> np.ndarray:
        """Metres from each tree to the nearest one in a field plot."""
        assert self.plots is not None
        return KDTree(self.plots.crowns[["x", "y"]]).query(self.crowns[["x", "y"]])[0]


@dataclass(frozen=True, eq=False)
class Tally:
    """The trees of each stand: tree ``tree[k]`` stands in stand ``stand[k]``."""

    stands: Stands
    stand: np.ndarray
    tree: np.ndarray

    @classmethod
    def of(cls, stands: Stands, crowns: pd.DataFrame) -> Tally:
        """A tree belongs to the stand that holds its top, with all of its crown."""
        return cls(stands, *stands.members(crowns.x.to_numpy(), crowns.y.to_numpy()))

    def only(self, is_kept: np.ndarray) -> Tally:
        """The tally of some of the trees."""
        is_kept = np.asarray(is_kept)[self.tree]
        return Tally(self.stands, self.stand[is_kept], self.tree[is_kept])

    def count(self) -> np.ndarray:
        """The number of trees in each stand."""
        return np.bincount(self.stand, minlength=len(self.stands))

    def sum(self, values: Any) -> np.ndarray:
        """For each stand, the sum of a value that every tree has."""
        values = np.asarray(values, float)[self.tree]
        return np.bincount(self.stand, values, minlength=len(self.stands))

    def mean(self, values: Any, weights: Any) -> np.ndarray:
        """For each stand, a weighted mean; NaN where it has no tree."""
        return _ratio(self.sum(values * weights), self.sum(weights))


def overall_tally(model: Model, tally: Tally) -> Tally:
    """All the stands as one, in which a tree counts once though several stands may hold it."""
    trees = np.unique(tally.tree)
    return Tally(merged(tally.stands, model.ground), np.zeros(len(trees), int), trees)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return above / np.where(below > 0, below, np.nan)


def _top_height(tally: Tally, heights: np.ndarray) -> np.ndarray:
    tallest_first = np.lexsort((-heights[tally.tree], tally.stand))
    stand = tally.stand[tallest_first]
    rank = np.arange(len(stand)) - np.searchsorted(stand, stand)
    wanted = np.maximum(np.round(_TOP_TREES_PER_HECTARE * tally.stands.hectares), 1)
    is_top = rank < wanted[stand]
    top_trees = Tally(tally.stands, stand[is_top], tally.tree[tallest_first][is_top])
    return top_trees.mean(heights, weights=np.ones(len(heights)))


def _visible_totals(model: Model, visible: Tally) -> dict[str, tuple]:
    """The plain sum of each quantity over the detected trees, with the ends of its interval."""
    crowns = model.crowns
    count = visible.count()
    totals = {"stems": (count, *_COUNT_ERROR.of_sum(count, count))}
    for quantity, amounts, error, power in (
        ("basal_area", basal_area(crowns.dbh), model.size_errors["dbh"], 2),
        ("biomass", crowns.biomass, model.size_errors["biomass"], 1),
    ):
        total = visible.sum(amounts)
        # A few large trees among many small ones average out no better than this many equal ones.
        equal_trees = _ratio(total**2, visible.sum(amounts**2))
        # Crowns that are split or merged change the sum too, whatever the equation.
        error = error._replace(
            below=np.hypot(error.below, _COUNT_ERROR.below / power),
            above=np.hypot(error.above, _COUNT_ERROR.above / power),
        )
        totals[quantity] = (total, *error.of_sum(total, np.nan_to_num(equal_trees), power))
    return totals


def _corrected_totals(model: Model, plots: Plots, tally: Tally) -> dict[str, tuple]:
    """Each total with the hidden stems, and the ends of its interval."""
    crowns = model.crowns
    is_in_plot = crowns.index.isin(plots.crowns.index)
    centres = plots.crowns.groupby("plot")[["x", "y"]].mean()
    plot_count = Tally.of(tally.stands, centres).count()

    totals = {}
    for quantity, fit in model.fits.items():
        amounts = fit(crowns)
        total = tally.sum(amounts)
        stands = pd.DataFrame(
            {
                "total": np.where(total > 0, total, np.nan),
                "in_plots": tally.sum(amounts * is_in_plot),
                "log_height": tally.mean(np.log(crowns.canopy_height), amounts),
                "plot_distance": tally.mean(model.plot_distance, amounts),
                "plot_count": plot_count,
            }
        )
        error = np.nan_to_num(fit.error(stands))
        if quantity == "biomass":
            error = np.hypot(error, model.field_biomass_error)
        totals[quantity] = (total, *interval(total, error, error))
    return totals


def _quadratic_mean(total_basal_area: np.ndarray, stem_count: np.ndarray) -> np.ndarray:
    """The DBH of the stem that has the mean basal area."""
    return np.sqrt(_ratio(total_basal_area, stem_count) / basal_area(np.ones(1)))


def _per_hectare(totals: dict[str, tuple], hectares: np.ndarray) -> dict[str, np.ndarray]:
    columns = {}
    for quantity, (name, divisor) in TOTALS.items():
        for ending, values in zip(("", "_low", "_high"), totals[quantity], strict=True):
            columns[name + ending] = values / divisor / hectares
    for ending in ("", "_low", "_high"):
        columns["carbon" + ending] = CARBON_SHARE * columns["biomass" + ending]
    return columns


def stand_table(model: Model, tally: Tally) -> pd.DataFrame:
    """A row for each stand. Figures per hectare are of its scanned part."""
    stands = tally.stands
    crowns = model.crowns
    visible = tally.only(crowns.counted)
    plain = _visible_totals(model, visible)
    totals = plain if model.plots is None else _corrected_totals(model, model.plots, tally)

    quadratic_mean_dbh = _quadratic_mean(totals["basal_area"][0], totals["stems"][0])
    if model.plots is None:
        mean_dbh = _ratio(visible.sum(crowns.dbh), visible.count())
    else:
        # The two means of a stand are taken to differ as those of the field stems do.
        field_dbh = model.plots.dbh
        mean_dbh = quadratic_mean_dbh * field_dbh.mean() / np.sqrt(np.mean(field_dbh**2))
    cover = np.full(len(stands), np.nan)
    if model.ground.canopy is not None:
        cover = canopy_cover(model.ground.canopy, stands.polygons)

    area = shapely.area(stands.polygons)
    table = pd.DataFrame(
        {
            "area": area / SQUARE_METRES_PER_HECTARE,
            "scanned": np.minimum(stands.scanned_area / area, 1),
            "basis": "visible" if model.plots is None else "corrected",
            **_per_hectare(totals, stands.hectares),
            "mean_dbh": mean_dbh,
            "quadratic_mean_dbh": quadratic_mean_dbh,
            "top_height": _top_height(visible, crowns.height.to_numpy()),
            "lorey_height": visible.mean(crowns.height, weights=basal_area(crowns.dbh)),
            "canopy_cover": cover,
            "visible_trees": visible.count(),
            "edge_trees": visible.only(crowns.edge).count(),
        }
    )
    for quantity, (name, divisor) in TOTALS.items():
        table[f"visible_{name}"] = plain[quantity][0] / divisor / stands.hectares
    return table


def _visible_stems(tally: Tally, sizes: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Detected trees per hectare, with a row for each stand and a column for each class."""
    counts = np.zeros((len(tally.stands), len(edges) - 1))
    size_class = np.digitize(sizes[tally.tree], edges) - 1
    np.add.at(counts, (tally.stand, size_class), 1)
    return counts / tally.stands.hectares[:, None]


def _stretches(table: pd.DataFrame, field_dbh: np.ndarray) -> np.ndarray:
    """How many times as thick as the field stems those of each stand are."""
    return np.nan_to_num(table.mean_dbh.to_numpy() / field_dbh.mean(), nan=1)


def _all_stems(table: pd.DataFrame, field_dbh: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The field stems' distribution, stretched to each stand's mean DBH and number of stems.

    The scan says nothing of the size of a hidden stem, so the shape has to come from the plots.
    """
    edges_in_field = edges / _stretches(table, field_dbh)[:, None]
    share_below = np.searchsorted(np.sort(field_dbh), edges_in_field) / len(field_dbh)
    return np.diff(share_below, axis=1) * table.stems_per_ha.to_numpy()[:, None]


def size_distributions(model: Model, tally: Tally, table: pd.DataFrame) -> pd.DataFrame:
    """A row for each stand, measure and class that has any stems."""
    visible = tally.only(model.crowns.counted)
    parts = []
    for measure, width in CLASS_WIDTHS.items():
        sizes = model.crowns[measure].to_numpy()
        largest = sizes.max(initial=0)
        field_dbh = model.plots.dbh if model.plots and measure == "dbh" else None
        if field_dbh is not None:
            largest = max(largest, field_dbh.max() * _stretches(table, field_dbh).max())
        edges = width * np.arange(largest // width + 2)

        seen = _visible_stems(visible, sizes, edges)
        corrected = np.full(seen.shape, np.nan)
        if field_dbh is not None:
            corrected = _all_stems(table, field_dbh, edges)
        stand, size_class = np.nonzero((seen > 0) | (corrected > 0))
        columns = {
            "stand": tally.stands.columns.stand.to_numpy()[stand],
            "measure": measure,
            "lower": edges[size_class],
            "upper": edges[size_class + 1],
            "visible_per_ha": seen[stand, size_class],
            "corrected_per_ha": corrected[stand, size_class],
        }
        parts.append(pd.DataFrame(columns, index=stand))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
