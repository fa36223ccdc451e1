"""Published plots with reference trees. They belong to their authors and are fetched on demand."""

import math
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from affine import Affine

from itcnb.datasets.downloads import fetch, registry
from itcnb.datasets.plot import Plot
from itcnb.io.clouds.reading import read_cloud
from itcnb.io.geotiff import open_raster
from itcnb.io.rasters.images import Image
from itcnb.io.references.reading import read_reference, read_voc_placed
from itcnb.io.references.reference import Reference
from itcnb.io.vectors import read_layer

_CONIFER_GENERA = ("Pinus", "Tsuga", "Picea", "Abies")
_LAMBERT_93 = 2154  # the EPSG code of the French national grid

# NEON's hyperspectral files state no wavelengths. These hold over the visible and near infrared.
_NEON_FIRST_BAND = 383.0  # nm
_NEON_BAND_SPACING = 5  # nm
_NEON_BAND_COUNT = 369
_NEON_WAVELENGTHS = (_NEON_FIRST_BAND + _NEON_BAND_SPACING * np.arange(_NEON_BAND_COUNT)).tolist()
# They store reflectance as whole numbers from 0 to 10,000.
_NEON_REFLECTANCE_SCALE = 1e-4

# Metres. The boxes of NeonTreeEvaluation were drawn on photographs with pixels of this size.
_NEON_PIXEL = 0.1

_IDTREES_CREDIT = "IDTReeS 2020 competition, NEON data"
_IDTREES_LICENCE = "reported as CC BY 4.0"
_NO_LICENCE = "none stated in the copy that is downloaded"


class Site(NamedTuple):
    """What the plots of one site have in common."""

    description: str
    credit: str
    licence: str
    epsg_code: int | None = None  # for a site whose scans do not all state their CRS


class RealPlot(NamedTuple):
    """A plot's site, and the name of its scan in the registry."""

    site: str
    scan_file: str


def _neon_site(forest: str, epsg_code: int) -> Site:
    """A site of the NeonTreeEvaluation benchmark."""
    return Site(
        description=f"{forest}; crown boxes, drawn on a photograph",
        credit="Scans NEON; boxes B. Weinstein and others, from NeonTreeEvaluation",
        licence=_NO_LICENCE,
        epsg_code=epsg_code,
    )


SITES = {
    "chablais": Site(
        description=(
            "Steep, layered beech, spruce and fir in the French Alps; field-measured stems"
        ),
        credit="J.-M. Monnet, INRAE, from the R package lidaRtRee",
        licence="GPL-3",
    ),
    "artemis": Site(
        description="Pine or maple in Canada; a tree id for each point",
        credit="Xi, Hopkinson and Chasmer 2024",
        licence="MIT",
    ),
    "teak": Site(
        description="Mixed conifers in California; early drafts of crown boxes, drawn on the image",
        credit="Scans and images NEON; boxes B. Weinstein, DeepForest repository",
        licence="MIT",
        epsg_code=32611,
    ),
    "mlbs": Site(
        description="Closed oak and maple; crown boxes, which some visible crowns lack",
        credit=_IDTREES_CREDIT,
        licence=_IDTREES_LICENCE,
        epsg_code=32617,
    ),
    "osbs": Site(
        description="Open pine and oak; crown boxes, which some visible crowns lack",
        credit=_IDTREES_CREDIT,
        licence=_IDTREES_LICENCE,
        epsg_code=32617,
    ),
    "niwo": _neon_site("Dense, small subalpine pine, spruce and fir in Colorado", epsg_code=32613),
    "sjer": _neon_site("Open savanna of oaks and pines in California", epsg_code=32611),
    "harv": _neon_site("Oak, maple, pine and hemlock in Massachusetts", epsg_code=32618),
    "abby": _neon_site("Managed Douglas fir in Washington State", epsg_code=32610),
    "blan": _neon_site("Broadleaf woods among old fields in Virginia", epsg_code=32617),
    "dsny": _neon_site("Open pine flatwoods in Florida", epsg_code=32617),
    "leno": _neon_site("Tall bottomland broadleaves in Alabama", epsg_code=32616),
    "onaq": _neon_site("Low juniper woodland in Utah", epsg_code=32612),
    "scbi": _neon_site("Tall tulip poplar and oak in Virginia", epsg_code=32617),
    "tall": _neon_site("Longleaf pine with broadleaves in Alabama", epsg_code=32616),
    "unde": _neon_site("Maple, aspen and fir in northern Michigan", epsg_code=32616),
    # The benchmark has plots at three of the sites above too, with boxes of its own.
    "neon_teak": _neon_site("Mixed conifers in California", epsg_code=32611),
    "neon_mlbs": _neon_site("Closed oak and maple in Virginia", epsg_code=32617),
    "neon_osbs": _neon_site("Open pine and oak in Florida", epsg_code=32617),
}
#: Starts the names of those three sites and of their plots, some of which would else be taken.
NEON_PREFIX = "neon_"
#: The sites that the NeonTreeEvaluation benchmark does not have, or has with other boxes.
CORE_SITES = ("chablais", "artemis", "teak", "mlbs", "osbs")
NEON_SITES = tuple(site for site in SITES if site not in CORE_SITES)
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

