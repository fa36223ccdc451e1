"""Terrain from our ground classification against the provider's, on a 1 m grid."""

from dataclasses import replace

import numpy as np

import itcnb
from itcnb.core.cloud import GROUND
from itcnb.datasets.downloads import fetch

UNCLASSIFIED = 1
RESOLUTION = 1.0
SCANS = ("chablais/las_chablais3.laz", "bcts/bcts_1.laz")


def without_ground_class(cloud: itcnb.Cloud) -> itcnb.Cloud:
    classes = np.where(cloud.classification == GROUND, UNCLASSIFIED, cloud.classification)
    return replace(cloud, classification=classes)


def terrain_error(cloud: itcnb.Cloud) -> float:
    """The root mean square difference of the two terrains, in metres, where there are points."""
    scene = itcnb.Scene(cloud)
    providers = itcnb.prepare.terrain_model(scene, RESOLUTION)
    ours = itcnb.prepare.terrain_model(without_ground_class(cloud), RESOLUTION)
    is_scanned = np.isfinite(scene.canopy(RESOLUTION))
    differences = (ours - providers).values[is_scanned]
    return float(np.sqrt(np.mean(differences**2)))


if __name__ == "__main__":
    for name in SCANS:
        cloud = itcnb.read_cloud(fetch(name))
        print(f"{name}: RMSE {terrain_error(cloud):.2f} m")
