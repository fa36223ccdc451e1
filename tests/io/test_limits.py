"""An input that is past a limit is refused by name, and one within it is read.

Most limits are lowered here, to keep the inputs small. `benchmarks.limits` meets the real ones.
"""

import json
import shutil
import zipfile
from itertools import islice
from pathlib import Path

import pytest
import shapely

import itcnb
from benchmarks import limits as inputs
from itcnb.apps.workbench.uploads import open_archive
from itcnb.io.folders import manifest
from itcnb.io.folders.records import JsonLimits
from itcnb.io.folders.staging import claimed
from itcnb.io.tables.reading import read_table
from itcnb.io.vectors import read_layer
from itcnb.survey.workspace import Workspace
from itcnb.uncertainty import TemplateLibrary

STORED = Path(__file__).parents[1] / "stored"
TWO_TREES = {"x": [10, 30], "y": [20, 40], "height": [25.5, 18]}
CORNERS = [[1, 1, 0], [299, 1, 0], [1, 299, 0], [299, 299, 0], [150, 150, 20]]


def refused(limit):
    return pytest.raises(itcnb.LimitError, match=f"limit of {limit}.*; .+")


def numbers(path):
    table = read_table(path)
    return {name: table.numbers(name).tolist() for name in table.cells}


@pytest.mark.parametrize(
    "row",
    [
        b'<row r="%d"><c r="XFD%d" s="1"/></row>',
        b'<row r="%d" ht="9" customHeight="1"><c s="1" r="XFD%d" t="n" ></c></row>',
        b'<row r="%d" spans="1:%d" s="1" customFormat="1"/>',
    ],
)
def test_stray_formatting_is_passed_over(tmp_path, row):
    inputs.workbook(tmp_path / "a.xlsx", [row % (n, n) for n in range(4, 1000)])
    assert numbers(tmp_path / "a.xlsx") == TWO_TREES


def test_a_sheet_is_cleaned_in_pieces_that_end_between_rows(tmp_path, monkeypatch):
    monkeypatch.setattr("itcnb.io.tables.workbooks._PIECE_BYTES", 10)
    inputs.workbook(tmp_path / "a.xlsx", islice(inputs.coloured_rows(), 200))
    assert numbers(tmp_path / "a.xlsx") == TWO_TREES


def test_cells_keep_their_columns_and_rows_their_lines(tmp_path):
    with_addresses = (
        b'<row r="7"><c r="A7"><v>1</v></c><c r="B7" s="1"/><c r="D7"><v>3</v></c></row>'
    )
    without = b"<row/><row><c><v>4</v></c><c/><c><v>6</v></c></row>"
    inputs.workbook(tmp_path / "a.xlsx", [with_addresses, without])
    cells = read_table(tmp_path / "a.xlsx").cells
    assert list(cells) == ["x", "y", "height", "column 4"]
    assert cells.loc[[7, 9]].to_numpy().tolist() == [["1", "", "", "3"], ["4", "", "6", ""]]


@pytest.mark.parametrize(
    ("rows", "parts", "limit"),
    [
        ([b"<row><c><v>1</v></c></row>" * 1000], {}, "1,000 cells"),
        ([b'<row r="4"><c r="XFD4"><v>1</v></c></row>'], {}, "1,000 cells"),
        ([b'<row r="999999999999"><c><v>1</v></c></row>'], {}, "1,000 cells"),
        ([], {"xl/sharedStrings.xml": [b"<si><t>a</t></si>" * 1001]}, "1,000 texts"),
        ([], {"xl/sharedStrings.xml": [b"a" * 4_000_000]}, "3 MB"),
        ([], {"xl/styles.xml": [b"<xf/>" * 500_001]}, "500,000 styles"),
    ],
)
def test_a_workbook_past_a_limit(tmp_path, monkeypatch, rows, parts, limit):
    monkeypatch.setattr("itcnb.io.tables.workbooks.MAX_WORKBOOK_CELLS", 1000)
    monkeypatch.setattr("itcnb.io.tables.workbooks.MAX_WORKBOOK_BYTES", 3_000_000)
    inputs.workbook(tmp_path / "a.xlsx", rows, parts)
    with refused(limit):
        read_table(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("x,y\n1,2\n" + "\n" * 1000, "1,000 cells"),
        ("x y\r" + "1   2\r" * 501, "1,000 cells"),
        (",".join(["x"] * 100) + "\n" + "1,2\n" * 11, "1,000 cells"),
        ("x,y\n" + "1,2\n" * 200 + "1," * 150, "120 columns"),
    ],
    ids=["empty lines", "spaces", "short rows", "one long row"],
)
def test_a_text_table_past_a_limit(tmp_path, monkeypatch, text, limit):
    for module in ("files", "reading"):
        monkeypatch.setattr(f"itcnb.io.tables.{module}.MAX_TEXT_CELLS", 1000)
    monkeypatch.setattr("itcnb.io.tables.reading.MAX_COLUMNS", 120)
    (tmp_path / "a.csv").write_text(text)
    with refused(limit):
        read_table(tmp_path / "a.csv")


