"""How quickly an input that is past a limit is refused, and what flushing adds to a save.

    python -m benchmarks.limits [CASE ...]
    python -m benchmarks.limits --flushing FOLDER

Each input is made here, and opened in a new process whose time includes starting Python. The cap
is on resident memory: the process is looked at every 10 ms, and killed once it holds 1 GB. A limit
on address space would also count the stacks that threads reserve and never use.
"""

from __future__ import annotations

import argparse
import io
import json
import sqlite3
import struct
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from functools import partial
from itertools import chain, repeat
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import geopandas as gpd
import openpyxl
import psutil
import rasterio
import shapely
from affine import Affine
from openpyxl.styles import PatternFill

import itcnb
from benchmarks.common import side_by_side

MB = 1_000_000
CAP_BYTES = 1000 * MB
MOST_SECONDS = 5
_SECONDS_BETWEEN_LOOKS = 0.01
_SECONDS_BEFORE_GIVING_UP = 60
_SHEET = "xl/worksheets/sheet1.xml"

_SCRIPT = """
import sys, itcnb
from pathlib import Path
path = Path(sys.argv[1])
out = path.parent / "out"
corners = [[1, 1, 0], [299, 1, 0], [1, 299, 0], [299, 299, 0], [150, 150, 20]]
try:
    {call}
    print("read")
except itcnb.ItcnbError as error:
    print(type(error).__name__ + ":", error)
"""
_REFERENCE = "assert len(itcnb.read_reference(path).table) == 2"
_UPLOAD = "from itcnb.apps.workbench.uploads import open_archive; open_archive(path)"
_TEMPLATES = "from itcnb.uncertainty import TemplateLibrary; TemplateLibrary.load(path)"
_SURVEY = "itcnb.segment_survey(path, out, 'watershed', tile_size={})"
_IMAGE = "itcnb.prepare.aligned_image(itcnb.read_cloud(corners), path, resolution=1)"


