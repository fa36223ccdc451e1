"""Sheets as people keep them give the same inventory, or a clear message."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import itcnb
from itcnb.core.notes import Option
from tests.forestry import woods


def basal_area(trees, sheet, **options):
    return itcnb.inventory(trees, sheet, **options).stands.basal_area[0]


def with_thickness(sheet, heading, factor):
    return sheet.drop(columns="dbh").assign(**{heading: sheet.dbh * factor})


@pytest.mark.parametrize(
    ("heading", "factor", "options"),
    [
        ("DBH (cm)", 1, {}),
        ("dbh_mm", 10, {}),
        ("DBHmm", 10, {}),
        ("DBH (in)", 1 / 2.54, {}),
        ("Diameter in inches", 1 / 2.54, {}),
        ("Diameter at 1.3 m", 1, {}),
        ("D1.3 (m)", 0.01, {}),
        ("BHD [cm]", 1, {}),
        ("Girth", np.pi, {}),
        ("Circonférence (mm)", 10 * np.pi, {}),
        ("DIA", 1 / 2.54, {"dbh_units": "in"}),
        ("CBH", np.pi, {"columns": {"girth": "CBH"}}),
    ],
)
def test_any_unit_gives_the_same_stems(trees, sheet, heading, factor, options):
    stock = itcnb.inventory(trees, with_thickness(sheet, heading, factor), **options)
    assert np.allclose(stock.stems.dbh, sheet.dbh)
    assert woods.warnings_of(stock) == ""


@pytest.mark.parametrize(
    ("heading", "factor", "option"),
    [
        ("dbh", 10, Option("dbh_units", "mm")),
        ("dbh", 1 / 2.54, Option("dbh_units", "in")),
        ("dbh", 0.01, Option("dbh_units", "m")),
        ("dbh", np.pi, Option("columns", {"girth": "dbh"})),
        ("dbh (cm)", 10, Option("dbh_units", "mm")),
        ("dbh (mm)", 1, Option("dbh_units", "cm")),
    ],
)
def test_an_unexpected_unit_is_refused_with_the_likely_one(trees, sheet, heading, factor, option):
    with pytest.raises(itcnb.InputError) as caught:
        itcnb.inventory(trees, with_thickness(sheet, heading, factor))
    as_read = Option("dbh_units", "mm" if "mm" in heading else "cm")
    assert (caught.value.code, caught.value.cure.options) == ("wrong_unit", (option, as_read))


def test_the_user_may_insist_on_a_unit_but_is_warned(trees, sheet):
    stock = itcnb.inventory(trees, with_thickness(sheet, "dbh", 0.4), dbh_units="cm")
    assert "if it is in inches" in woods.warnings_of(stock)
    assert woods.note_of(stock, "unlikely_diameters").cure.options == (Option("dbh_units", "in"),)


def test_a_lost_decimal_mark_is_refused(trees, sheet):
    sheet.loc[3, "dbh"] = 314
    with pytest.raises(itcnb.InputError, match="a stem of 314 cm"):
        itcnb.inventory(trees, sheet)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s.drop(columns="dbh"), "no column is the stem's DBH or girth.*x, y, height"),
        (lambda s: s.assign(BHD=s.dbh), "dbh and BHD could each be dbh"),
        (lambda s: s.assign(dbh=np.nan), "dbh of the field sheet is empty"),
        (lambda s: s.assign(x=s.x + 5000), "does not overlap the scan"),
        (lambda s: s[:6], "Too few stems match a crown: 6 of the 6"),
        (lambda s: s.assign(status="dead"), "Too few stems match a crown: 0"),
        (lambda s: s.assign(height=s.height * 3.28), "look like feet.*height_units='ft'"),
        (lambda s: s[:0], "empty"),
    ],
)
def test_an_unusable_sheet_is_refused(trees, sheet, change, message):
    with pytest.raises(itcnb.InputError, match=message):
        itcnb.inventory(trees, change(sheet))


def test_too_few_pairs_bring_along_the_doubts_that_may_explain_them(trees, sheet):
    with pytest.raises(itcnb.InputError, match="Too few stems .* if it is in inches") as caught:
        itcnb.inventory(trees, with_thickness(sheet[:6], "dbh", 0.4), dbh_units="cm")
    assert caught.value.code == "too_few"
    assert [option.name for option in caught.value.cure.options] == ["shift", "field", "dbh_units"]


def test_a_stem_without_a_dbh_counts_as_the_median_one(trees, sheet):
    sheet.loc[:19, "dbh"] = np.nan
    plot = woods.box(0, 0, 50, 100)
    stock = itcnb.inventory(trees, sheet, plot, boundary=plot)
    # Of the 380 that were measured, 200 are hidden stems, and so the median is one of those.
    expected = woods.basal_area(sheet.dbh.fillna(woods.HIDDEN_DBH))
    assert stock.overall.basal_area * 0.5 * stock.overall.scanned == pytest.approx(expected)
    assert "20 stems" in woods.note_of(stock, "stems_without_dbh")


def test_a_weak_fit_is_called_so(trees, sheet):
    assert "Only 15 stems match" in woods.warnings_of(itcnb.inventory(trees, sheet[:15]))


@pytest.mark.parametrize(
    ("heading", "live", "dead"),
    [
        ("Status", "Live, dead top", "Standing dead"),
        ("status", "L", "D"),
        ("dead", False, True),
        ("Dead", None, "x"),
        ("alive", 1, 0),
        ("STATUSCD", 1, 2),
        ("État", "vivant", "mort"),
        ("species", "spruce", "snag"),
    ],
)
def test_dead_stems_count_for_nothing(trees, sheet, heading, live, dead):
    is_hidden = sheet.dbh == woods.HIDDEN_DBH
    marked = sheet.assign(**{heading: [dead if hidden else live for hidden in is_hidden]})
    stock = itcnb.inventory(trees, marked)
    assert stock.stands.basal_area[0] == pytest.approx(basal_area(trees, sheet[~is_hidden]))
    assert "200 dead stems were left out." in stock.notes
    assert woods.warnings_of(stock) == ""


def test_status_codes_that_we_cannot_read_are_named(trees, sheet):
    stock = itcnb.inventory(trees, sheet.assign(status=sheet.index % 2 + 1))
    assert "Stems with 1, 2 in column status were taken as alive" in woods.warnings_of(stock)


def test_dead_stems_in_a_column_of_remarks_are_pointed_out(trees, sheet):
    sheet["remark"] = np.where(sheet.index < 7, "dead, no bark", None)
    assert "{'status': 'remark'}" in woods.warnings_of(itcnb.inventory(trees, sheet))
    assert itcnb.inventory(trees, sheet, columns={"status": "remark"}).stems.dead.sum() == 7


def test_files_and_layers_give_the_same(tmp_path, trees, sheet):
    named = sheet.assign(species="Épicéa")
    named.to_csv(tmp_path / "a.csv", sep=";", decimal=",", encoding="cp1252", index=False)
    named.to_excel(tmp_path / "a.xlsx", index=False)
    points = gpd.points_from_xy(sheet.x, sheet.y, crs=32632)
    layer = gpd.GeoDataFrame(named.drop(columns=["x", "y"]), geometry=points).to_crs(4326)
    layer.to_file(tmp_path / "a.gpkg")
    expected = itcnb.inventory(trees, named).stands.biomass[0]
    assert expected != itcnb.inventory(trees, sheet).stands.biomass[0]
    for source in (*tmp_path.iterdir(), layer, itcnb.read_reference(layer)):
        assert itcnb.inventory(trees, source).stands.biomass[0] == pytest.approx(expected), source


def test_a_cell_that_is_no_number_is_named_by_its_line(tmp_path, trees, sheet):
    sheet = sheet.astype(object)
    sheet.loc[5, "dbh"] = "12/15"
    sheet.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(itcnb.InputError, match="a.csv, line 7, column dbh: '12/15'"):
        itcnb.inventory(trees, tmp_path / "a.csv")


def test_a_shifted_map_is_pointed_out_and_mended_on_request(layered, layered_result):
    stems = layered.stems.table
    shifted = stems.assign(geometry=stems.translate(3, -2))
    note = woods.note_of(itcnb.inventory(layered_result, shifted), "stems_shifted")
    assert (note.level, note.cure.options) == ("warning", (Option("shift", "auto"),))
    expected = basal_area(layered_result, stems)
    assert basal_area(layered_result, shifted, shift=(-3, 2)) == pytest.approx(expected)
    assert basal_area(layered_result, shifted, shift="auto") == pytest.approx(expected, rel=0.03)


def test_repeated_years_are_pointed_out(trees, sheet):
    assert "several years" in woods.warnings_of(itcnb.inventory(trees, pd.concat([sheet, sheet])))


def test_the_biomass_may_be_the_sheets_own_or_by_ones_own_equation(trees, sheet):
    in_sheet = itcnb.inventory(trees, sheet.assign(**{"AGB (t)": sheet.dbh**2 / 2000}))
    by_equation = itcnb.inventory(trees, sheet, biomass_equation="dbh^2 / 2")
    for stock in (in_sheet, by_equation):
        assert np.allclose(stock.stems.biomass, sheet.dbh**2 / 2)


def test_options_of_a_sheet_need_a_sheet(trees):
    with pytest.raises(itcnb.ParameterError, match="describes a field sheet") as caught:
        itcnb.inventory(trees, dbh_units="mm")
    assert caught.value.cure.options == (Option("field"), Option("dbh_units"))


def test_one_plot_in_another_unit_is_noticed(trees, sheet):
    sheet["plot"] = ((sheet.y - woods.NORTH) // 25).astype(int)
    is_odd = sheet["plot"] == 2
    with pytest.raises(itcnb.InputError, match="plot 2 of the field sheet are 10 times as thick"):
        itcnb.inventory(trees, sheet.assign(dbh=sheet.dbh.mask(is_odd, 10 * sheet.dbh)))
    in_inches = sheet.assign(dbh=sheet.dbh.mask(is_odd, sheet.dbh / 2.54))
    assert "plot 2 of the field sheet are 0.4 " in woods.warnings_of(
        itcnb.inventory(trees, in_inches)
    )


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda s: s.assign(dbh=s.dbh.mask(s.index > 396, 120)), "3 stem(s) of the field sheet"),
        (lambda s: pd.concat([s, s[:20]]), "20 rows of the field sheet repeat"),
        (lambda s: s.assign(count=s.index % 3 + 1), "whatever column count says"),
        (lambda s: s.assign(x=s.x.mask(s.index >= 340)), "15% of the stems have no position"),
    ],
)
def test_what_would_skew_the_totals_gets_a_warning(trees, sheet, change, warning):
    assert warning in woods.warnings_of(itcnb.inventory(trees, change(sheet)))


@pytest.mark.parametrize(
    ("heading", "unit"), [("AGB_Mg", 1000), ("Biomass (g)", 0.001), ("AGBkg", 1)]
)
def test_biomass_in_any_unit(trees, sheet, heading, unit):
    stock = itcnb.inventory(trees, sheet.assign(**{heading: sheet.dbh**2 / 2 / unit}))
    assert np.allclose(stock.stems.biomass, sheet.dbh**2 / 2)


def test_biomass_in_unstated_tonnes_is_not_taken_for_kilograms(trees, sheet):
    with pytest.raises(itcnb.InputError, match="the sheet's column gives 0.00.* must be in kg"):
        itcnb.inventory(trees, sheet.assign(AGB=sheet.dbh**2 / 2000))
    stock = itcnb.inventory(trees, biomass_equation="dbh^2 / 2000")
    assert "equation for biomass gives 0.00" in woods.warnings_of(stock)


@pytest.mark.parametrize("names", [("1.1", "1.2", "1.10"), ("7", "8", "7")])
def test_plots_whose_names_look_alike_stay_apart(tmp_path, trees, names):
    stems = woods.stems_of(trees)
    strip = ((stems.x - woods.EAST) // 20).astype(int)
    stems["plot"] = strip.map({0: names[0], 2: names[1], 4: names[2]})
    stems.dropna().to_csv(tmp_path / "a.csv", index=False)
    stock = itcnb.inventory(trees, tmp_path / "a.csv")
    assert stock.stems["plot"].nunique() == 3
    assert stock.stands.stems_per_ha[0] * stock.stands["area"][0] == pytest.approx(800, rel=0.04)
