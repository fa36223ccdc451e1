"""A segmented survey on disk.

The readers are imported inside the properties, so that a run which only writes does not wait for
them to load.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from itcnb.core.errors import InputError
from itcnb.io.folders import manifest

if TYPE_CHECKING:
    import geopandas as gpd
    import xarray as xr

    from itcnb.methods.base import Method


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """The outputs of a survey. Get one from `itcnb.segment_survey` or `itcnb.load_survey`.

    Nothing large is read until it is asked for, so the folder must stay where it is.

    Parameters
    ----------
    folder : Path
        Where the outputs lie.
    run : dict
        The content of run.json: the inputs, the method, the tiling, and the notes.

    Examples
    --------
    >>> import tempfile
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     itcnb.write_cloud(stand.cloud, f"{folder}/stand.laz")
    ...     survey = itcnb.segment_survey(folder, f"{folder}/trees", "watershed")
    ...     tallest = survey.trees.height.max()
    >>> round(tallest)
    21
    >>> [file.name for file in survey.files], survey.failures
    (['stand.laz'], {})
    """

    folder: Path
    run: dict[str, Any]

    @property
    def failures(self) -> dict[str, str]:
        """The reason for each file or tile that could not be done, by name."""
        return self.run["failures"]

    @property
    def files(self) -> list[Path]:
        """The labelled LAZ files, one for each input. A survey of rasters has none."""
        names = self.run["input"]["outputs"].values()
        return [self.folder / name for name in names]

    @property
    def method(self) -> Method:
        """The method, with the settings that every tile used."""
        from itcnb.results.provenance import restore_method

        return restore_method(self.run["method"])

    @cached_property
    def trees(self) -> gpd.GeoDataFrame:
        """Every tree, with the columns of ``Result.trees``."""
        from itcnb.io.vectors import read_layer

        return read_layer(self.folder / manifest.CROWNS)

    @property
    def chm(self) -> xr.DataArray:
        """The canopy height model of the whole survey, in metres. Cells are read when used."""
        from itcnb.io.rasters.lazy import open_lazily

        heights = open_lazily(self.folder / manifest.CHM).rename("height")
        return heights.assign_attrs(xy_unit=self.run["input"]["xy_unit"])

    def __repr__(self) -> str:
        run = self.run
        file_count = len(run["input"].get("rasters", self.files))
        summary = (
            f"{run['trees']:,} trees in {file_count} file(s) by {run['method']['name']}, "
            f"from {run['tiles']} tile(s) of {run['tile_size']:g} m"
        )
        failures = [f"FAILED {name}: {reason}" for name, reason in self.failures.items()]
        return "\n  ".join([summary, *run["notes"], *failures])


def load_survey(folder: str | Path) -> Survey:
    """Open a folder that `itcnb.segment_survey` wrote.

    Parameters
    ----------
    folder : str or Path
        The folder that holds the survey's run.json.

    Returns
    -------
    Survey
        The survey. Only run.json has been read so far, so this is quick for any size.

    Raises
    ------
    InputError
        If the folder is not from itcnb, or holds a single result.

    Examples
    --------
    >>> import tempfile
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     itcnb.write_cloud(stand.cloud, f"{folder}/stand.laz")
    ...     written = itcnb.segment_survey(folder, f"{folder}/trees", "watershed", window=2.5)
    ...     opened = itcnb.load_survey(f"{folder}/trees")
    ...     tallest = opened.trees.height.max()
    >>> opened.method.window, round(tallest)
    (2.5, 21)
    """
    folder = Path(folder).expanduser()
    run = manifest.read_manifest(folder)
    if run.get("kind") != "survey":
        raise InputError(f"{folder} holds a single result", "open it with itcnb.load.")
    return Survey(folder, run)
