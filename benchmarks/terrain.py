"""Terrain from our ground classification against the provider's, on a 1 m grid."""

from dataclasses import replace

import numpy as np

import itcnb
from itcnb.datasets.downloads import fetch


def terrain_error(cloud):
    wiped = replace(
        cloud, classification=np.where(cloud.classification == 2, 1, cloud.classification)
    )
    scene = itcnb.Scene(cloud)
    difference = itcnb.prepare.terrain_model(itcnb.Scene(wiped)) - itcnb.prepare.terrain_model(
        scene
    )
    scanned = np.isfinite(scene.canopy(1.0))
    return float(np.sqrt(np.mean(difference.values[scanned] ** 2)))


if __name__ == "__main__":
    for name in ("chablais/las_chablais3.laz", "bcts/bcts_1.laz"):
        print(f"{name}: RMSE {terrain_error(itcnb.read_cloud(fetch(name))):.2f} m")
