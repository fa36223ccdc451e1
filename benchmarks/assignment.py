"""What a marker should expect in tasks 1, 2 and 5 of the assignment."""

import pandas as pd

import itcnb
from itcnb.core.runtime.progress import listening

NAMES = ["NIWO_001", "SJER_045", "HARV_041", "ABBY_076"]
GRID = {"window": [1, 2, 3, 5], "smoothing_size": [0.5, 1.5, 3]}


def baseline(plot):
    outcome = itcnb.evaluate(itcnb.segment(plot.scene, "watershed"), plot.reference)
    scores = outcome.by().iloc[0][["reference", "recall", "precision", "f1", "f1_low", "f1_high"]]
    return {"density": plot.scene.density, "normalized": plot.scene.is_normalized, **scores}


if __name__ == "__main__":
    plots = [itcnb.datasets.load(name) for name in NAMES]
    print(pd.DataFrame([baseline(plot) for plot in plots], index=NAMES).round(2).to_string())
    with listening(None, bars=False):
        print(itcnb.calibrate(plots, "watershed", GRID))
