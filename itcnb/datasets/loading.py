"""Plots by name."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from itcnb.core.errors import InputError
from itcnb.datasets.downloads import DownloadError
from itcnb.datasets.forest import PRESETS
from itcnb.datasets.plot import Plot
from itcnb.datasets.real import SITES, load_real, real_plots
from itcnb.datasets.simulation import simulate
from itcnb.io.clouds import read_cloud
from itcnb.io.images import as_image
from itcnb.io.rasters import is_raster, read_canopy
from itcnb.io.references import read_reference
from itcnb.prepare.scene import Scene

#: The real plots that the course and the dashboard use.
FEATURED = (
    *("chablais", "LPine1", "LPine7", "SMaple", "TEAK_043", "TEAK_059"),
    *("MLBS_1", "MLBS_3", "MLBS_5", "OSBS_1", "OSBS_3", "OSBS_5"),
)


def catalogue() -> pd.DataFrame:
    """Every plot that `load` knows, with its description, credit and licence."""
    rows = {name: ("simulated", preset.description, "", "") for name, preset in PRESETS.items()}
    rows |= {name: (site, *SITES[site]) for name, (site, _) in real_plots().items()}
    return pd.DataFrame.from_dict(
        rows, "index", columns=["site", "description", "credit", "licence"]
    )


def _sharing(plot: Plot, scene: Scene) -> Plot:
    """The plot on a scene that exists, so that its heights are not prepared again."""
    vars(plot)["scene"] = scene
    return plot


def load(source: Any, reference: Any = None, image: Any = None) -> Plot:
    """A simulated stand or a real plot by name, or your own scan as a plot.

    Parameters
    ----------
    source : str, path or Cloud
        A name from `catalogue`, or anything that `itcnb.segment` takes.
    reference, image : optional
        Your own, or in place of the plot's.

    Raises
    ------
    DownloadError
        If a real plot is neither on this computer nor within reach.
    """
    known = {name.lower(): name for name in (*PRESETS, *real_plots())}
    if isinstance(source, Plot):
        plot = source
    elif isinstance(source, Scene):
        plot = _sharing(Plot(source.name, source.source, image=source.image), source)
    elif isinstance(source, str) and (name := known.get(source.lower())):
        plot = simulate(name) if name in PRESETS else load_real(name)
    elif isinstance(source, str) and source.isidentifier() and not Path(source).exists():
        raise InputError(
            f"{source!r} is neither a file nor a plot; see itcnb.datasets.catalogue()."
        )
    else:
        scan = read_canopy(source) if is_raster(source) else read_cloud(source)
        plot = Plot(scan.path.name if scan.path else "your scan", scan)
    if image is not None:
        plot = _sharing(replace(plot, image=as_image(image)), plot.scene)
    if reference is not None:
        drawn_on = plot.image.path if plot.image else None
        trees = read_reference(reference, image=drawn_on)
        plot = _sharing(replace(plot, reference=trees), plot.scene)
    return plot


def load_or_simulate(names: Sequence[Any], presets: Sequence[str]) -> list[Plot]:
    """Some plots; or, if the real ones cannot be had, simulated stands, with a line saying so."""
    try:
        return [load(name) for name in names]
    except DownloadError as error:
        print(f"Using simulated stands instead of real plots. {error}")
        return [simulate(preset, size=50) for preset in presets]
