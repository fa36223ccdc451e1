"""Which plots each network may not see, so that all can be scored by one that never saw them."""

from pathlib import Path
from typing import NamedTuple

import shapely

import itcnb
from itcnb.datasets.published.sites import CORE_SITES, NEON_PREFIX, NEON_SITES

#: The sites that each fold leaves out whole. The first has those that the lessons score.
#: Chablais has no crowns to train on, so no network sees it.
HELD_OUT_SITES = (
    ("niwo", "sjer", "harv", "abby", "chablais"),
    ("teak", "mlbs", "leno", "dsny", "blan"),
    ("osbs", "scbi", "unde", "tall", "onaq", "artemis"),
)
FOLDS = range(len(HELD_OUT_SITES))


class Hidden(NamedTuple):
    """The folds that never see one plot."""

    #: The fold that leaves out its whole site.
    with_site: int
    #: A fold that leaves it out. For the core sites, that one sees other plots of the site.
    alone: int
    #: Those two, and any that leaves out another plot on the same ground.
    from_folds: frozenset[int]


def real_plots() -> list[itcnb.datasets.Plot]:
    """The plots of the core and the NEON set. Those not on this computer are downloaded."""
    catalogue = itcnb.datasets.catalogue()
    is_wanted = catalogue.site.isin(CORE_SITES + NEON_SITES)
    return [itcnb.datasets.load(name) for name in catalogue.index[is_wanted]]


def fold_file(folder: Path, fold: int) -> Path:
    """Where the network that never saw a fold is kept."""
    return folder / f"without_fold_{fold}.onnx"


def place_of(site: str) -> str:
    """One name for the two sets of plots that some sites have."""
    return site.removeprefix(NEON_PREFIX)


def _fold_of_site(site: str) -> int:
    return next(fold for fold in FOLDS if place_of(site) in HELD_OUT_SITES[fold])


def _footprint(plot: itcnb.datasets.Plot) -> shapely.Polygon:
    cloud = plot.scene.cloud
    return shapely.box(cloud.x.min(), cloud.y.min(), cloud.x.max(), cloud.y.max())


def hide(plots: list[itcnb.datasets.Plot]) -> dict[str, Hidden]:
    """By name, how each plot is held out.

    The plots of a core site are dealt in turn to the two folds that know the site. Three networks
    thus give both scores: by held-out site, and by held-out plot.
    """
    alone = {}
    for number, plot in enumerate(plots):
        with_site = _fold_of_site(plot.site)
        others = [fold for fold in FOLDS if fold != with_site]
        alone[plot.name] = others[number % len(others)] if plot.site in CORE_SITES else with_site

    footprints = {plot.name: _footprint(plot) for plot in plots}
    hidden = {}
    for plot in plots:
        with_site = _fold_of_site(plot.site)
        folds = {with_site, alone[plot.name]}
        for other in plots:
            # Scans without a CRS all start near 0, and overlap by chance.
            is_placed = other.scene.cloud.crs is not None
            is_at_site = place_of(other.site) == place_of(plot.site)
            shared = footprints[plot.name].intersection(footprints[other.name])
            if is_placed and is_at_site and shared.area > 0:
                folds.add(alone[other.name])
        hidden[plot.name] = Hidden(with_site, alone[plot.name], frozenset(folds))
    return hidden
