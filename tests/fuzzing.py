"""Spoil good files at random, and see that each parser gives a result or an `ItcnbError`.

``python -m tests.fuzzing 5000`` tries so many cases of each kind. A case follows from its seed.
"""

import ctypes
import faulthandler
import io
import json
import random
import struct
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import numpy as np
from laspy.vlrs.known import GeoDoubleParamsVlr, GeoKeyEntryStruct

import itcnb
from itcnb.io.references.field_sheets import read_field_sheet
from tests import scans

# A case that takes this many seconds counts as a hang, and ends the process with a traceback.
LONGEST_CASE = 120
WORDS = [
    *(b"", b" ", b"\n", b"\r", b"\t", b",", b";", b'"', b"#", b"=", b"-", b".", b"\0", b"\xff\xfe"),
    *(b"nan", b"inf", b"-inf", b"1e999", b"1e300", b"-1", b"0", b"9" * 30, b"NA", b"1,5", b"12/3"),
    *(b"x", b"y", b"z", b"height (ft)", b"dbh", b"plot", b"azimuth", b"distance", b"sep=;\n"),
    *(b"classification", b"list", b"uchar", b"element face 3\n", "²é".encode(), "٣".encode()),
]
VALUES = [
    None,
    True,
    -1,
    0,
    1e-9,
    1e300,
    float("nan"),
    10**30,
    "",
    "x",
    "../a",
    [],
    [[]],
    ["x"],
    {},
]


def spoiled_bytes(data, chance):
    for _ in range(chance.choice([1, 1, 2, 5])):
        # Half the changes fall on the start, where the headings are.
        start = chance.randrange(min(len(data), chance.choice([160, len(data)])) + 1)
        end = start + chance.choice([0, 1, 1, 3, 8, 40])
        put = chance.choice([chance.choice(WORDS)] * 4 + [chance.randbytes(2), 2 * data[start:end]])
        data = data[:start] + put + (b"" if chance.random() < 0.04 else data[end:])
    return data


def spoiled_table(rows, chance):
    """Change cells or whole columns, then perhaps the bytes."""
    rows = [[str(cell).encode() for cell in row] for row in rows]
    for _ in range(chance.randrange(3)):
        column, word = chance.randrange(len(rows[0])), chance.choice(WORDS)
        for row in chance.choice([rows[:1], rows[1:], [chance.choice(rows)]]):
            row[column] = word
    separator = chance.choice([b",", b";", b"\t", b" "])
    data = b"\n".join(separator.join(row) for row in rows)
    return spoiled_bytes(data, chance) if chance.random() < 0.6 else data


def field_sheet(folder, chance):
    if chance.random() < 0.6:
        rows = [["plot", "x", "y", "height", "DBH(cm)", "species", "status", "crown_radius"]]
        rows += [
            [n % 2, 5e5 + n, 52e5 + n * n, 10 + n, 20 + n, "fir", "live", 2] for n in range(12)
        ]
    else:
        rows = [["plot", "centre_x", "centre_y", "azimuth", "distance", "height", "girth"]]
        rows += [[1, 5e5, 52e5, 30 * n, 1 + n, 10 + n, 70 + n] for n in range(12)]
    path = folder / "sheet.csv"
    path.write_bytes(spoiled_table(rows, chance))
    repr(chance.choice([itcnb.read_reference, read_field_sheet])(path))


