"""Fit the judge that gives each tree its confidence. This needs no torch."""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

import itcnb
from itcnb.methods.learned.confidence import GREATEST_DEVIATION, ConfidenceModel, crown_traits
from itcnb.methods.learned.features import CELL_SIZE
from itcnb.methods.learned.prediction import PredictionSettings, read_scene

# `itcnb.add_confidence` rates any method's trees, so the judge meets other methods' mistakes too.
_SHARES = {"auto": 1.0, "watershed": 0.25, "ams3d": 0.25}
# A tree counts by its site's number of trees to this power, so the large sites do not rule.
_SITE_EXPONENT = -0.7
# The inverse of the penalty on the weights. A strong penalty travels best between sites.
_FREEDOM = 0.01
_DECIMALS = 4
_NOT_TRAITS = ["method", "site", "is_matched"]


def judged_crowns(plot: itcnb.datasets.Plot, network: Path) -> pd.DataFrame:
    """The traits of a plot's trees by several methods, and whether the reference has each."""
    auto = itcnb.Auto(weights=str(network))
    reading = read_scene(
        plot.scene, PredictionSettings(network, auto.views, CELL_SIZE), auto.min_height
    )
    tables = []
    for name in _SHARES:
        result = itcnb.segment(plot.scene, auto if name == "auto" else name)
        tree_ids, traits = crown_traits(reading, result.point_labels[reading.indices])
        detected = itcnb.evaluate(result, plot.reference).detected.set_index("tree_id")
        outcome = detected.outcome.reindex(tree_ids).to_numpy()
        table = pd.DataFrame(traits).assign(
            method=name, site=plot.site, is_matched=outcome == "matched"
        )
        # The reference says nothing of the others, which stand outside its area.
        tables.append(table[np.isin(outcome, ["matched", "false"])])
    return pd.concat(tables, ignore_index=True)


def fit_judge(crowns: pd.DataFrame) -> ConfidenceModel:
    """A judge from the rows that `judged_crowns` gave."""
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
