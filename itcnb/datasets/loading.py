"""Plots by name."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from itcnb.core.errors import InputError
from itcnb.datasets.downloads import DownloadError
from itcnb.datasets.plot import Plot
from itcnb.datasets.simulator.presets import PRESETS
from itcnb.datasets.simulator.simulation import simulate
from itcnb.datasets.sites import SITES, load_real, real_plots
from itcnb.io.clouds.reading import read_cloud
from itcnb.io.rasters.canopy import is_raster, read_canopy
from itcnb.io.rasters.images import as_image
from itcnb.io.references.reading import read_reference
from itcnb.prepare.scene import Scene

#: The real plots that the course and the dashboard use.
FEATURED = (
    "chablais",
    "LPine1",
    "LPine7",
    "SMaple",
    "TEAK_043",
    "TEAK_059",
    "MLBS_1",
    "MLBS_3",
    "MLBS_5",
    "OSBS_1",
    "OSBS_3",
    "OSBS_5",
    "NIWO_001",
    "SJER_045",
    "HARV_041",
    "ABBY_076",
    "lysva_1",
    "lysva_5",
)

# The side, in metres, of a simulated stand that takes the place of a real plot.
_FALLBACK_SIZE = 50


def catalogue() -> pd.DataFrame:
    """List every plot that `load` knows. Nothing is downloaded.

    Returns
    -------
    DataFrame
        A row for each plot, under its name, with the columns site, description, credit and
        licence. The simulated stands come first.

    Examples
    --------
    >>> plots = catalogue()
    >>> plots[plots.site == "simulated"].index[:4].tolist()
    ['plantation', 'layered', 'broadleaf', 'mixed']
    >>> plots.loc["LPine1", "credit"]
    'Xi, Hopkinson and Chasmer 2024'
    """
    rows = {}
    for name, preset in PRESETS.items():
        rows[name] = ("simulated", preset.description, "", "")
    for name, plot in real_plots().items():
        site = SITES[plot.site]
        rows[name] = (plot.site, site.description, site.credit, site.licence)
    columns = ["site", "description", "credit", "licence"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def _as_plot(source: Any) -> Plot:
    """The plot for anything that `load` takes as its source."""
    if isinstance(source, Plot):
        return source
    if isinstance(source, Scene):
        return Plot(source.name, source.source, image=source.image, prepared=source)
    if isinstance(source, str):
        name_in_lower_case = {name.lower(): name for name in [*PRESETS, *real_plots()]}
        name = name_in_lower_case.get(source.lower())
        if name in PRESETS:
            return simulate(name, PRESETS[name].size, PRESETS[name].density)
        if name is not None:
            return load_real(name)
        # A bare word, with no folder and no ending, is more likely a misspelt plot than a file.
        if source.isidentifier() and not Path(source).exists():
            raise InputError(
                f"{source!r} is neither a file nor a plot",
                "see itcnb.datasets.catalogue().",
                code="missing_file",
            )
    scan = read_canopy(source) if is_raster(source) else read_cloud(source)
    return Plot(scan.path.name if scan.path else "your scan", scan)


def load(source: Any, reference: Any = None, image: Any = None) -> Plot:
    """Get a simulated stand or a real plot by name, or make a plot of your own scan.

    A real plot is downloaded the first time, unless the folder ``ITCNB_DATA_DIR`` holds it.

    Parameters
    ----------
    source : str, path, Cloud, Scene or Plot
        A name from `catalogue`, in upper or lower case, or anything that `itcnb.segment` takes.
    reference : path, DataFrame or Reference, optional
        Reference trees, in any form that `itcnb.read_reference` takes. They replace the plot's.
    image : path, DataArray or Image, optional
        Imagery of the same place. It replaces the plot's.

    Returns
    -------
    Plot
        The scan with its reference and imagery. For a simulated stand it is a `Stand`.

    Raises
    ------
    DownloadError
        If a real plot is neither on this computer nor within reach.
    InputError
        If the source is neither a known name nor a scan that can be read.

    Examples
    --------
    ``load("chablais")`` gives a real plot. Here we pair a tiny scan with a field sheet:

    >>> points = [[0, 0, 0], [5, 5, 18], [10, 10, 0]]
    >>> sheet = pd.DataFrame({"x": [5], "y": [5], "height": [18.5]})
    >>> plot = load(points, reference=sheet)
    >>> plot.name, len(plot.cloud), plot.reference.kind
    ('your scan', 3, 'stems')
    """
    plot = _as_plot(source)
    if image is not None:
        plot = replace(plot, image=as_image(image), prepared=plot.scene)
    if reference is not None:
        # Boxes that were drawn in pixels need their image in order to be placed on the map.
        image_path = plot.image.path if plot.image else None
        trees = read_reference(reference, image=image_path)
        plot = replace(plot, reference=trees, prepared=plot.scene)
    return plot


def load_or_simulate(names: Sequence[Any], presets: Sequence[str]) -> list[Plot]:
    """Load some plots; or, if a real one cannot be had, simulate stands and print why.

    This lets a notebook run in a classroom that has no network.

    Parameters
    ----------
    names : sequence of str or path
        The plots that are wanted, each as `load` takes it.
    presets : sequence of str
        The presets of `simulate` to use in place of all of them. Each stand is 50 m wide.

    Returns
    -------
    list of Plot
        One for each name, or else one for each preset.

    Examples
    --------
    ``load_or_simulate(["chablais"], ["layered"])`` gives the real plot if it can. A plot that is
    already here needs no download, so it is never replaced:

    >>> stand = simulate("plantation", size=20)
    >>> plots = load_or_simulate([stand], presets=["mixed"])
    >>> [plot.name for plot in plots]
    ['plantation']
    """
    try:
        return [load(name) for name in names]
    except DownloadError as error:
        print(f"Using simulated stands instead of real plots. {error}")
        return [simulate(preset, size=_FALLBACK_SIZE) for preset in presets]
