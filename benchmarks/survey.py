"""Whole surveys as whole processes: against sylva-rs, against no tiles, and ten times larger.

sylva-rs is GPL and no dependency of itcnb. Install it in an environment of its own, and name that
environment's interpreter with --sylva-python.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import laspy
import numpy as np
import pandas as pd

import itcnb
from benchmarks.common import bcts_tiles, run_process

SYLVA_JOB = (
    "import sys; from sylva import als; "
    "als.find_trees(als.catalog(sys.argv[1]), out=sys.argv[2], method='watershed', "
    "window=3.0, smooth=1)"
)


def segment_command(folder, out, method):
    return [sys.executable, "-m", "itcnb", "segment", folder, "--out", out, "--method", method]


def median_cost(commands, out, repeats):
    costs = {name: [] for name in commands}
    for _ in range(repeats + 1):
        for name, command in commands.items():
            shutil.rmtree(out, ignore_errors=True)
            costs[name].append(run_process(command))
    return {name: np.median(values[1:], axis=0) for name, values in costs.items()}


def seams(tiles, out, method):
    """How many trees of the untiled run have exactly the same points in the tiled one."""
    survey = itcnb.segment_survey(tiles, out, method)
    clouds = [itcnb.read_cloud(tile) for tile in tiles]
    joined = {
        name: np.concatenate([cloud[name] for cloud in clouds])
        for name in ("x", "y", "z", "classification")
    }
    whole = itcnb.segment(itcnb.Cloud(**joined), method)
    tiled = np.concatenate([laspy.read(file).treeID for file in survey.files])
    pairs = (
        pd.DataFrame({"whole": whole.labels, "tiled": tiled})
        .value_counts()
        .rename("shared")
        .reset_index()
    )
    sizes = [pairs.groupby(side).shared.transform("sum") for side in ("whole", "tiled")]
    pairs = pairs.assign(iou=pairs.shared / (sum(sizes) - pairs.shared)).query(
        "whole > 0 and tiled > 0"
    )
    best = pairs.groupby("whole").iou.max().reindex(whole.trees.tree_id, fill_value=0)
    unpaired = len(survey.trees) - pairs.query("iou > 0.5").tiled.nunique()
    print(
        f"{method}: {len(best)} trees untiled, {len(survey.trees)} tiled; "
        f"{(best == 1).mean():.2%} identical. "
        f"The other {(best < 1).sum()} have IoU from {best.min():.2f}, and "
        f"{whole.trees.edge[(best < 1).to_numpy()].sum()} "
        f"of them touch the survey's edge; {(best <= 0.5).sum()} lost, {unpaired} doubled."
    )


def shifted_copies(tiles, folder, copies):
    folder.mkdir()
    for tile in tiles:
        las = laspy.read(tile)
        for copy in range(copies):
            las.write(folder / f"{copy}_{tile.name}")
            las.X += round(240 / las.header.scales[0])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sylva-python")
    sylva, tiles = parser.parse_args().sylva_python, bcts_tiles()
    with tempfile.TemporaryDirectory() as scratch:
        out, folder, larger = Path(scratch) / "out", tiles[0].parent, Path(scratch) / "larger"
        commands = {name: segment_command(folder, out, name) for name in ("watershed", "ams3d")}
        commands |= {"sylva": [sylva, "-c", SYLVA_JOB, folder, out]} if sylva else {}
        costs = median_cost(commands, out, 3)
        for name, (seconds, megabytes) in costs.items():
            ratio = f", {seconds / costs['sylva'][0]:.2f} of sylva's time" if sylva else ""
            print(f"{name}: {seconds:.1f} s, {megabytes:.0f} MB{ratio}", flush=True)
        shifted_copies(tiles, larger, 10)
        shutil.rmtree(out)
        ratios = np.divide(
            run_process(segment_command(larger, out, "watershed")), costs["watershed"]
        )
        print(
            "Ten times the survey: {:.1f} times the time, {:.2f} times the memory".format(*ratios)
        )
        starts = {"import itcnb": ["-c", "import itcnb"], "itcnb --help": ["-m", "itcnb", "--help"]}
        for name, (seconds, _) in median_cost(
            {n: [sys.executable, *a] for n, a in starts.items()}, out, 3
        ).items():
            print(f"{name}: {seconds:.2f} s")
        for method in ("watershed", "ams3d"):
            seams(tiles, Path(scratch) / method, method)


if __name__ == "__main__":
    main()
