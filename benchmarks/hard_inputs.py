"""Real scans in the forms that give wrong trees, against the same scans when clean.

Run ``python -m benchmarks.hard_inputs``; with ``--large``, a canopy model of 100 million cells too.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import rasterio
from rasterio.windows import Window

import itcnb
from benchmarks.common import run_process
from itcnb.core.cloud import GROUND
from itcnb.results.labels import highest_points

PLOTS = ("chablais", "LPine3", "TEAK_043", "NIWO_001", "HARV_041", "SJER_045", "ABBY_076")
METHODS = ("auto", "watershed")
_CUT = 2.0
_NOISE_SHARE = 0.003
_LARGE_SIDE = 10_000


def on_a_hill(cloud: itcnb.Cloud) -> itcnb.Cloud:
    """The scan with elevations and a CRS. One that lacks them is put on a gentle Alpine slope."""
    x = cloud.x - cloud.x.min()
    y = cloud.y - cloud.y.min()
    z = cloud.z + 300 + 0.1 * x if itcnb.Scene(cloud).is_normalized else cloud.z
    if cloud.crs is None:
        cloud = replace(cloud, x=x + 500_000, y=y + 5_200_000, crs=pyproj.CRS(32632))
    return replace(cloud, z=z, las=None, normalized=None)


def with_low_noise(cloud: itcnb.Cloud) -> np.ndarray:
    """x, y and z without classes, and with some more points from 1 to 8 m under the ground."""
    random = np.random.default_rng(0)
    xyz = np.column_stack([cloud.x, cloud.y, cloud.z])
    xyz = xyz[np.isfinite(itcnb.Scene(cloud).height)]
    noise = random.choice(xyz, round(_NOISE_SHARE * len(xyz))) + [0.1, 0, 0]
    scene = itcnb.Scene(cloud)
    ground = scene.ground_elevation(*scene.frame.to_local(noise[:, 0], noise[:, 1]))
    noise[:, 2] = ground - random.uniform(1, 8, len(noise))
    return np.vstack([xyz, noise])


def in_crs(cloud: itcnb.Cloud, code: int) -> itcnb.Cloud:
    x, y = pyproj.Transformer.from_crs(cloud.crs, code, always_xy=True).transform(cloud.x, cloud.y)
    table = pd.DataFrame({"x": x, "y": y, "z": cloud.z, "classification": cloud.classification})
    return itcnb.read_cloud(table, crs=code)


def spoiled_scenes(cloud: itcnb.Cloud) -> Iterator[tuple[str, itcnb.Scene]]:
    terrain = itcnb.prepare.terrain_model(cloud)
    yield (
        "no ground, with terrain",
        itcnb.Scene(cloud.select(cloud.classification != GROUND), terrain=terrain),
    )
    is_high = itcnb.Scene(cloud).height > _CUT
    yield "only over 2 m, with terrain", itcnb.Scene(cloud.select(is_high), terrain=terrain)
    yield "low noise, no classes", itcnb.Scene(with_low_noise(cloud))
    yield "EPSG:3857", itcnb.Scene(in_crs(cloud, 3857))
    yield "degrees", itcnb.Scene(in_crs(cloud, 4326))
    # Even a sound scan gives other trees on another grid, which sets the scale for the rest.
    origin = np.array(itcnb.Scene(cloud).frame.origin) - 0.13
    yield "clean, grid moved 13 cm", itcnb.Scene(cloud, origin=tuple(origin))


def changes() -> pd.DataFrame:
    """By how many per cent the count and the median height differ from the clean scan's."""
    rows = []
    for name in PLOTS:
        cloud = on_a_hill(itcnb.datasets.load(name).cloud)
        for form, scene in [("clean", itcnb.Scene(cloud)), *spoiled_scenes(cloud)]:
            for method in METHODS:
                heights = itcnb.segment(scene, method).trees.height
                group = "chablais" if name == "chablais" else "six others"
                rows += [(group, method, form, height) for height in heights]
    trees = pd.DataFrame(rows, columns=["plots", "method", "form", "height"])
    figures = trees.groupby(["form", "plots", "method"]).height.agg(["count", "median"])
    return (100 * (figures.drop("clean") / figures.loc["clean"] - 1)).round(1)


def against_field_heights() -> pd.DataFrame:
    """On steep Chablais: the apex, and the point highest above the ground, against the stems."""
    plot = itcnb.datasets.load("chablais")
    points = plot.scene.points
    rows = {}
    for method in METHODS:
        result = itcnb.segment(plot.scene, method)
        pairs = itcnb.evaluate(result, plot.reference).reference.query("outcome == 'matched'")
        tree_ids = pairs.tree_id.to_numpy(int)
        highest = highest_points(result.point_labels, points.height)[tree_ids]
        for name, tops in {"apex": result.top_points[tree_ids - 1], "highest": highest}.items():
            x, y = plot.scene.frame.to_map(points.x[tops], points.y[tops])
            errors = points.height[tops] - pairs.height
            rows[method, name] = {
                "trees": len(pairs),
                "moved": np.count_nonzero(tops != highest),
                "height bias": errors.mean(),
                "height RMSE": np.sqrt(np.mean(errors**2)),
                "distance to stem": np.hypot(x - pairs.x, y - pairs.y).mean(),
            }
    return pd.DataFrame(rows).T.round(3)


def large_canopy_model(method: str) -> None:
    """Run the command on 10,000 × 10,000 cells, made by repeating the canopy of Chablais."""
    chm = itcnb.prepare.canopy_model(itcnb.datasets.load("chablais").scene, resolution=0.5)
    strip = np.tile(chm.values[:160, :160], (1, _LARGE_SIDE // 160 + 1))[:, :_LARGE_SIDE]
    layout = {"width": _LARGE_SIDE, "height": _LARGE_SIDE, "count": 1, "dtype": "float32"}
    place = {"crs": chm.rio.crs, "transform": chm.rio.transform()}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "large.tif"
        with rasterio.open(path, "w", tiled=True, **layout, **place) as file:
            for row in range(0, _LARGE_SIDE, len(strip)):
                part = strip[: _LARGE_SIDE - row]
                file.write(part, 1, window=Window(0, row, _LARGE_SIDE, len(part)))
        out = Path(folder) / "out"
        command = ["-m", "itcnb", "segment", path, "--out", out, "--method", method]
        cost = run_process([sys.executable, *command])
        trees = itcnb.load_survey(out).run["trees"]
    print(f"{method}: {trees:,} trees in {cost.seconds:.0f} s and {cost.megabytes:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", metavar="METHOD", help="run only the large canopy model")
    method = parser.parse_args().large
    if method:
        large_canopy_model(method)
        return
    print(changes().unstack(["plots", "method"]).to_string())
    print(against_field_heights().to_string())


if __name__ == "__main__":
    main()
