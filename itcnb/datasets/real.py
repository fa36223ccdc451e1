"""Published plots with reference trees. They belong to their authors and are fetched on demand."""

from dataclasses import replace
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from itcnb.datasets.downloads import fetch, registry
from itcnb.datasets.plot import Plot
from itcnb.io.clouds import read_cloud
from itcnb.io.images import Image
from itcnb.io.rasters import open_raster
from itcnb.io.references import read_reference
from itcnb.io.vectors import read_layer

_CONIFER_GENERA = ("Pinus", "Tsuga", "Picea", "Abies")
# The files state no wavelengths. These hold over the visible and near infrared.
_NEON_WAVELENGTHS = (383.0 + 5 * np.arange(369)).tolist()
_IDTREES = "IDTReeS 2020 competition, NEON data", "reported as CC BY 4.0"


class Site(NamedTuple):
    description: str
    credit: str
    licence: str


SITES = {
    "chablais": Site(
        "Steep, layered beech, spruce and fir in the French Alps; field-measured stems",
        "J.-M. Monnet, INRAE, from the R package lidaRtRee",
        "GPL-3",
    ),
    "artemis": Site(
        "Pine or maple in Canada; a tree id for each point", "Xi, Hopkinson and Chasmer 2024", "MIT"
    ),
    "teak": Site(
        "Mixed conifers in California; early drafts of crown boxes, drawn on the image",
        "Scans and images NEON; boxes B. Weinstein, DeepForest repository",
        "MIT",
    ),
    "mlbs": Site("Closed oak and maple; crown boxes, which some visible crowns lack", *_IDTREES),
    "osbs": Site("Open pine and oak; crown boxes, which some visible crowns lack", *_IDTREES),
}


def real_plots() -> dict[str, tuple[str, str]]:
    """The site and the scan's file of each plot, by name."""
    plots = {}
    for name in registry():
        path = PurePosixPath(name)
        site = path.stem[:4].lower() if path.parent.name == "idtrees" else path.parent.name
        if path.suffix in (".las", ".laz") and site in SITES:
            plots["chablais" if site == "chablais" else path.stem] = site, name
    return dict(sorted(plots.items(), key=lambda item: list(SITES).index(item[1][0])))


def _chablais(plot: Plot) -> Plot:
    import rdata

    sheet = rdata.read_rda(fetch("chablais/tree_inventory_chablais3.rda"))[
        "tree_inventory_chablais3"
    ]
    stems = pd.DataFrame(
        {
            "x": sheet.x,
            "y": sheet.y,
            "height": sheet.h,
            "dbh": sheet.d,
            "species": sheet.s.astype(str),
        }
    )
    return replace(plot, reference=replace(read_reference(stems, crs=2154), name="field inventory"))


def _teak(plot: Plot) -> Plot:
    image = fetch(f"teak/{plot.name}.tif")
    return replace(
        plot,
        reference=read_reference(fetch(f"teak/{plot.name}.xml"), image=image),
        image=Image(image),
    )


def _idtrees(plot: Plot) -> Plot:
    layer = [
        fetch(f"idtrees/train_{plot.site.upper()}.{part}") for part in ("shp", "shx", "dbf", "prj")
    ]
    image = fetch(f"idtrees/{plot.name}_rgb.tif")
    with open_raster(image) as file:
        area = shapely.box(*file.bounds)
    boxes = read_layer(layer[0])
    boxes = boxes[boxes.centroid.within(area) & ~boxes.bounds.duplicated()]
    field = (
        pd.read_csv(fetch("idtrees/train_data.csv")).drop_duplicates("indvdID").set_index("indvdID")
    )
    species = boxes.indvdID.map(field.scientificName)
    tree_type = pd.Series(
        np.where(species.str.startswith(_CONIFER_GENERA, na=False), "conifer", "broadleaf"),
        boxes.index,
    )
    boxes = (
        boxes[["geometry"]]
        .set_geometry(boxes.envelope)
        .assign(species=species, tree_type=tree_type.where(species.notna()))
    )
    return replace(
        plot,
        reference=replace(read_reference(boxes), name="crown boxes"),
        image=Image(image),
        hyperspectral=Image(fetch(f"idtrees/{plot.name}_hsi.tif"), _NEON_WAVELENGTHS, scale=1e-4),
    )


def load_real(name: str) -> Plot:
    """A published plot by its name in `real_plots`."""
    site, file = real_plots()[name]
    cloud = read_cloud(fetch(file), crs={"teak": 32611, "mlbs": 32617, "osbs": 32617}.get(site))
    plot = Plot(name, cloud, site=site, **SITES[site]._asdict())
    if site == "artemis":
        return replace(plot, reference=read_reference(cloud, field="itc_ref"))
    return {"chablais": _chablais, "teak": _teak}.get(site, _idtrees)(plot)
