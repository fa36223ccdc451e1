"""Which plots each network is not trained on, and the confidence model that is fitted on those.

Every plot can thus be scored by a network that never saw it. None of this needs torch.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from sklearn.linear_model import LogisticRegression

import itcnb
from itcnb.datasets.sites import CORE_SITES, NEON_PREFIX, NEON_SITES
from itcnb.methods.learned.confidence import GREATEST_DEVIATION, ConfidenceModel, crown_traits
from itcnb.methods.learned.network import CELL_SIZE
from itcnb.methods.learned.prediction import PredictionSettings, predict

#: The sites that each fold leaves out whole. The first has those that the lessons score.
#: Chablais has no crowns to train on, so no network sees it.
HELD_OUT_SITES = (
    ("niwo", "sjer", "harv", "abby", "chablais"),
    ("teak", "mlbs", "leno", "dsny", "blan"),
    ("osbs", "scbi", "unde", "tall", "onaq", "artemis"),
)
FOLDS = range(len(HELD_OUT_SITES))

# `itcnb.add_confidence` rates any method's trees, so the model meets other methods' mistakes too.
_SHARES = {"auto": 1.0, "watershed": 0.25, "ams3d": 0.25}
# A tree counts by its site's number of trees to this power, so the large sites do not rule.
_SITE_EXPONENT = -0.7
# The inverse of the penalty on the weights. A strong penalty travels best between sites.
_FREEDOM = 0.01
_DECIMALS = 4
_NOT_TRAITS = ["method", "site", "is_matched"]


class Hidden(NamedTuple):
    """The folds that never see one plot."""

    #: The fold that leaves out its whole site.
    with_site: int
    #: A fold that leaves it out. For the core sites, that one sees other plots of the site.
    alone: int
    #: Those two, and any that leaves out another plot on the same ground.
    from_folds: frozenset[int]


def real_plots() -> list[itcnb.datasets.Plot]:
    """The plots of the core and the NEON set. Those not on this computer are downloaded."""
    catalogue = itcnb.datasets.catalogue()
    is_wanted = catalogue.site.isin(CORE_SITES + NEON_SITES)
    return [itcnb.datasets.load(name) for name in catalogue.index[is_wanted]]


def fold_file(folder: Path, fold: int) -> Path:
    """Where the network that never saw a fold is kept."""
    return folder / f"without_fold_{fold}.onnx"


def place_of(site: str) -> str:
    """One name for the two sets of plots that some sites have."""
    return site.removeprefix(NEON_PREFIX)


def _fold_of_site(site: str) -> int:
    return next(fold for fold in FOLDS if place_of(site) in HELD_OUT_SITES[fold])


def _footprint(plot: itcnb.datasets.Plot) -> shapely.Polygon:
    cloud = plot.scene.cloud
    return shapely.box(cloud.x.min(), cloud.y.min(), cloud.x.max(), cloud.y.max())


def hide(plots: list[itcnb.datasets.Plot]) -> dict[str, Hidden]:
    """By name, how each plot is held out.

    The plots of a core site are dealt in turn to the two folds that know the site. Three networks
    thus give both scores: by held-out site, and by held-out plot.
    """
    alone = {}
    for number, plot in enumerate(plots):
        with_site = _fold_of_site(plot.site)
        others = [fold for fold in FOLDS if fold != with_site]
        alone[plot.name] = others[number % len(others)] if plot.site in CORE_SITES else with_site

    footprints = {plot.name: _footprint(plot) for plot in plots}
    hidden = {}
    for plot in plots:
        with_site = _fold_of_site(plot.site)
        folds = {with_site, alone[plot.name]}
        for other in plots:
            # Scans without a CRS all start near 0, and overlap by chance.
            is_placed = other.scene.cloud.crs is not None
            is_at_site = place_of(other.site) == place_of(plot.site)
            shared = footprints[plot.name].intersection(footprints[other.name])
            if is_placed and is_at_site and shared.area > 0:
                folds.add(alone[other.name])
        hidden[plot.name] = Hidden(with_site, alone[plot.name], frozenset(folds))
    return hidden


def matched_crowns(plot: itcnb.datasets.Plot, network: Path) -> pd.DataFrame:
    """The traits of a plot's trees by several methods, and whether the reference has each."""
    auto = itcnb.Auto(weights=str(network))
    prediction = predict(
        plot.scene, PredictionSettings(network, auto.views, CELL_SIZE), auto.min_height
    )
    tables = []
    for name in _SHARES:
        result = itcnb.segment(plot.scene, auto if name == "auto" else name)
        tree_ids, traits = crown_traits(prediction, result.point_labels[prediction.indices])
        detected = itcnb.evaluate(result, plot.reference).detected.set_index("tree_id")
        outcome = detected.outcome.reindex(tree_ids).to_numpy()
        table = pd.DataFrame(traits).assign(
            method=name, site=plot.site, is_matched=outcome == "matched"
        )
        # The reference says nothing of the others, which stand outside its area.
        tables.append(table[np.isin(outcome, ["matched", "false"])])
    return pd.concat(tables, ignore_index=True)


def fit_confidence_model(crowns: pd.DataFrame) -> ConfidenceModel:
    """A confidence model from the rows that `matched_crowns` gave."""
    traits = crowns.drop(columns=_NOT_TRAITS)
    trees_at_site = crowns.groupby(["site", "method"]).is_matched.transform("size")
    weight = crowns.method.map(_SHARES) * trees_at_site**_SITE_EXPONENT
    mean = traits.mean().round(_DECIMALS)
    deviation = traits.std().round(_DECIMALS)
    standardised = ((traits - mean) / deviation).clip(-GREATEST_DEVIATION, GREATEST_DEVIATION)
    regression = LogisticRegression(C=_FREEDOM)
    regression.fit(standardised, crowns.is_matched, sample_weight=weight / weight.mean())
    return ConfidenceModel(
        traits=list(traits),
        mean=mean.tolist(),
        deviation=deviation.tolist(),
        weights=regression.coef_[0].round(_DECIMALS).tolist(),
        bias=round(float(regression.intercept_[0]), _DECIMALS),
    )
