"""`net` and `auto` on sites and plots that their networks never saw.

Give the folder that ``python -m training`` wrote.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

import itcnb
from itcnb.core.runtime.progress import listening
from itcnb.datasets.sites import CORE_SITES, NEON_SITES
from training.folds import fold_file, hide, real_plots

# The upper canopy is what lies over this share of the 95th percentile of a plot's heights.
UPPER_CANOPY = 2 / 3
CONFIDENCE_GROUPS = np.linspace(0, 1, num=6)


def counts_of(result: itcnb.Result, outcome: itcnb.evaluation.Evaluation) -> dict[str, int]:
    """The trees that matched, and the points of the upper canopy that are in no tree."""
    points = result.scene.points
    is_upper = points.above(2)
    if is_upper.any():
        is_upper &= points.height > UPPER_CANOPY * np.percentile(points.height[is_upper], 95)
    counts = {name: outcome.scores[name] for name in ("matched", "reference", "detected")}
    return counts | {
        "upper": is_upper.sum(),
        "left_out": np.sum(result.point_labels[is_upper] == 0),
    }


def as_canopy_model(plot: itcnb.datasets.Plot) -> itcnb.Scene:
    return itcnb.Scene(itcnb.prepare.canopy_model(plot.scene))


def run(plots, method_of, source_of=lambda plot: plot.scene) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The scores of each site, and the trees that the references can judge."""
    rows = []
    trees = []
    for plot in plots:
        result = itcnb.segment(source_of(plot), method_of(plot))
        outcome = itcnb.evaluate(result, plot.reference)
        rows.append(counts_of(result, outcome) | {"site": plot.site})
        trees.append(outcome.detected.query("outcome != 'ignored'").assign(site=plot.site))
    counts = pd.DataFrame(rows).groupby("site", sort=False).sum()
    scores = pd.DataFrame(
        {
            "f1": 2 * counts.matched / (counts.reference + counts.detected),
            "recall": counts.matched / counts.reference,
            "precision": counts.matched / counts.detected,
            "left_out": counts.left_out / counts.upper,
        }
    )
    scores.loc["mean"] = scores.mean()
    columns = ["site", "outcome", "confidence", "height", "n_points"]
    return scores, pd.concat([pd.DataFrame(table[columns]) for table in trees if len(table)])


def report_confidence(trees: pd.DataFrame) -> None:
    trees = trees.assign(is_matched=trees.outcome == "matched")
    for name in ("confidence", "height", "n_points"):
        within = [roc_auc_score(own.is_matched, own[name]) for _, own in trees.groupby("site")]
        print(
            f"AUC of {name}: {np.mean(within):.3f} within sites (the least {min(within):.2f}), "
            f"{roc_auc_score(trees.is_matched, trees[name]):.3f} over all"
        )
    means = {"promised": ("confidence", "mean"), "matched": ("is_matched", "mean")}
    group = pd.cut(trees.confidence, CONFIDENCE_GROUPS, include_lowest=True)
    print(trees.groupby(group, observed=True).agg(trees=("site", "size"), **means).round(2))
    print(trees.groupby("site", sort=False).agg(**means).T.round(2).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    plots = real_plots()
    hidden = hide(plots)
    neon = [plot for plot in plots if plot.site in NEON_SITES]
    core = [plot for plot in plots if plot.site in CORE_SITES]

    def without(kind: type[itcnb.Net], what: str):
        return lambda plot: kind(weights=str(fold_file(folder, getattr(hidden[plot.name], what))))

    def report(title: str, *arguments) -> pd.DataFrame:
        scores, trees = run(*arguments)
        print(f"\n{title}\n{scores.T.round(3).to_string()}", flush=True)
        return trees

    for kind in (itcnb.Net, itcnb.Auto):
        name = kind.__name__.lower()
        report(f"{name}, core plots held out", core, without(kind, "alone"))
        trees = [
            report(f"{name}, core sites held out", core, without(kind, "with_site")),
            report(f"{name}, NEON sites held out", neon, without(kind, "with_site")),
        ]
        report_confidence(pd.concat(trees))
    title = "auto on canopy models alone, NEON sites held out"
    report(title, neon, without(itcnb.Auto, "with_site"), as_canopy_model)


if __name__ == "__main__":
    with listening(None, bars=False):
        main()
