"""Time and memory of each rule for 10,000 and 100,000 trees."""

import time
import tracemalloc

import geopandas as gpd
import numpy as np

import itcnb


def forest(count, random):
    x, y = random.uniform(0, np.sqrt(count / 0.04), (2, count))
    return x, y, random.uniform(10, 30, count)


def as_table(x, y, height):
    columns = {"x": x, "y": y, "height": height, "longest_spread": 4.0, "cross_spread": 4.0}
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(x, y).buffer(2, quad_segs=3))


if __name__ == "__main__":
    random = np.random.default_rng(0)
    for rule in ("monnet", "xiao", "tusa", "iou", "deluzet"):
        for count in (10_000, 100_000):
            trees = np.array(forest(count, random))
            reference, found = (
                as_table(*trees),
                as_table(*(trees + random.normal(0, 0.7, trees.shape))),
            )
            start = time.perf_counter()
            itcnb.evaluate(found, reference, rule)
            seconds = time.perf_counter() - start
            tracemalloc.start()
            itcnb.evaluate(found, reference, rule)
            print(
                f"{rule:8} {count:7,} trees: {seconds:5.2f} s, "
                f"{tracemalloc.get_traced_memory()[1] / 1e6:4.0f} MB"
            )
            tracemalloc.stop()
