"""A segmented survey on disk.

The readers are imported inside the properties, so that a run which only writes does not wait for
them to load.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from itcnb.core.errors import InputError
from itcnb.core.geometry.grid import Frame, Grid
from itcnb.core.notes import Note, revised, warning
from itcnb.core.runtime.progress import announce
from itcnb.io.areas import as_area
from itcnb.io.crs import as_crs
from itcnb.io.folders import manifest
from itcnb.io.geotiff import open_raster
from itcnb.results.columns import Column
from itcnb.results.provenance import restore_columns, restore_method
from itcnb.results.trees import ScanInfo, Trees

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Survey(Trees):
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
    _place: Path = field(init=False)

    @property
    def failures(self) -> dict[str, Note]:
        """The reason for each file or tile that could not be done, by name."""
        return self.run["failures"]

    @property
    def files(self) -> list[Path]:
        """The labelled LAZ files, one for each input. A survey of rasters has none."""
        names = self.run["input"]["outputs"].values()
        return [self.folder / name for name in names]

    @property
    def method(self) -> Any:
        """The method, with the settings that every tile used."""
        return restore_method(self.run["method"])

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was assumed, converted or left out on the way, and whether anything failed."""
        notes = tuple(self.run["notes"])
        if not self.failures:
            return notes
        cause = f"The survey failed on {', '.join(self.failures)}, which counts as not scanned."
        return *notes, warning(cause, code="survey_incomplete")

    @property
    def declared(self) -> dict[str, Column]:
        """What the method said of the columns, fields and maps that it added."""
        return restore_columns(self.run)

    @cached_property
    def trees(self) -> gpd.GeoDataFrame:
        """Every tree, with the columns of ``Result.trees``."""
        from itcnb.io.vectors import read_layer

        announce("Reading the trees")
        return read_layer(self._file(manifest.CROWNS), any_size=True)

    @property
    def measures(self) -> pd.DataFrame:
        """The table of `trees` by tree id, without the polygons, which are slow to read."""
        return self._rows.set_index("tree_id")

    def outlines(self, tree_ids: np.ndarray) -> np.ndarray:
        """Read the crown polygons of some trees, and no others.

        Parameters
        ----------
        tree_ids : ndarray of int
            Values of the column ``tree_id``.

        Returns
        -------
        ndarray of Polygon
            One for each id, in map coordinates.
        """
        from itcnb.io.vectors import read_shapes

        if not len(tree_ids):
            return np.zeros(0, object)
        feature_ids = self._feature_of_tree.loc[tree_ids].to_numpy()
        return read_shapes(self._file(manifest.CROWNS), feature_ids)

    @property
    def chm(self) -> xr.DataArray:
        """The canopy height model of the whole survey, in metres. Cells are read when used."""
        return self._raster(manifest.CHM, "height")

    @property
    def rasters(self) -> dict[str, xr.DataArray]:
        """The maps that the method added, on the cells of `chm`. Cells are read when used."""
        names = self.run.get("extras", {}).get("rasters", [])
        return {name: self._raster(manifest.map_file(name), name) for name in names}

    @cached_property
    def scan(self) -> ScanInfo:
        """The name, frame, bounds and density of the scan that the trees were found in."""
        source = self.run["input"]
        crs = as_crs(source.get("crs"))
        frame = Frame(tuple(source["origin"]), crs, source["xy_unit"], source.get("aspect", 1.0))
        resolution = self.run["resolution"]
        with open_raster(self._file(manifest.CHM)) as file:
            west, north = frame.to_local(file.bounds.left, file.bounds.top)
            first_column = round(west / resolution)
            top_row = round(north / resolution) - 1
            grid = Grid(resolution, first_column, top_row, file.shape)
        east, north = source["extent"]
        has_area = manifest.AREA in self.run["files"]
        return ScanInfo(
            name=self._place.name,
            frame=frame,
            bounds=(0, 0, east, north),
            hull=shapely.box(0, 0, east, north),
            grid=grid,
            density=source["density"],
            has_cloud=bool(source["outputs"]),
            area=as_area(self._file(manifest.AREA)) if has_area else None,
        )

    def __post_init__(self) -> None:
        # The files are read later, perhaps from another working folder.
        object.__setattr__(self, "_place", Path(self.folder).absolute())

    def _file(self, name: str) -> Path:
        return self._place / name

    def _raster(self, file: str, name: str) -> xr.DataArray:
        from itcnb.io.rasters.lazy import open_lazily

        raster = open_lazily(self._file(file)).rename(name)
        return raster.assign_attrs(xy_unit=self.run["input"]["xy_unit"])

    @cached_property
    def _rows(self) -> pd.DataFrame:
        """The measures by the row numbers of the GeoPackage."""
        from itcnb.io.vectors import read_measures

        announce("Reading the trees")
        return read_measures(self._file(manifest.CROWNS))

    @cached_property
    def _feature_of_tree(self) -> pd.Series:
        return self._rows.index.to_series(index=self._rows.tree_id)

    def _lines(self) -> list[str]:
        run = self.run
        file_count = len(run["input"].get("rasters", self.files))
        summary = (
            f"{run['trees']:,} trees in {file_count} file(s) by {run['method']['name']}, "
            f"from {run['tiles']} tile(s) of {run['tile_size']:g} m"
        )
        failures = [
            revised(reason, cause=f"FAILED {name}: {reason.cause}")
            for name, reason in self.failures.items()
        ]
        return [summary, *run["notes"], *failures]


def sample_of_measures(survey: Survey, count: int) -> pd.DataFrame:
    """The measures of at most so many trees from all over a survey. No other rows are read."""
    from itcnb.io.vectors import read_measures

    total = survey.run["trees"]
    feature_ids = 1 + np.random.default_rng(0).choice(total, min(count, total), replace=False)
    where = f"fid IN ({','.join(map(str, [0, *feature_ids]))})"
    return read_measures(survey._file(manifest.CROWNS), where)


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
        raise InputError(
            f"{folder} holds a single result", "open it with itcnb.load.", code="wrong_object"
        )
    return Survey(folder, run)
