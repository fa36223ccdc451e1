"""How well roofs and wires without a class are recognised, and what that costs in a forest.

The town is six tiles of IGN's LiDAR HD. Its classes are wiped, but for the ground, and then serve
as the truth. Run ``python -m benchmarks.structures [town] [forests] [speed]``, with ITCNB_DATA_DIR
naming a folder that holds the real plots and, in ``urban``, the town's tiles.
"""

import os
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import itcnb
from benchmarks.common import bcts_tiles
from itcnb.core.cloud import BUILDING, GROUND
from itcnb.datasets.simulator.presets import PRESETS
from itcnb.prepare.structures.detection import find_structures

UNCLASSIFIED = 1
VEGETATION = (3, 4, 5)
METHODS = ("watershed", "auto")
TOWN_DENSITY = 27
THINNED_DENSITIES = (10, 5, 2)
EXTRA_NOISE = 0.05
FOREST_FOLDERS = ("chablais", "artemis", "teak", "idtrees", "lysva", "bcts", "neon")
FIELDS = ("x", "y", "z", "classification", "return_number", "number_of_returns")


def scans_in(folder: str) -> list[Path]:
    return sorted((Path(os.environ["ITCNB_DATA_DIR"]) / folder).glob("*.la[sz]"))


def merged(clouds: list[itcnb.Cloud]) -> itcnb.Cloud:
    fields = {name: np.concatenate([cloud[name] for cloud in clouds]) for name in FIELDS}
    return itcnb.Cloud(**fields, crs=clouds[0].crs)


def thinned(cloud: itcnb.Cloud, density: float) -> itcnb.Cloud:
    rng = np.random.default_rng(0)
    return cloud.select(rng.random(len(cloud)) < density / TOWN_DENSITY)


def noisy(cloud: itcnb.Cloud) -> itcnb.Cloud:
    rng = np.random.default_rng(0)
    moved = {axis: rng.normal(cloud[axis], EXTRA_NOISE) for axis in "xyz"}
    return replace(cloud, **moved)


def without_returns(cloud: itcnb.Cloud) -> itcnb.Cloud:
    return replace(cloud, return_number=None, number_of_returns=None)


def wiped(cloud: itcnb.Cloud) -> itcnb.Cloud:
    classes = np.where(cloud.classification == GROUND, GROUND, UNCLASSIFIED)
    return replace(cloud, classification=classes.astype(np.uint8))


def plain_scene(cloud: itcnb.Cloud) -> itcnb.Scene:
    """A scene in which no structures have been looked for."""
    return itcnb.Scene(cloud, keep_structures=True)


def is_built(scene: itcnb.Scene) -> np.ndarray:
    """Which of a scene's points are recognised as roof or wire."""
    cloud = scene.cloud
    has_later_return = None
    if cloud.return_number is not None and cloud.number_of_returns is not None:
        has_later_return = (cloud.return_number < cloud.number_of_returns)[scene.points.index]
    structures = find_structures(scene.points, scene.density, has_later_return)
    return structures.is_roof | structures.is_wire


def recognised(cloud: itcnb.Cloud) -> itcnb.Cloud:
    """The cloud with its classes wiped, and then with what is recognised classed as building."""
    scene = plain_scene(wiped(cloud))
    is_flagged = scene.in_file_order(is_built(scene), fill=False)
    classes = np.where(is_flagged, BUILDING, scene.cloud.classification)
    return replace(cloud, classification=classes.astype(np.uint8))


def town_counts(cloud: itcnb.Cloud) -> Iterator[dict]:
    """For each method, the trees that are mostly roof, and the vegetation that stays in trees."""
    with_classes = plain_scene(cloud)
    without_classes = plain_scene(recognised(cloud))
    is_vegetation = np.isin(cloud.classification, VEGETATION)
    for method in METHODS:
        was_in_tree = is_vegetation & (itcnb.segment(with_classes, method).labels > 0)
        labels = itcnb.segment(without_classes, method).labels
        in_tree = labels > 0
        is_building = pd.Series(cloud.classification[in_tree] == BUILDING)
        roof_share = is_building.groupby(labels[in_tree]).mean()
        yield {
            "method": method,
            "trees": len(roof_share),
            "roof_trees": np.count_nonzero(roof_share > 0.5),
            "vegetation": np.count_nonzero(was_in_tree),
            "kept": np.count_nonzero(was_in_tree & in_tree),
        }


def town() -> None:
    tiles = [itcnb.read_cloud(path) for path in scans_in("urban")]
    whole = merged(tiles)
    cases = {
        "tile by tile": tiles,
        "merged": [whole],
        "no return numbers": [without_returns(whole)],
        "5 cm noise": [noisy(whole)],
    }
    for density in THINNED_DENSITIES:
        sparse = thinned(whole, density)
        cases[f"{density} points/m²"] = [sparse]
        cases[f"{density} points/m², noise, no returns"] = [without_returns(noisy(sparse))]

    rows = [
        {"case": case} | counts
        for case, clouds in cases.items()
        for cloud in clouds
        for counts in town_counts(cloud)
    ]
    table = pd.DataFrame(rows).groupby(["case", "method"], sort=False).sum()
    table["mostly roof %"] = 100 * table.roof_trees / table.trees
    table["vegetation kept %"] = 100 * table.kept / table.vegetation
    print(table.drop(columns=["vegetation", "kept"]).round(1).to_string())


def forests() -> None:
    sites = {folder: scans_in(folder) for folder in FOREST_FOLDERS}
    sites["MixedConifer"] = [path for path in scans_in("formats") if path.stem == "MixedConifer"]
    sites["simulated"] = [itcnb.datasets.simulate(preset).cloud for preset in PRESETS]
    for site, scans in sites.items():
        flagged = [is_built(plain_scene(itcnb.read_cloud(scan))).sum() for scan in scans]
        print(
            f"{site}: {sum(flagged)} points flagged, in {np.count_nonzero(flagged)} of {len(scans)}"
        )


def speed() -> None:
    scenes = [plain_scene(itcnb.read_cloud(path)) for path in bcts_tiles()]
    point_count = sum(len(scene.points) for scene in scenes)
    seconds = []
    # The first round loads the compiled code, and is not counted.
    for _ in range(4):
        start = time.process_time()
        for scene in scenes:
            is_built(scene)
        seconds.append(time.process_time() - start)
    print(f"bcts: {np.median(seconds[1:]):.2f} CPU-seconds for {point_count:,} points")


if __name__ == "__main__":
    parts = {"town": town, "forests": forests, "speed": speed}
    for name in sys.argv[1:] or parts:
        parts[name]()
