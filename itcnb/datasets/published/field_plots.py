"""Published plots whose stems were measured in the field, with their diameters."""

from dataclasses import replace
from pathlib import PurePosixPath

import pandas as pd

from itcnb.datasets.published.downloads import RealPlot, Site, fetch
from itcnb.io.references.reading import read_reference
from itcnb.io.references.reference import Reference
from itcnb.io.vectors import read_layer

#: Starts the names of NEON's plots and sites here, since many have crown boxes under their own.
STEMS_PREFIX = "stems_"

_LYSVA_SCANS = {1: "lysva/plot_01.copc.laz", 5: "lysva/plot_05.las"}
# For each site of NEON, the EPSG code of its UTM zone and the numbers of its plots.
_NEON_PLOTS = {
    "ABBY": (32610, "6 14 16 25"),
    "HARV": (32618, "26 33 36 37 38 40 41 42 43 44 45 46 47 48 49 50 51 52"),
    "KONZ": (32614, "25"),
    "LENO": (32616, "8 12 15 16 18 21 62 64 65 66 67 68 69 70"),
    "MLBS": (32617, "63 64 67"),
    "NIWO": (32613, "1 2 4 5 7 9 10 11 12 14 15 17 57 64"),
    "ONAQ": (32612, "8 10 21"),
    "OSBS": (32617, "29 32"),
    "SCBI": (32617, "10 13 14 18 46 47 52 54 58 61 62 63"),
    "TALL": (32616, "7 10 17 22 42 43 52 53 59"),
    "UNDE": (32616, "43 45 47 49 50 52 54 55 57 58 65"),
}

SITES = {
    "lysva": Site(
        description="Mixed forest in Perm Krai, from a drone; every stem, with its DBH",
        credit="Dubrovin, Fortin and Kedrov 2024",
        licence="none stated in the copy that is downloaded",
        epsg_code=32640,
    )
}
SITES |= {
    STEMS_PREFIX + code.lower(): Site(
        description=(
            f"NEON's site {code}; a sample of the stems over 15 cm, from a table that is not "
            "downloaded and has to be in ITCNB_DATA_DIR"
        ),
        credit="Scans and stems NEON, from NeonTreeEvaluation",
        licence="none stated in the copy that is downloaded",
        epsg_code=epsg_code,
    )
    for code, (epsg_code, _) in _NEON_PLOTS.items()
}


def plots() -> dict[str, RealPlot]:
    """Each plot by its name, such as lysva_1 and stems_HARV_033."""
    by_name = {f"lysva_{number}": RealPlot("lysva", scan) for number, scan in _LYSVA_SCANS.items()}
    for code, (_, numbers) in _NEON_PLOTS.items():
        for number in numbers.split():
            name = f"{code}_{int(number):03}"
            by_name[STEMS_PREFIX + name] = RealPlot(STEMS_PREFIX + code.lower(), f"neon/{name}.laz")
    return by_name


def _lysva_stems(scan_file: str) -> Reference:
    number = next(number for number, scan in _LYSVA_SCANS.items() if scan == scan_file)
    survey = read_layer(fetch("lysva/field_survey.geojson"))
    stems = survey.loc[survey["plot"] == number, ["dbh", "height", "species", "geometry"]]
    return replace(read_reference(stems), name="the field survey")


def _neon_stems(plot: RealPlot) -> Reference:
    table = pd.read_csv(fetch("neon/stems.csv"))
    own = table[table["plot"] == PurePosixPath(plot.scan_file).stem]
    stems = read_reference(own, crs=SITES[plot.site].epsg_code)
    return replace(stems, name="the field stems", sample=True)


def stems_of(plot: RealPlot) -> Reference:
    """The stems of one of `plots`."""
    return _lysva_stems(plot.scan_file) if plot.site == "lysva" else _neon_stems(plot)