def test_a_large_regular_table_is_limited_only_by_its_lines(tmp_path, monkeypatch):
    monkeypatch.setattr("itcnb.io.tables.reading.MAX_IRREGULAR_BYTES", 1_000_000)
    path = tmp_path / "a.csv"
    line = "500000.125,5200000.125,1000.125\n"
    path.write_text(line * 70_000)
    assert read_table(path).cells.shape == (70_000, 3)
    path.write_text(line * 70_000 + "1,2,3,4\n")
    with refused("1 MB"):
        read_table(path)
    monkeypatch.setattr("itcnb.io.tables.reading.MAX_POINTS", 69_999)
    with refused("69,999 lines"):
        read_table(path)


def test_layers_past_a_limit(tmp_path, monkeypatch):
    inputs.ragged_geojson(tmp_path / "a.geojson", features=20)
    inputs.wide_geopackage(tmp_path / "a.gpkg", features=20, columns=20)
    for path in (tmp_path / "a.geojson", tmp_path / "a.gpkg"):
        with monkeypatch.context() as patch:
            patch.setattr("itcnb.io.vectors.MAX_LAYER_VALUES", 400)
            assert read_layer(path).shape == (20, 21)
            patch.setattr("itcnb.io.vectors.MAX_LAYER_VALUES", 399)
            with refused("399 values"):
                read_layer(path)
            patch.setattr("itcnb.io.vectors.MAX_FEATURES", 19)
            with refused("19 features"):
                read_layer(path)
    monkeypatch.setattr("itcnb.io.vectors.GEOJSON_LIMITS", JsonLimits(1, values=100))
    with refused("100 values"):
        read_layer(tmp_path / "a.geojson")


@pytest.mark.parametrize("name", ["run.json", "inventory.json", ".itcnb-earlier/.journal"])
def test_a_record_past_the_limit_is_refused_by_readers_and_writers(tmp_path, cone_result, name):
    inputs.text(tmp_path / name, [b"[" + b"0," * 2_000_000 + b"0]"])
    if name == "inventory.json":
        attempts = [itcnb.inventory(cone_result).save]
    else:
        attempts = [itcnb.load, itcnb.load_survey, cone_result.save]
    for attempt in attempts:
        with refused("2,000,000 values"):
            attempt(tmp_path)


def test_a_damaged_journal_and_an_oversized_checkpoint(tmp_path):
    inputs.text(tmp_path / "step.json", [b"[" + b"0," * 2_000_000 + b"0]"])
    assert Workspace(tmp_path).read_json("step", default="not done") == "not done"
    inputs.text(tmp_path / ".itcnb-earlier/.journal", [b"\0\0\0"])
    with pytest.raises(itcnb.InputError, match="journal is damaged"), claimed(tmp_path):
        pass


@pytest.mark.parametrize("limit", ["values", "notes"])
def test_no_run_json_is_written_that_would_be_refused(tmp_path, cone_result, monkeypatch, limit):
    cone_result.save(tmp_path)
    monkeypatch.setattr("itcnb.io.folders.records.RECORD_LIMITS", JsonLimits(1, values=1000))
    monkeypatch.setattr(manifest, "MAX_NOTES", {"values": 1000, "notes": 100}[limit])
    talkative = cone_result.remove([1]).with_extras(notes=tuple(map(str, range(200))))
    with refused(f"[\\d,]+ {limit}"):
        talkative.save(tmp_path)
    assert manifest.read_manifest(tmp_path)["trees"] == 4


