"""One LAZ file of 25 million points: its memory with no option, and an area of it as COPC.

The file is made of shifted copies of bcts, in a scratch folder. Name some parts to run only those.
"""

import argparse
import math
import sys
import tempfile
from pathlib import Path

import laspy
import numpy as np

import itcnb
from benchmarks.common import bcts_tiles, run_process
from tests.io.copc_writing import write_copc
from tests.io.serving import serving

COPIES = 9
# Metres eastwards from one copy of bcts to the next, which is about its width.
COPY_SPACING = 210
AREA_SHARE = 1 / 20
# About what PDAL puts into a node.
NODE_POINTS = 50_000
METHODS = ("watershed", "ams3d", "net", "auto")
# Tops of two runs that lie within this many metres are the same tree's.
SAME_TOP = 0.01


def write_copies(path: Path, copies: int) -> Path:
    """Copies of bcts side by side, in one file."""
    if path.exists():
        return path
    tiles = [laspy.read(file) for file in bcts_tiles()]
    with laspy.open(path, "w", header=tiles[0].header) as writer:
        for _ in range(copies):
            for las in tiles:
                writer.write_points(las.points)
                # The capital X is the stored whole number, which counts steps of the scale.
                las.X += round(COPY_SPACING / las.header.scales[0])
    return path


def point_count(path: Path) -> int:
    with laspy.open(path) as reader:
        return reader.header.point_count


def segment(scan: Path | str, out: Path, *flags: str) -> str:
    """Run the command, and say what it cost."""
    cost = run_process([sys.executable, "-m", "itcnb", "segment", scan, "--out", out, *flags])
    return f"{cost.seconds:.0f} s, {cost.megabytes:.0f} MB"


def bytes_per_point(scratch: Path, methods: list[str]) -> None:
    """Print how the peak memory of one piece grows from one copy to two."""
    files = [write_copies(scratch / f"{copies}.laz", copies) for copies in (1, 2)]
    more_points = point_count(files[1]) - point_count(files[0])
    jobs = {"read_cloud": "itcnb.read_cloud(scan)", "Scene": "itcnb.Scene(scan).points"}
    for method in methods:
        jobs[method] = f"itcnb.segment(scan, {method!r}).save(out)"
    for name, job in jobs.items():
        code = f"import sys, itcnb; scan, out = sys.argv[1:]; {job}"
        commands = [[sys.executable, "-c", code, file, scratch / "piece"] for file in files]
        one, two = (run_process(command).megabytes for command in commands)
        slope = (two - one) * 1e6 / more_points
        print(f"{name}: {one:.0f} and {two:.0f} MB, {slope:.0f} bytes a point", flush=True)


def unasked(scratch: Path) -> None:
    """Print the cost of the command with no option, and compare it with an explicit tiling."""
    scan = write_copies(scratch / "large.laz", COPIES)
    print(f"{point_count(scan):,} points, no option: {segment(scan, scratch / 'unasked')}")
    survey = itcnb.load_survey(scratch / "unasked")
    size = f"{survey.run['tile_size']:g}"
    print(f"Tiles of {size} m, asked for: {segment(scan, scratch / 'asked', '--tile-size', size)}")
    explicit = itcnb.load_survey(scratch / "asked")
    labels = [laspy.read(each.files[0]).treeID for each in (survey, explicit)]
    print(
        f"{len(survey.trees):,} and {len(explicit.trees):,} trees; the tables are equal: "
        f"{survey.trees.equals(explicit.trees)}; {np.sum(labels[0] != labels[1])} labels differ",
        flush=True,
    )


def area_over_http(scratch: Path) -> None:
    """Print what an area of the file as COPC transfers, and compare its trees with the whole's."""
    from scipy.spatial import KDTree

    scan = write_copies(scratch / "large.laz", COPIES)
    copc = scratch / "large.copc.laz"
    if not copc.exists():
        write_copc(laspy.convert(laspy.read(scan), point_format_id=6), copc, NODE_POINTS)
    with laspy.open(copc) as reader:
        low, high = reader.header.mins[:2], reader.header.maxs[:2]
    # The middle is the worst place, since the area then touches every branch of the index.
    middle = (low + high) / 2
    reach = math.sqrt(AREA_SHARE * np.prod(high - low)) / 2
    west, south, east, north = *(middle - reach), *(middle + reach)
    with serving(scratch) as server:
        box = f"{west},{south},{east},{north}"
        cost = segment(f"{server.address}/{copc.name}", scratch / "area", "--area", box)
    size = copc.stat().st_size
    print(
        f"A twentieth of the COPC file: {server.bytes_sent / size:.1%} of {size / 1e6:.0f} MB in "
        f"{len(server.requests)} requests, {cost}"
    )
    if (scratch / "unasked").exists():
        part = itcnb.load(scratch / "area").trees
        whole = itcnb.load_survey(scratch / "unasked").trees
        whole = whole[whole.x.between(west, east) & whole.y.between(south, north)]
        distance, nearest = KDTree(whole[["x", "y"]]).query(part[["x", "y"]])
        has_top = distance < SAME_TOP
        has_crown = np.isclose(part.crown_area, whole.crown_area.iloc[nearest], atol=0.01)
        print(
            f"{len(part):,} trees, and {len(whole):,} there in the whole file; {has_top.sum():,} "
            f"have the same top, and {np.sum(has_top & has_crown):,} the same crown area too"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="any of tiles, copc and memory")
    parser.add_argument("--methods", nargs="+", default=METHODS, help="for the part memory")
    parser.add_argument("--scratch", type=Path, help="a folder to keep the files in")
    options = parser.parse_args()
    parts = options.parts or ["tiles", "copc", "memory"]
    with tempfile.TemporaryDirectory() as temporary:
        scratch = options.scratch or Path(temporary)
        scratch.mkdir(parents=True, exist_ok=True)
        if "tiles" in parts:
            unasked(scratch)
        if "copc" in parts:
            area_over_http(scratch)
        if "memory" in parts:
            bytes_per_point(scratch, options.methods)


if __name__ == "__main__":
    main()
