"""The speed of mean shift, and what its shortcuts cost."""

import time
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.cluster import MeanShift
from sklearn.metrics import adjusted_rand_score

import itcnb
from benchmarks.common import real_plots, site_scores
from itcnb.core.runtime.progress import listening


def prepared(cloud):
    """A scene with its heights measured, and no method's work remembered."""
    scene = itcnb.Scene(cloud)
    assert scene.density
    return scene


def timed(cloud, method, repeats=3):
    """The median seconds from heights to labels."""
    seconds = []
    for _ in range(repeats + 1):
        scene, start = prepared(cloud), time.perf_counter()
        result = itcnb.segment(scene, method)
        seconds.append(time.perf_counter() - start)
    return np.median(seconds[1:]), result


def against_scikit_learn(chablais):
    canopy = chablais.scene.points[chablais.scene.points.above(2)]
    xyh = canopy.xyh[np.argsort(np.maximum(abs(canopy.x - 40), abs(canopy.y - 40)))[:9000]]
    cloud, start = itcnb.read_cloud(xyh, normalized=True), time.perf_counter()
    theirs = MeanShift(bandwidth=2.0, n_jobs=-1).fit(xyh)
    their_seconds = time.perf_counter() - start
    alike = itcnb.MeanShift(
        kernel="sphere",
        weight="flat",
        grouping="strongest",
        radius=2,
        merge_distance=2,
        merge_height=2,
        min_area=0,
        thinning=0,
    )
    for name, method in {
        "exact": alike.replace(shortcut=0, tolerance=0.002),
        "default shortcut": alike,
    }.items():
        seconds, result = timed(cloud, method, 9)
        print(
            f"{name}: {seconds * 1000:.0f} ms against {their_seconds:.1f} s, "
            f"{their_seconds / seconds:.0f} times; {result.labels.max()} clusters against "
            f"{theirs.labels_.max() + 1}, adjusted Rand "
            f"{adjusted_rand_score(theirs.labels_, result.labels):.3f}"
        )


def scaling(cloud):
    copies = cloud.select(np.tile(np.arange(len(cloud)), 10))
    place = np.repeat(np.arange(10), len(cloud))
    larger = replace(
        copies, x=copies.x + 82 * (place % 5), y=copies.y + 83 * (place // 5), las=None
    )
    costs = []
    for sample in (cloud, larger):
        heights = replace(
            sample,
            z=np.tile(np.nan_to_num(prepared(cloud).height), len(sample) // len(cloud)),
            las=None,
        )
        seconds, scene = timed(heights, "ams3d")[0], prepared(heights)
        tracemalloc.start()
        itcnb.segment(scene, "ams3d")
        costs.append((seconds, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
    print("E1 on Chablais: {:.2f} s, {:.0f} MB".format(*costs[0]))
    print(
        "Ten times the area: {:.1f} times the time, {:.1f} times the memory".format(
            *np.divide(costs[1], costs[0])
        )
    )


def shortcuts(plots):
    rows = {}
    for shortcut, tolerance in ((0, 1e-7), (0, 0.01), (0.2, 0.01), (0.4, 0.01)):
        method = itcnb.AMS3D(
            shortcut=shortcut, tolerance=tolerance, max_iterations=100 if tolerance > 1e-3 else 1000
        )
        seconds, result = timed(plots[0].cloud, method, 1)
        scores = [
            itcnb.evaluate(itcnb.segment(p.scene, method), p.reference).scores | {"site": p.site}
            for p in plots
        ]
        rows[shortcut, tolerance] = {
            "seconds": seconds,
            "labels": result.labels,
            "mean F1": site_scores(scores)["mean"],
        }
    exact = rows[0, 1e-7]["labels"]
    for row in rows.values():
        row["adjusted Rand"] = adjusted_rand_score(exact[exact > 0], row.pop("labels")[exact > 0])
    print(pd.DataFrame(rows).T.rename_axis(["shortcut", "tolerance"]).round(3))


def thinning(dense_real):
    drone = itcnb.datasets.simulate("layered", size=40, density=500)
    for name, cloud, truth in (
        ("simulated drone", drone.cloud, drone.labels),
        ("LPine1", dense_real.cloud, dense_real.reference),
    ):
        for level in (0, 100, 30, 15):
            seconds, result = timed(cloud, itcnb.AMS3D(thinning=level), 1)
            print(
                f"{name}, {result.scene.density:g} points/m², thinning {level}: {seconds:.2f} s, "
                f"F1 {itcnb.evaluate(result, truth).f1:.3f}"
            )


if __name__ == "__main__":
    every_plot = real_plots()
    with listening(None, bars=False):
        against_scikit_learn(every_plot[0])
        scaling(every_plot[0].cloud)
        shortcuts(every_plot)
        thinning(every_plot[1])
