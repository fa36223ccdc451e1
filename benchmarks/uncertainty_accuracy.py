"""Does shape probability tell right points from wrong ones, and does filtering help?"""

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

import itcnb
from benchmarks.common import real_plots
from itcnb.uncertainty import ShapeSettings

# The paper's segmentation: a 0.4 m model, Parkan's window and merge rule, and whole columns.
PAPER_WATERSHED = itcnb.Watershed(
    window_rule="parkan", merge_tops=True, crown_floor=0, smoothing_size=1.25
)


def judge(plot, result, settings, templates=None):
    rated = itcnb.add_shape_probability(result, settings, templates=templates)
    points = pd.DataFrame(
        {
            "tree": result.labels,
            "truth": plot.reference.labels,
            "p": rated.fields["shape_probability"],
        }
    )
    points = points.query("tree > 0 and truth > 0")
    owner = points.groupby("tree").truth.agg(lambda ids: ids.mode().iloc[0])
    points = points.assign(right=points.truth == points.tree.map(owner)).dropna()
    before, after = (
        itcnb.evaluate(r, plot.reference).reference
        for r in (rated, itcnb.filter_by_probability(rated))
    )
    estimated = rated.trees.set_index("tree_id").shape_probability.notna()
    # The same trees on both sides: those matched before filtering that have an estimate.
    paired = before.tree_id.map(estimated).eq(True)
    return rated.trees, points, before[paired], after[paired]


def summary(cases):
    trees, points, before, after = (pd.concat(parts) for parts in zip(*cases, strict=True))
    row = {
        "estimated": trees.shape_probability.notna().mean(),
        "of inner": trees[~trees.edge].shape_probability.notna().mean(),
        "AUC": roc_auc_score(points.right, points.p) if points.right.nunique() == 2 else np.nan,
    }
    for name in ("point_precision", "iou"):
        row |= {
            f"{name[-9:]} before": before[name].median(),
            f"{name[-9:]} after": after[name].median(),
        }
    return row


def main():
    stand = itcnb.datasets.simulate("layered", size=100, density=30)
    groups = {
        "artemis pines": [plot for plot in real_plots("artemis") if "Pine" in plot.name],
        "simulated conifers": [itcnb.datasets.load(stand, reference=stand.labels)],
    }
    rows = {}
    for name, plots in groups.items():
        results = [itcnb.segment(plot.scene, PAPER_WATERSHED) for plot in plots]
        for label, settings in {"default": ShapeSettings(), "paper": ShapeSettings.paper()}.items():
            rows[name, label] = summary(
                [judge(p, r, settings) for p, r in zip(plots, results, strict=True)]
            )
        if len(plots) > 1:
            rows |= {
                (p.name, "default"): summary([judge(p, r, None)])
                for p, r in zip(plots, results, strict=True)
            }
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main()