@pytest.mark.slow
def test_a_survey_of_20_000_files_with_a_note_or_a_failure_each_has_room(tmp_path):
    run = json.loads((STORED / "v2/rasters/run.json").read_text())
    names = [f"LHD_FXX_{number:09}_PTS_C_LAMB93_IGN69.copc.laz" for number in range(20_000)]
    notes = [itcnb.Note(f"{name} is {'damaged ' * 20}", "copy it " * 10) for name in names]
    run["input"]["outputs"] = dict(zip(names, names, strict=True))
    run |= {"files": names, "zones": [{"files": names}], "notes": notes[:10_000]}
    run["failures"] = dict(zip(names[10_000:], notes[10_000:], strict=True))
    manifest.write_manifest(tmp_path, run)
    assert len(itcnb.load_survey(tmp_path).files) == 20_000


def test_archives_past_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("itcnb.apps.workbench.uploads._MOST_UNPACKED_BYTES", 2_000_000)
    monkeypatch.setattr("itcnb.uncertainty.templates.MAX_LIBRARY_BYTES", 2_000_000)
    monkeypatch.setattr("itcnb.io.tables.workbooks.MAX_WORKBOOK_BYTES", 2_000_000)
    monkeypatch.setattr("itcnb.io.archives.MAX_MEMBERS", 50)
    inputs.archive(tmp_path / "honest.zip", {"run.json": inputs.pieces(b" ", 5)})
    inputs.understated(tmp_path / "understated.zip", "run.json", megabytes=5)
    inputs.understated(tmp_path / "damaged.zip", "run.json", megabytes=1)
    inputs.archive(tmp_path / "many.zip", {str(number): [] for number in range(51)})
    with zipfile.ZipFile(tmp_path / "bzip2.zip", "w", zipfile.ZIP_BZIP2) as packed:
        packed.writestr("run.json", "{}")
    for read in (open_archive, TemplateLibrary.load, read_table):
        for name, limit in [("honest", "2 MB"), ("understated", "2 MB"), ("many", "50 files")]:
            with refused(limit):
                read(tmp_path / f"{name}.zip")
        for name in ("damaged", "bzip2"):
            with pytest.raises(itcnb.InputError) as refusal:
                read(tmp_path / f"{name}.zip")
            assert refusal.value.code == "damaged_file"


def test_the_maps_of_an_uploaded_result_count_together(tmp_path):
    folder = shutil.copytree(STORED / "v2/cloud", tmp_path / "trees")
    for number in range(12):
        inputs.sparse_tiff(folder / f"map {number}.tif", side=3000, cell=1)
    with refused("100,000,000 points and cells"):
        open_archive(Path(shutil.make_archive(folder, "zip", folder)))


def test_no_library_is_saved_that_would_be_refused(tmp_path, monkeypatch):
    path = next(STORED.rglob("*.npz"))
    library = TemplateLibrary.load(path)
    with zipfile.ZipFile(library.save(tmp_path / "a.npz")) as packed:
        unpacked = sum(member.file_size for member in packed.infolist())
    monkeypatch.setattr("itcnb.uncertainty.templates.MAX_LIBRARY_BYTES", unpacked - 1)
    with refused(".* MB"):
        library.save(tmp_path / "b.npz")


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("survey_cells", "50,000,000,000 for one survey"),
        ("survey_tiles", "100,000 tiles"),
        ("survey_one_tile", "[\\d,]+ cells"),
        ("canopy", "400,000,000 cells"),
        ("terrain", "[\\d,]+ cells"),
        ("image_pixels", "10,000,000,000"),
        ("tiff_block", "500 MB"),
    ],
)
def test_rasters_past_the_real_limits(tmp_path, name, limit):
    case = inputs.CASES[name]
    path = tmp_path / case.file
    case.make(path)
    with refused(limit):
        exec(case.call, {"itcnb": itcnb, "path": path, "out": tmp_path / "out", "corners": CORNERS})


def test_a_raster_that_the_memory_cannot_hold_is_not_read(tmp_path, monkeypatch):
    monkeypatch.setattr("itcnb.io.geotiff.available_memory", lambda: 4_000_000)
    inputs.sparse_tiff(tmp_path / "a.tif", side=1000, cell=1)
    with refused("100,000 cells that fit"):
        itcnb.read_canopy(tmp_path / "a.tif")


@pytest.mark.slow
def test_two_small_areas_in_a_huge_raster_are_surveyed(tmp_path):
    inputs.vrt(tmp_path / "a.vrt", side=10**6, cell=0.1)
    plots = shapely.box(10, 10, 20, 20) | shapely.box(3010, 3010, 3020, 3020)
    survey = itcnb.segment_survey(
        tmp_path / "a.vrt", tmp_path / "out", "watershed", area=plots, tile_size=50, buffer=5
    )
    assert survey.run["tiles"] == 2
