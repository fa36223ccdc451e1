"""lidR beside itcnb: how far their trees agree, how well they score, and how long they take.

It needs R with lidR: Rscript on the path, or named in ITCNB_RSCRIPT. Name some of the parts
agreement, accuracy and time to run only those.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import pandas as pd
from tqdm import tqdm

import itcnb
from benchmarks.common import real_plots, site_scores

R_SCRIPT = Path(__file__).with_suffix(".R")
R_RECIPES = ("page", "smoothed", "wide")
# The settings of docs/lidr.md, which are the nearest to its R.
LIKE_FOR_LIKE = {
    "resolution": 0.5,
    "surface": "filled",
    "smoothing": "none",
    "window_rule": "fixed",
    "window": 4,
    "max_radius": 6,
    "min_area": 0,
}
OUR_RECIPES = {"page": ("dalponte", LIKE_FOR_LIKE), "default": ("auto", {})}
ROUNDS = 3

# Our side does what lidr.R does, and takes the same arguments.
OUR_SCRIPT = f"""
import sys, time
import itcnb

recipe, out, *scans = sys.argv[1:]
method, settings = {OUR_RECIPES!r}[recipe]
for number, scan in enumerate(scans, start=1):
    itcnb.segment(scan, method, **settings).save(f"{{out}}/{{number}}")
    print("CPU", time.process_time())
"""


def find_rscript():
    """The program that runs R scripts, or None."""
    return shutil.which(os.environ.get("ITCNB_RSCRIPT", "Rscript"))


def r_environment(rscript):
    """The variables for R. Unless its conda environment is active, it knows no EPSG code."""
    variables = os.environ | {"PROJ_NETWORK": "OFF"}
    share = Path(rscript).resolve().parents[1] / "share"
    for name, folder in (("PROJ_DATA", share / "proj"), ("GDAL_DATA", share / "gdal")):
        if folder.is_dir():
            variables[name] = str(folder)
    return variables


def lidr_command(recipe):
    rscript = find_rscript()
    if rscript is None:
        raise SystemExit("This needs R with lidR: put Rscript on the path, or in ITCNB_RSCRIPT.")
    return [rscript, R_SCRIPT, recipe]


def our_command(recipe):
    return [sys.executable, "-c", OUR_SCRIPT, recipe]


def run(command, scans, scratch):
    """The folder of each scan's trees, and the CPU seconds that were used by the end of each."""
    out = Path(tempfile.mkdtemp(dir=scratch))
    variables = r_environment(command[0]) if R_SCRIPT in command else None
    process = subprocess.run([*command, out, *scans], env=variables, capture_output=True, text=True)
    if process.returncode:
        raise SystemExit(process.stderr)
    seconds = [float(text) for text in re.findall(r"^CPU (\S+)", process.stdout, re.MULTILINE)]
    return [out / str(number) for number in range(1, len(scans) + 1)], seconds


def written(plot, scratch):
    """A plot's scan as a file that states its CRS, for both packages to read."""
    path = scratch / f"{plot.name}.laz"
    itcnb.write_cloud(plot.cloud, path)
    return path


def agreement(scratch):
    """Tree by tree on Chablais, with the two scripts of docs/lidr.md."""
    (plot,) = real_plots("chablais")
    scan = written(plot, scratch)
    (folder,), _ = run(lidr_command("page"), [scan], scratch)
    method = itcnb.Dalponte(**LIKE_FOR_LIKE)
    scene = itcnb.Scene(scan)
    ours = itcnb.segment(scene, method)
    their_tops = gpd.read_file(folder / "tops.gpkg")
    print(f"Tops: lidR {len(their_tops)}, itcnb {len(method.find_tops(scene))}")

    comparisons = {
        "tops": itcnb.evaluate(ours, folder / "tops.gpkg", min_height=0),
        "crowns": itcnb.evaluate(ours, folder / "crowns.gpkg"),
        "points": itcnb.evaluate(ours, folder / "points.laz"),
    }
    table = pd.DataFrame({name: outcome.scores for name, outcome in comparisons.items()}).T
    print(table[["rule", "matched", "reference", "detected", "f1", "mean_iou"]].to_string())


def accuracy(scratch):
    """F1 on the core set. lidR's labelled clouds are measured and scored as our results are."""
    plots = real_plots()
    scans = [written(plot, scratch) for plot in plots]
    trees = {}
    for recipe in tqdm(R_RECIPES, "lidR"):
        folders, _ = run(lidr_command(recipe), scans, scratch)
        trees[f"lidR, {recipe}"] = [folder / "points.laz" for folder in folders]
    for recipe, (method, settings) in tqdm(OUR_RECIPES.items(), "itcnb"):
        trees[f"itcnb, {recipe}"] = [itcnb.segment(scan, method, **settings) for scan in scans]

    scores = {}
    for name, found in tqdm(trees.items(), "Scoring"):
        rows = []
        for plot, detected in zip(plots, found, strict=True):
            rows.append({"site": plot.site, **itcnb.evaluate(detected, plot.reference).scores})
        scores[name] = site_scores(rows)
    print(pd.DataFrame(scores).T.round(3).to_string())


def time(scratch):
    """Median CPU seconds on Chablais, from reading the scan to writing its trees.

    Each process does the scan twice. The first time includes its start and the loading of its
    libraries, and the second does not. The programs take turns, so that all meet the same load.
    """
    (plot,) = real_plots("chablais")
    scan = written(plot, scratch)
    commands = {"lidR, page": lidr_command("page")}
    commands |= {f"itcnb, {recipe}": our_command(recipe) for recipe in OUR_RECIPES}
    rows = []
    for name in tqdm(list(commands) * ROUNDS, "Timing"):
        _, (first, both) = run(commands[name], [scan, scan], scratch)
        rows.append({"program": name, "whole process": first, "without start-up": both - first})
    seconds = pd.DataFrame(rows).groupby("program", sort=False).median()
    ratios = seconds / seconds.loc["lidR, page"]
    table = pd.concat({"CPU seconds": seconds, "Ratio to lidR": ratios}, axis="columns")
    print(table.round(2).to_string())


PARTS = {"agreement": agreement, "accuracy": accuracy, "time": time}


def main():
    names = sys.argv[1:] or list(PARTS)
    if not set(names) <= set(PARTS):
        raise SystemExit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        for name in names:
            PARTS[name](Path(scratch))


if __name__ == "__main__":
    main()