def text_cloud(folder, chance):
    rows = [["x", "y", "z", "intensity", "classification", "return_number"]]
    rows += [[5e5 + n % 5, 52e5 + n // 5, 400.5 + n, n, 1 + n % 2, 1] for n in range(25)]
    path = folder / chance.choice(["cloud.csv", "cloud.xyz", "cloud.pts"])
    path.write_bytes(spoiled_table(rows[chance.random() < 0.2 :], chance))
    repr(itcnb.read_cloud(path))


def ply(folder, chance):
    encoding = chance.choice(["ascii", "binary_little_endian", "binary_big_endian"])
    header = f"ply\nformat {encoding} 1.0\nelement vertex 9\n"
    header += "".join(f"property double {axis}\n" for axis in "xyz")
    header += "property uchar classification\nend_header\n"
    points = [(5e5 + n % 3, 52e5 + n // 3, 400.0 + n, 2) for n in range(9)]
    body = b"".join(struct.pack(">dddB" if "big" in encoding else "<dddB", *row) for row in points)
    if encoding == "ascii":
        body = "\n".join(" ".join(map(str, row)) for row in points).encode()
    (folder / "cloud.ply").write_bytes(spoiled_bytes(header.encode() + body, chance))
    repr(itcnb.read_cloud(folder / "cloud.ply"))


def geo_keys(folder, chance):
    names = [1024, 2048, 3072, 3076, 3077, 4096, 4099]
    codes = [
        0,
        1,
        2,
        3,
        1033,
        2154,
        2263,
        3857,
        4326,
        4978,
        4979,
        5703,
        6360,
        7415,
        9001,
        9002,
        32767,
    ]
    las = scans.as_las(scans.cone_forest(size=3, density=1), crs=None, keys={1024: 1})
    directory = las.header.vlrs.get("GeoKeyDirectoryVlr")[0]
    directory.geo_keys = [
        GeoKeyEntryStruct(
            name,
            chance.choice([0] * 6 + [34736, 34737]),
            1,
            chance.choice([*codes, chance.randrange(1024, 33000)]),
        )
        for name in chance.sample(names, chance.randrange(1, 6))
    ]
    directory.geo_keys_header.number_of_keys = len(directory.geo_keys)
    floats = GeoDoubleParamsVlr()
    floats.doubles = [ctypes.c_double(chance.choice([0, -1, 0.3048, np.nan, 1e300])) for _ in "ab"]
    las.header.vlrs.append(floats)
    written = io.BytesIO()
    las.write(written)
    data = bytearray(written.getvalue())
    if chance.random() < 0.3:
        # The directory's own numbers follow the header and that of its record.
        data[227 + 54 + chance.randrange(16)] = chance.randrange(256)
    (folder / "keys.las").write_bytes(data)
    cloud = itcnb.read_cloud(folder / "keys.las")
    repr(cloud)
    itcnb.write_cloud(cloud, folder / "keys.laz")


def _places(value):
    """Each dict or list within a JSON value, with each of its keys."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _places(value[key])


def run_json(folder, chance):
    kind = chance.choice(["result", "canopy", "survey"])
    saved = folder / kind
    if not saved.exists():
        cones = scans.cone_forest(scans.CONES[:2], size=26, density=4)
        scan = scans.write_las(cones, folder / "cones.laz")
        result = itcnb.segment(scan, "watershed")
        if kind == "survey":
            itcnb.segment_survey(scan, saved, "watershed")
        else:
            (result.merge([1, 2]) if kind == "result" else itcnb.segment(result.chm)).save(saved)
        (saved / "run.json").rename(saved / "good.json")
    run = json.loads((saved / "good.json").read_text())
    holder, key = chance.choice(list(_places(run)))
    if chance.random() < 0.2:
        del holder[key]
    else:
        holder[key] = chance.choice(VALUES)
    data = json.dumps(run).encode()
    (saved / "run.json").write_bytes(
        spoiled_bytes(data, chance) if chance.random() < 0.15 else data
    )
    if kind == "survey":
        survey = itcnb.load_survey(saved)
        repr((survey, survey.files, survey.method, survey.chm.shape))
    else:
        repr(itcnb.load(saved))


PARSERS = {case.__name__: case for case in (field_sheet, text_cloud, ply, geo_keys, run_json)}


def fuzz(name, seeds, folder):
    """How many cases were read and how many refused, and a line for each that did neither."""
    read = refused = 0
    faults = []
    for seed in seeds:
        faulthandler.dump_traceback_later(LONGEST_CASE, exit=True, file=sys.__stderr__)
        try:
            with warnings.catch_warnings(action="ignore"):
                PARSERS[name](folder, random.Random(seed))
            read += 1
        except itcnb.ItcnbError:
            refused += 1
        except Exception as error:
            ours = [f for f in traceback.extract_tb(error.__traceback__) if "itcnb" in f.filename]
            place = f"{Path(ours[-1].filename).name}:{ours[-1].lineno}" if ours else "the test"
            faults.append(f"{place} {error!r:.110} (seed {seed})")
        finally:
            faulthandler.cancel_dump_traceback_later()
    return read, refused, faults


if __name__ == "__main__":
    for name in sys.argv[2:] or PARSERS:
        with tempfile.TemporaryDirectory() as scratch:
            read, refused, faults = fuzz(name, range(int(sys.argv[1])), Path(scratch))
        print(f"{name}: {read} read, {refused} refused, {len(faults)} faults")
        print(*{fault.split("(")[0]: fault for fault in faults}.values(), sep="\n", flush=True)
