"""Whole surveys as whole processes: against sylva-rs, against no tiles, and ten times larger.

sylva-rs is GPL and no dependency of itcnb. Install it in an environment of its own, and name that
environment's interpreter with --sylva-python.
"""

import argparse
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import laspy
import numpy as np
import pandas as pd

import itcnb
from benchmarks.common import Cost, bcts_tiles, run_process

SYLVA_JOB = (
    "import sys; from sylva import als; "
    "als.find_trees(als.catalog(sys.argv[1]), out=sys.argv[2], method='watershed', "
    "window=3.0, smooth=1)"
)
TIMED_METHODS = ("watershed", "ams3d", "net", "auto")
SEAM_METHODS = TIMED_METHODS
REPEATS = 3
COPIES = 10
# Metres eastwards from one copy of the survey to the next, which is about its width.
COPY_SPACING = 240
# Two trees that share more than half of their joint points can have no other such partner.
SAME_TREE_IOU = 0.5

Command = list[str | Path]


def segment_command(folder: Path, out: Path, method: str) -> Command:
    return [sys.executable, "-m", "itcnb", "segment", folder, "--out", out, "--method", method]


def median_costs(commands: dict[str, Command], out: Path) -> dict[str, Cost]:
    """The median cost of each command, run in turns after one round that is not counted."""
    costs = {name: [] for name in commands}
    for _ in range(REPEATS + 1):
        for name, command in commands.items():
            # A survey would resume from what the last run left.
            shutil.rmtree(out, ignore_errors=True)
            costs[name].append(run_process(command))
    medians = {}
    for name, runs in costs.items():
        counted = runs[1:]
        medians[name] = Cost(
            seconds=statistics.median(run.seconds for run in counted),
            megabytes=statistics.median(run.megabytes for run in counted),
        )
    return medians


def time_methods(folder: Path, out: Path, sylva_python: str | None) -> dict[str, Cost]:
    """Print and return the cost of each method on a survey, beside sylva's if it is there."""
    commands = {method: segment_command(folder, out, method) for method in TIMED_METHODS}
    if sylva_python:
        commands["sylva"] = [sylva_python, "-c", SYLVA_JOB, folder, out]
    costs = median_costs(commands, out)
    for name, cost in costs.items():
        line = f"{name}: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB"
        if sylva_python:
            line += f", {cost.seconds / costs['sylva'].seconds:.2f} of sylva's time"
        print(line, flush=True)
    return costs


def write_shifted_copies(files: list[Path], folder: Path) -> None:
    """A larger survey, made of copies of the files side by side."""
    folder.mkdir()
    for file in files:
        las = laspy.read(file)
        for copy in range(COPIES):
            las.write(folder / f"{copy}_{file.name}")
            # The capital X is the stored whole number, which counts steps of the header's scale.
            las.X += round(COPY_SPACING / las.header.scales[0])


def time_larger_survey(files: list[Path], scratch: Path, original: Cost) -> None:
    """Print how the watershed's time and memory grow with the survey."""
    folder = scratch / "larger"
    write_shifted_copies(files, folder)
    larger = run_process(segment_command(folder, scratch / "larger-out", "watershed"))
    print(
        f"Ten times the survey: {larger.seconds / original.seconds:.1f} times the time, "
        f"{larger.megabytes / original.megabytes:.2f} times the memory"
    )


def time_start_up(out: Path) -> None:
    commands: dict[str, Command] = {
        "import itcnb": [sys.executable, "-c", "import itcnb"],
        "itcnb --help": [sys.executable, "-m", "itcnb", "--help"],
    }
    for name, cost in median_costs(commands, out).items():
        print(f"{name}: {cost.seconds:.2f} s")


def read_as_one_cloud(files: list[Path]) -> itcnb.Cloud:
    clouds = [itcnb.read_cloud(file) for file in files]
    fields = {}
    for name in ("x", "y", "z", "classification"):
        fields[name] = np.concatenate([cloud[name] for cloud in clouds])
    return itcnb.Cloud(**fields)


def overlapping_trees(whole_labels: np.ndarray, tiled_labels: np.ndarray) -> pd.DataFrame:
    """Each pair of an untiled and a tiled tree that share points, with the IoU of their points."""
    labels = pd.DataFrame({"whole": whole_labels, "tiled": tiled_labels})
    pairs = labels.value_counts().reset_index(name="shared")
    whole_size = pairs.groupby("whole").shared.transform("sum")
    tiled_size = pairs.groupby("tiled").shared.transform("sum")
    pairs["iou"] = pairs.shared / (whole_size + tiled_size - pairs.shared)
    return pairs.query("whole > 0 and tiled > 0")


def check_seams(files: list[Path], out: Path, method: str) -> None:
    """Print how many trees of the untiled run have exactly the same points in the tiled one."""
    survey = itcnb.segment_survey(files, out, method)
    tiled_labels = np.concatenate([laspy.read(file).treeID for file in survey.files])
    whole = itcnb.segment(read_as_one_cloud(files), method)
    pairs = overlapping_trees(whole.labels, tiled_labels)

    best_iou = pairs.groupby("whole").iou.max()
    best_iou = best_iou.reindex(whole.trees.tree_id, fill_value=0).to_numpy()
    differs = best_iou < 1
    differing_on_edge = whole.trees.edge[differs].sum()
    lost = (best_iou <= SAME_TREE_IOU).sum()
    paired = pairs[pairs.iou > SAME_TREE_IOU].tiled.nunique()
    doubled = len(survey.trees) - paired
    print(
        f"{method}: {len(whole.trees)} trees untiled, {len(survey.trees)} tiled; "
        f"{np.mean(~differs):.2%} identical. "
        f"The other {differs.sum()} have IoU from {best_iou.min():.2f}, and {differing_on_edge} "
        f"of them touch the survey's edge; {lost} lost, {doubled} doubled."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sylva-python")
    options = parser.parse_args()
    files = bcts_tiles()
    with tempfile.TemporaryDirectory() as scratch_name:
        scratch = Path(scratch_name)
        costs = time_methods(files[0].parent, scratch / "out", options.sylva_python)
        time_larger_survey(files, scratch, original=costs["watershed"])
        time_start_up(scratch / "out")
        for method in SEAM_METHODS:
            check_seams(files, scratch / method, method)


if __name__ == "__main__":
    main()
