"""Accuracy of inventories: ``python -m benchmarks.inventory [simulated] [lysva] [neon]``."""

import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely import affinity

import itcnb
from benchmarks.common import real_plots
from itcnb.core.runtime.progress import track
from itcnb.datasets.sites import FIELD_SITES, STEMS_PREFIX
from itcnb.forestry.allometry import basal_area

PRESETS = ("mixed", "layered", "broadleaf", "plantation")
SEEDS = range(30)
# Metres. A circle of this radius has 400 m².
PLOT_RADIUS = 11.28
# A stem map's outline lies this many metres beyond its outermost stems, as in `itcnb.evaluate`.
STEM_MAP_MARGIN = 1.0


def judged(stock: itcnb.Inventory, stems: gpd.GeoDataFrame) -> dict[str, float]:
    """The first stand's errors against the true stems, as shares, and whether intervals hold."""
    stand = stock.stands.iloc[0]
    own = stems[stems.within(stand.geometry)]
    true_basal_area = basal_area(own.dbh).sum() / stand["area"]
    true_stems = len(own) / stand["area"]
    return {
        "corrected": stand.basis == "corrected",
        "plain sum": stand.visible_basal_area / true_basal_area - 1,
        "error": stand.basal_area / true_basal_area - 1,
        "absolute error": abs(stand.basal_area / true_basal_area - 1),
        "held": stand.basal_area_low < true_basal_area < stand.basal_area_high,
        "half width": stand.basal_area_high / stand.basal_area - 1,
        "stems: plain": stand.visible_stems_per_ha / true_stems - 1,
        "stems: absolute error": abs(stand.stems_per_ha / true_stems - 1),
        "stems: held": stand.stems_per_ha_low < true_stems < stand.stems_per_ha_high,
    }


def simulated_trial(preset: str, seed: int) -> list[dict]:
    """One simulated hectare, judged under four designs of field work. No stem has a height."""
    stand = itcnb.datasets.simulate(preset, size=100, density=6, seed=seed)
    result = itcnb.segment(stand.cloud)
    stems = stand.stems.table[["dbh", "geometry"]]
    west, south, east, north = stand.stems.boundary.bounds
    centres = shapely.points([(west + x, south + y) for x in (18, 50, 82) for y in (25, 75)])
    circles = shapely.buffer(centres, PLOT_RADIUS)
    halves = [shapely.box(x, south, x + 50, north) for x in (west, west + 50)]

    rows = []
    for design, plots, judged_on in (
        ("six circles, whole hectare", circles, stand.stems.boundary),
        ("one half, the other half", halves[:1], halves[1]),
    ):
        sheet = pd.concat(
            [stems[stems.within(plot)].assign(plot=i) for i, plot in enumerate(plots)]
        )
        for outlines, boundary in {"given": plots, "not given": None}.items():
            stock = itcnb.inventory(result, sheet, judged_on, boundary=boundary)
            rows.append({"design": design, "outlines": outlines} | judged(stock, stems))
    return rows


def simulated() -> pd.DataFrame:
    """The mean over all trials. Any that is wrongly taken for a sample counts too."""
    trials = [(preset, seed) for preset in PRESETS for seed in SEEDS]
    rows = [row for trial in track(trials, "Trials") for row in simulated_trial(*trial)]
    return pd.DataFrame(rows).groupby(["design", "outlines"], sort=False).mean()


def halves(plot: itcnb.datasets.Plot, directions: int) -> pd.DataFrame:
    """Fit on half of a stem map and judge on the other half, with the cut in several directions."""
    result = itcnb.segment(plot.scene)
    stems = plot.reference.table
    outline = stems.union_all().convex_hull.buffer(STEM_MAP_MARGIN)
    centre = outline.centroid
    east = shapely.box(centre.x, centre.y - 1000, centre.x + 1000, centre.y + 1000)
    rows = {}
    for angle in np.linspace(0, 360, directions, endpoint=False):
        side = affinity.rotate(east, angle, origin=centre)
        stock = itcnb.inventory(result, stems[stems.within(side)], outline.difference(side))
        rows[angle] = judged(stock, stems)
    return pd.DataFrame.from_dict(rows, orient="index")


def lysva() -> pd.DataFrame:
    """The mean over twelve cuts of each complete stem map."""
    plots = real_plots("lysva", "chablais")
    cuts = {plot.name: halves(plot, directions=12) for plot in plots}
    means = pd.DataFrame({name: rows.mean() for name, rows in cuts.items()}).T
    return means.assign(worst=[rows["absolute error"].max() for rows in cuts.values()])


def site_errors(site: str) -> dict[str, float]:
    """The errors in DBH at one site, and how often the general equation's interval holds."""
    plots = real_plots(site)
    trees = pd.concat([itcnb.segment(plot.scene).trees for plot in plots], ignore_index=True)
    trees["tree_id"] = np.arange(1, len(trees) + 1)
    stems = pd.concat([plot.reference.table.assign(plot=plot.name) for plot in plots])
    stock = itcnb.inventory(trees, stems, sample=True)
    general, local = stock.errors[stock.errors.quantity == "tree dbh"].itertuples()

    paired = stock.stems[(stock.stems.tree_id > 0) & ~stock.stems.dead].set_index("tree_id").dbh
    without_field = itcnb.inventory(trees).trees.set_index("tree_id").loc[paired.index]
    return {
        "plots": len(plots),
        "stems": local.n,
        "general rmse": general.rmse,
        "general bias": general.bias,
        "local rmse": local.rmse,
        "local bias": local.bias,
        "held out": local.held_out,
        "true / general": np.exp(np.log(paired / without_field.dbh).mean()),
        "general held": paired.between(without_field.dbh_low, without_field.dbh_high).mean(),
    }


def neon() -> pd.DataFrame:
    """DBH in cm at each site that has field stems."""
    rows = {}
    for site in [*FIELD_SITES, "chablais"]:
        try:
            rows[site.removeprefix(STEMS_PREFIX)] = site_errors(site)
        except itcnb.InputError as error:
            print(f"{site}: {error}")
    return pd.DataFrame.from_dict(rows, orient="index")


if __name__ == "__main__":
    parts = {"simulated": simulated, "lysva": lysva, "neon": neon}
    for name in sys.argv[1:] or parts:
        print(parts[name]().round(3).to_string())