#: The sites whose stems were measured, for inventories. No method is trained or ranked on them.
FIELD_SITES = {
    "lysva": Site(
        description="Mixed forest in Perm Krai, from a drone; every stem, with its DBH",
        credit="Dubrovin, Fortin and Kedrov 2024",
        licence=_NO_LICENCE,
        epsg_code=32640,
    )
}
FIELD_SITES |= {
    STEMS_PREFIX + code.lower(): Site(
        description=(
            f"NEON's site {code}; a sample of the stems over 15 cm, from a table that is not "
            "downloaded and has to be in ITCNB_DATA_DIR"
        ),
        credit="Scans and stems NEON, from NeonTreeEvaluation",
        licence=_NO_LICENCE,
        epsg_code=epsg_code,
    )
    for code, (epsg_code, _) in _NEON_PLOTS.items()
}
SITES |= FIELD_SITES


def _site_of(path: PurePosixPath) -> str:
    """The site of a file in the registry, which is usually its folder."""
    folder = path.parent.name
    if folder not in ("idtrees", "neon"):
        return folder
    # These folders hold several sites, with scans such as MLBS_1.las and 2018_SJER_3_....laz.
    code = next(word for word in path.stem.split("_") if word.isalpha()).lower()
    if folder == "neon" and code in CORE_SITES:
        return NEON_PREFIX + code
    return code


def _name_of(path: PurePosixPath, site: str) -> str:
    # Chablais has a single plot, which goes by the name of the site.
    if site == "chablais":
        return site
    if site.startswith(NEON_PREFIX):
        return NEON_PREFIX + path.stem
    return path.stem


def _has_crowns(path: PurePosixPath) -> bool:
    """False for a scan of NEON that is in the registry for its field stems alone."""
    return path.parent.name != "neon" or str(path.with_suffix(".xml")) in registry()


def real_plots() -> dict[str, RealPlot]:
    """Every published plot by its name, in the order of `SITES`."""
    paths = [PurePosixPath(file) for file in registry()]
    scans = [path for path in paths if path.suffix in (".las", ".laz") and _has_crowns(path)]
    plots = {}
    for site in (*CORE_SITES, *NEON_SITES):
        for path in scans:
            if _site_of(path) == site:
                plots[_name_of(path, site)] = RealPlot(site, str(path))
    for number, scan in _LYSVA_SCANS.items():
        plots[f"lysva_{number}"] = RealPlot("lysva", scan)
    for code, (_, numbers) in _NEON_PLOTS.items():
        for number in map(int, numbers.split()):
            name = f"{code}_{number:03}"
            plots[STEMS_PREFIX + name] = RealPlot(STEMS_PREFIX + code.lower(), f"neon/{name}.laz")
    return plots


def _field_stems(name: str, plot: RealPlot) -> Reference:
    """The measured stems of a plot at one of the `FIELD_SITES`."""
    if plot.site == "lysva":
        survey = read_layer(fetch("lysva/field_survey.geojson"))
        is_own = survey["plot"] == int(name.removeprefix("lysva_"))
        stems = read_reference(survey.loc[is_own, ["dbh", "height", "species", "geometry"]])
        return replace(stems, name="the field survey")
    table = pd.read_csv(fetch("neon/stems.csv"))
    is_own = table["plot"] == name.removeprefix(STEMS_PREFIX)
    stems = read_reference(table[is_own], crs=SITES[plot.site].epsg_code)
    return replace(stems, name="the field stems", sample=True)


def _with_chablais_stems(plot: Plot) -> Plot:
    """The plot with its field inventory, which is published as a data file of R."""
    # Only this plot needs rdata, so the others need not wait for it to be imported.
    import rdata

    objects = rdata.read_rda(fetch("chablais/tree_inventory_chablais3.rda"))
    inventory = objects["tree_inventory_chablais3"]
    sheet = pd.DataFrame(
        {
            "x": inventory.x,
            "y": inventory.y,
            "height": inventory.h,
            "dbh": inventory.d,
            "species": inventory.s.astype(str),
        }
    )
    stems = read_reference(sheet, crs=_LAMBERT_93)
    return replace(plot, reference=replace(stems, name="field inventory"))