def pieces(piece: bytes, megabytes: int) -> Iterable[bytes]:
    """So many megabytes of one piece, a megabyte at a time."""
    return repeat(piece * (MB // len(piece)), megabytes)


def text(path: Path, *parts: Iterable[bytes]) -> None:
    """A plain file of some runs of pieces."""
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:
        file.writelines(chain(*parts))


def archive(path: Path, members: dict[str, Iterable[bytes]]) -> None:
    """A zip file, each of whose members is given as pieces."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            with packed.open(name, "w") as member:
                member.writelines(content)


def understated(path: Path, member: str, megabytes: int) -> None:
    """A zip file whose directory says that its one member has 100 bytes."""
    archive(path, {member: pieces(b" ", megabytes)})
    data = bytearray(path.read_bytes())
    # The unpacked size is 24 bytes into the member's entry.
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, 100)
    path.write_bytes(data)


def workbook(path: Path, rows: Iterable[bytes] = (), parts: dict[str, Any] | None = None) -> None:
    """Two trees, then more `rows` of XML, and a coloured empty cell in the last corner."""
    book = openpyxl.Workbook()
    for row in [("x", "y", "height"), (10, 20, 25.5), (30, 40, 18)]:
        book.active.append(row)
    book.active["XFD1048576"].fill = PatternFill("solid", fgColor="FFFF00")
    saved = io.BytesIO()
    book.save(saved)
    with zipfile.ZipFile(saved) as original:
        members: dict[str, Any] = {name: [original.read(name)] for name in original.namelist()}
    before, last_row, after = members[_SHEET][0].partition(b'<row r="1048576"')
    members[_SHEET] = chain([before], rows, [last_row, after])
    archive(path, members | (parts or {}))


def coloured_rows() -> Iterable[bytes]:
    """A coloured empty cell at the far end of a million rows."""
    return (b'<row r="%d"><c r="XFD%d" s="1"/></row>' % (n, n) for n in range(4, 1_048_576))


def vrt(path: Path, side: int, cell: float) -> None:
    """A square raster of `side` cells, which names no file."""
    path.write_text(
        f'<VRTDataset rasterXSize="{side}" rasterYSize="{side}">'
        f"<GeoTransform>0, {cell}, 0, {side * cell}, 0, -{cell}</GeoTransform>"
        '<VRTRasterBand dataType="Float32" band="1"/></VRTDataset>'
    )


def sparse_tiff(path: Path, side: int, cell: float, count: int = 1, block: int = 2048) -> None:
    """A square GeoTIFF in which no block has been written."""
    place = Affine(cell, 0, 0, 0, -cell, side * cell)
    layout = {"tiled": True, "blockxsize": block, "blockysize": block, "sparse_ok": True}
    rasterio.open(
        path, "w", "GTiff", side, side, count, None, place, "uint8", compress="deflate", **layout
    ).close()


def wide_geopackage(path: Path, features: int = 200_000, columns: int = 1900) -> None:
    """A layer of many empty columns, which take no room in the file."""
    points = shapely.points(range(features), range(features))
    gpd.GeoDataFrame(geometry=points, crs=32632).to_file(path, layer="trees", spatial_index=False)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA synchronous = OFF")
        for number in range(columns):
            database.execute(f"ALTER TABLE trees ADD COLUMN c{number} REAL")


def ragged_geojson(path: Path, features: int = 30_000) -> None:
    """Features that each have a property of their own."""
    point = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 2]}}
    listed = [point | {"properties": {f"c{number}": 1}} for number in range(features)]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": listed}))


class Case(NamedTuple):
    """An input's file, the function that makes it, the code that opens it, and what should come."""

    file: str
    make: Callable[[Path], Any]
    call: str
    outcome: str = "LimitError"


class Run(NamedTuple):
    """What a process took, and the last line that it printed."""

    seconds: float
    #: On a busy machine this is the firmer figure.
    processor_seconds: float
    megabytes: float
    last_words: str


def _lists(path: Path, megabytes: int) -> None:
    text(path, [b"["], pieces(b"[],", megabytes), [b"[]]"])


def _with_part(name: str, piece: bytes, megabytes: int) -> Callable[[Path], None]:
    return lambda path: workbook(path, parts={name: pieces(piece, megabytes)})


def _many_members(path: Path) -> None:
    archive(path, {str(number): [] for number in range(200_000)})


_HEADER = [b"x,y,z\n" + b"1,2,3\n" * 20_000]
_WIDE = [b",".join(b"c%d" % n for n in range(4000)) + b"\n" + b"1," * 3999 + b"1\n"]
_FULL_ROW = b"<row>" + b"<c><v>1</v></c>" * 10 + b"</row>"
_STRINGS = "xl/sharedStrings.xml"
_OLD_INVENTORY = (
    "from itcnb.io.folders.manifest import earlier_files; earlier_files(path.parent, path.name)"
)

CASES = {
    "stray_cell": Case("a.xlsx", workbook, _REFERENCE, "read"),
    "stray_column": Case("a.xlsx", lambda p: workbook(p, coloured_rows()), _REFERENCE, "read"),
    "workbook_cells": Case("a.xlsx", lambda p: workbook(p, pieces(_FULL_ROW, 190)), _REFERENCE),
    "workbook_texts": Case("a.xlsx", _with_part(_STRINGS, b"<si><t>a</t></si>", 60), _REFERENCE),
    "workbook_bytes": Case("a.xlsx", _with_part(_STRINGS, b"a", 1200), _REFERENCE),
    "workbook_styles": Case("a.xlsx", _with_part("xl/styles.xml", b"<xf/>", 20), _REFERENCE),
    "workbook_understated": Case("a.xlsx", lambda p: understated(p, _SHEET, 1200), _REFERENCE),
    "csv_lines": Case("a.csv", lambda p: text(p, _HEADER, pieces(b"1,2,3\n", 610)), _REFERENCE),
    "csv_empty_lines": Case("a.csv", lambda p: text(p, _HEADER, pieces(b"\n", 50)), _REFERENCE),
    "csv_short_rows": Case("a.csv", lambda p: text(p, _WIDE, pieces(b"1,2\n", 3)), _REFERENCE),
    "geojson_values": Case("a.geojson", partial(_lists, megabytes=90), _REFERENCE),
    "geojson_columns": Case("a.geojson", ragged_geojson, _REFERENCE),
    "geopackage_columns": Case("a.gpkg", wide_geopackage, _REFERENCE),
    "run_json_bytes": Case("run.json", partial(_lists, megabytes=150), "itcnb.load(path.parent)"),
    "run_json_values": Case("run.json", partial(_lists, megabytes=45), "itcnb.load(path.parent)"),
    "inventory_json": Case("inventory.json", partial(_lists, megabytes=150), _OLD_INVENTORY),
    "journal": Case(
        ".itcnb-earlier/.journal", partial(_lists, megabytes=150), "itcnb.load(path.parents[1])"
    ),
    "zip_run_json": Case("a.zip", lambda p: archive(p, {"run.json": pieces(b"[],", 150)}), _UPLOAD),
    "zip_understated": Case("a.zip", lambda p: understated(p, "run.json", 1200), _UPLOAD),
    "zip_members": Case("a.zip", _many_members, _UPLOAD),
    "templates": Case("a.npz", lambda p: archive(p, {"bits.npy": pieces(b"0", 1200)}), _TEMPLATES),
    "survey_cells": Case("a.vrt", partial(vrt, side=10**6, cell=0.1), _SURVEY.format(None)),
    "survey_tiles": Case("a.vrt", partial(vrt, side=10**5, cell=0.5), _SURVEY.format(10)),
    "survey_one_tile": Case("a.vrt", partial(vrt, side=10**5, cell=0.1), _SURVEY.format(5000)),
    "canopy": Case("a.tif", partial(sparse_tiff, side=10**5, cell=0.5), "itcnb.read_canopy(path)"),
    "terrain": Case(
        "a.vrt", partial(vrt, side=10**6, cell=0.002), "itcnb.Scene(corners, terrain=path).height"
    ),
    "image_pixels": Case("a.tif", partial(sparse_tiff, side=300_000, cell=0.001, count=3), _IMAGE),
    "image_bands": Case(
        "a.tif", partial(sparse_tiff, side=16, cell=20, count=60_000, block=16), _IMAGE
    ),
    "tiff_block": Case("a.tif", partial(sparse_tiff, side=300, cell=1, block=40_000), _IMAGE),
}


def run_capped(case: Case, path: Path) -> Run:
    """Open the input in a new process."""
    command = [sys.executable, "-c", _SCRIPT.format(call=case.call), str(path)]
    peak_bytes = 0
    processor_seconds = 0.0
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen(command, stdout=output, stderr=output)
        while process.poll() is None:
            # The process may end between the two questions.
            with suppress(psutil.Error):
                peak_bytes = max(peak_bytes, process.memory_info().rss)
                times = process.cpu_times()
                processor_seconds = times.user + times.system
                is_stuck = time.perf_counter() - start > _SECONDS_BEFORE_GIVING_UP
                if peak_bytes > CAP_BYTES or is_stuck:
                    process.kill()
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        seconds = time.perf_counter() - start
        output.seek(0)
        last_words = ["killed", *output.read().splitlines()][-1]
    return Run(seconds, processor_seconds, peak_bytes / MB, last_words)


def measure_limits(names: Iterable[str]) -> bool:
    """Print a line for each case, and tell whether all ended as they should, and in time."""
    all_hold = True
    for name in names:
        case = CASES[name]
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, case.file)
            case.make(path)
            size = path.stat().st_size / MB
            seconds, processor_seconds, megabytes, words = run_capped(case, path)
        holds = words.startswith(case.outcome) and seconds < MOST_SECONDS
        all_hold &= holds
        times = f"{seconds:5.1f} s ({processor_seconds:.1f} busy)"
        figures = f"{size:8.3f} MB file {times} {megabytes:5.0f} MB"
        print(f"{name:21} {figures} {'' if holds else 'FAILED '}{words}", flush=True)
    return all_hold


def measure_flushing(parent: Path) -> None:
    """Print the time to save a simulated hectare over an earlier result, flushed and not."""
    result = itcnb.segment(itcnb.datasets.simulate("mixed", size=100).cloud, "watershed")

    def save_unflushed(folder: Path) -> None:
        with mock.patch("itcnb.io.folders.flushing._flush"):
            result.save(folder)

    with tempfile.TemporaryDirectory(dir=parent) as folder:
        jobs = {
            "flushed": partial(result.save, Path(folder, "flushed")),
            "not flushed": partial(save_unflushed, Path(folder, "plain")),
        }
        for name, seconds in side_by_side(jobs, repeats=15).items():
            print(f"{name:12} {1000 * seconds:.0f} ms for {len(result.labels):,} points")


def main() -> None:
    """Run the cases that are named, or all of them."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--flushing", type=Path, metavar="FOLDER", help="on the disk to measure")
    options = parser.parse_args()
    if options.flushing:
        measure_flushing(options.flushing)
    elif not measure_limits(options.cases or CASES):
        raise SystemExit(1)


if __name__ == "__main__":
    main()