def _with_teak_boxes(plot: Plot) -> Plot:
    """The plot with its RGB image, and the boxes that were drawn on it."""
    image_path = fetch(f"teak/{plot.name}.tif")
    boxes = read_reference(fetch(f"teak/{plot.name}.xml"), image=image_path)
    return replace(plot, reference=boxes, image=Image(image_path))


def _with_neon_boxes(plot: Plot) -> Plot:
    """The plot with its crown boxes. The scan places them, for want of their photograph."""
    cloud = plot.scene.cloud
    # The scan was cut to the photograph, whose corner is the next whole pixel to the north-west.
    # Rounding first keeps a point that lies right on a pixel's border from moving it.
    west = math.floor(round(cloud.x.min() / _NEON_PIXEL, ndigits=6)) * _NEON_PIXEL
    north = math.ceil(round(cloud.y.max() / _NEON_PIXEL, ndigits=6)) * _NEON_PIXEL
    pixel_to_map = Affine.translation(west, north) @ Affine.scale(_NEON_PIXEL, -_NEON_PIXEL)
    boxes_path = fetch(f"neon/{plot.name.removeprefix(NEON_PREFIX)}.xml")
    boxes = read_voc_placed(boxes_path, pixel_to_map, cloud.crs)
    # One plot lists a box twice.
    reference = read_reference(boxes.loc[~boxes.bounds.duplicated(), ["geometry"]])
    return replace(plot, reference=replace(reference, name="crown boxes"))


def _fetch_shapefile(stem: str) -> Path:
    """The path of a .shp file, with the three files that have to lie beside it."""
    path = fetch(f"{stem}.shp")
    for ending in ("shx", "dbf", "prj"):
        fetch(f"{stem}.{ending}")
    return path


def _boxes_on_image(site_boxes: gpd.GeoDataFrame, image_path: Path) -> gpd.GeoDataFrame:
    """Those of a whole site's boxes that belong to one plot, each of them once."""
    with open_raster(image_path) as file:
        plot_area = shapely.box(*file.bounds)
    is_in_plot = site_boxes.centroid.within(plot_area)
    is_repeated = site_boxes.bounds.duplicated()
    return site_boxes[is_in_plot & ~is_repeated]


def _with_species(boxes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Upright boxes with the species and the tree type, for the trees that a field crew named."""
    field_data = pd.read_csv(fetch("idtrees/train_data.csv"))
    individuals = field_data.drop_duplicates("indvdID").set_index("indvdID")
    species = boxes.indvdID.map(individuals.scientificName)
    is_conifer = species.str.startswith(_CONIFER_GENERA, na=False)
    tree_type = pd.Series(np.where(is_conifer, "conifer", "broadleaf"), index=boxes.index)
    upright = boxes[["geometry"]].set_geometry(boxes.envelope)
    return upright.assign(species=species, tree_type=tree_type.where(species.notna()))


def _with_idtrees_boxes(plot: Plot) -> Plot:
    """The plot with its crown boxes, its RGB image and its hyperspectral image."""
    boxes_path = _fetch_shapefile(f"idtrees/train_{plot.site.upper()}")
    image_path = fetch(f"idtrees/{plot.name}_rgb.tif")
    boxes = _boxes_on_image(read_layer(boxes_path), image_path)
    reference = read_reference(_with_species(boxes))
    hyperspectral_path = fetch(f"idtrees/{plot.name}_hsi.tif")
    return replace(
        plot,
        reference=replace(reference, name="crown boxes"),
        image=Image(image_path),
        hyperspectral=Image(hyperspectral_path, _NEON_WAVELENGTHS, scale=_NEON_REFLECTANCE_SCALE),
    )


def load_real(name: str) -> Plot:
    """A published plot by its name in `real_plots`."""
    entry = real_plots()[name]
    site = SITES[entry.site]
    # The stems come first, so that no scan is downloaded in vain if they cannot be had.
    stems = _field_stems(name, entry) if entry.site in FIELD_SITES else None
    cloud = read_cloud(fetch(entry.scan_file), crs=site.epsg_code)
    plot = Plot(
        name,
        cloud,
        site=entry.site,
        description=site.description,
        credit=site.credit,
        licence=site.licence,
    )
    if stems is not None:
        return replace(plot, reference=stems)
    if entry.site == "artemis":
        return replace(plot, reference=read_reference(cloud, field="itc_ref"))
    if entry.site == "chablais":
        return _with_chablais_stems(plot)
    if entry.site == "teak":
        return _with_teak_boxes(plot)
    if entry.scan_file.startswith("neon/"):
        return _with_neon_boxes(plot)
    return _with_idtrees_boxes(plot)
