"""Segment a survey: check what is asked, and hand it to the stages for clouds or for rasters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from itcnb.core.errors import ParameterError
from itcnb.io.areas import AREA_MARGIN
from itcnb.io.crs import Georeference, settle_units
from itcnb.io.folders.staging import claimed
from itcnb.io.rasters.images import Image, as_image
from itcnb.methods.base import Method
from itcnb.methods.registry import DEFAULT_METHOD
from itcnb.methods.run import check_takes_tops, method_and_options
from itcnb.prepare.options import Options
from itcnb.results.survey import Survey, load_survey
from itcnb.survey.execution import connected
from itcnb.survey.inputs import SharedInputs, find_inputs
from itcnb.survey.of_clouds import run_clouds
from itcnb.survey.of_rasters import run_rasters
from itcnb.survey.publishing import OutputFolder, Request
from itcnb.survey.workspace import FOLDER, Workspace

# Metres. Anything outside these limits is surely a slip, such as a size in kilometres.
_SMALLEST_TILE = 10
_LARGEST_TILE = 100_000
_WIDEST_BUFFER = 1000


def _check_tiling(tile_size: float | None, buffer: float) -> None:
    is_size_usable = tile_size is None or _SMALLEST_TILE <= tile_size <= _LARGEST_TILE
    if not (is_size_usable and 0 <= buffer <= _WIDEST_BUFFER):
        raise ParameterError(
            f"Tiles of {tile_size} m with a buffer of {buffer} m cannot be used",
            f"give a size from {_SMALLEST_TILE} m and a buffer from 0 to {_WIDEST_BUFFER} m.",
        )


def segment_survey(
    inputs: Any,
    out: str | Path,
    method: str | Method | type[Method] = DEFAULT_METHOD,
    *,
    tile_size: float | None = None,
    buffer: float = 20.0,
    client: Any = None,
    image: str | Path | Image | None = None,
    crs: Any = None,
    normalized: bool | None = None,
    units: str | None = None,
    z_units: str | None = None,
    columns: Mapping[str, Any] | None = None,
    tops: Any = None,
    terrain: Any = None,
    area: Any = None,
    classes: Any = None,
    noise: float | bool | None = None,
    keep_structures: bool | None = None,
    ground: Any = None,
    keep_withheld: bool | None = None,
    **settings: Any,
) -> Survey:
    """Segment many files, or one huge file, as one forest.

    The survey is cut into square tiles, whatever the borders of its files. Each tile is segmented
    together with a buffer around it, and keeps the trees whose apex it holds. A tree has
    one id in all the files that its points lie in.

    Run it again to resume, or to redo what changed inputs or settings have made stale. A file that
    cannot be read does not stop the rest: see `Survey.failures`.

    Parameters
    ----------
    inputs : path or list of paths
        LAS or LAZ files in one CRS, folders of them with their subfolders, virtual point clouds
        (.vpc), or https addresses of COPC files. Or rasters: canopy models, or surface models with
        a `terrain`.
    out : str or Path
        The folder for one labelled LAZ for each input, trees.csv, crowns.gpkg, chm.tif and
        run.json. Rasters give one tree_id.tif in place of the LAZ files. It is made if need be.
    method : str or Method
        A name such as ``"ams3d"``, or an object such as ``itcnb.AMS3D(m1=0.15)``. What it leaves
        to the scan is estimated once, on the fullest tile.
    tile_size : float, optional
        The side of a tile in metres, rounded to 5. By default a tile holds about a million points
        (600,000 for ``auto`` and ``net``), fewer if memory is short, or is 768 cells wide.
    buffer : float
        How far a tile reads beyond itself, in metres. It should be more than the widest crown.
    client : distributed.Client or str, optional
        A Dask cluster, or its scheduler's address. Its workers must see `inputs` and `out` under
        the same paths. By default Dask runs threads in this process.
    image : path or Image, optional
        Imagery, for ``mcg``. Tiles that it does not reach are segmented from their heights alone.
    crs : str or pyproj.CRS, optional
        The CRS, such as ``"EPSG:2154"``, where the files have none or a wrong one. Nothing is
        reprojected.
    normalized : bool, optional
        Whether z is already height above ground. It is detected unless given.
    units, z_units : str, optional
        ``"m"``, ``"ft"`` or ``"us-ft"``, where the files do not state them or are wrong.
        `z_units` is for z alone.
    columns : dict, optional
        ``{"height": name}``, to take heights above the ground from a field of the files.
    tops : path, array or GeoDataFrame, optional
        Your own tree tops in map coordinates, for ``watershed``, ``dalponte`` and ``silva``.
    terrain : path, DataArray or Terrain, optional
        A terrain model in any CRS and resolution, to measure heights from. A cloud needs one if it
        does not show the ground, and a raster if it is a surface model.
    area : path, GeoDataFrame, shapely geometry or tuple, optional
        Keep only the trees whose apex lies in these polygons, or in a box given as west, south,
        east, north and perhaps its CRS. Without a CRS it has the scan's. Files that lie away from
        it are not read, and of a COPC file only the points around it are.
    classes : list of int, optional
        Make trees only of points in these classes, such as ``[3, 4, 5]``.
    noise : float or bool, optional
        A point is noise if no other lies within this many metres; 5 by default. False keeps all
        points that the file does not flag, even those under the ground and high in the air.
    keep_structures : bool, optional
        Keep roofs and wires that have no class. By default they are recognised and left out.
    ground : list of int or False, optional
        The classes that are the ground; by default 2, with any water (9) that has nothing under
        it. False ignores the file's ground class, and has the ground classified anew.
    keep_withheld : bool, optional
        Use the points that the file marks as withheld. By default they are left out.
    **settings
        Values for the method's parameters.

    Returns
    -------
    Survey
        The finished folder, from which the trees and the canopy model are read on demand.

    Raises
    ------
    ParameterError
        If a setting, the tile size or the buffer cannot be used, or no scheduler answers.
    InputError
        If no file can be read, no tile can be segmented, or the image misses the whole survey.
    LimitError
        If a tile would hold too many points.
    OutputError
        If `out` cannot be written or another run is writing to it, or if an input or a file that
        itcnb did not write would be lost. An earlier survey in it then stays as it was.

    Examples
    --------
    Four tiles find the same trees as one run on the whole stand.

    >>> import tempfile
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     itcnb.write_cloud(stand.cloud, f"{folder}/stand.laz")
    ...     survey = itcnb.segment_survey(folder, f"{folder}/trees", "watershed", tile_size=15)
    ...     tiled_trees = survey.trees
    >>> survey.run["tiles"]
    4
    >>> len(tiled_trees) == len(itcnb.segment(stand.cloud, "watershed").trees)
    True
    """
    # Whatever can be checked without reading a point is checked first, so that mistakes show early.
    _check_tiling(tile_size, buffer)
    chosen_method, given = method_and_options(
        method,
        settings,
        columns=columns,
        tops=tops,
        terrain=terrain,
        area=area,
        classes=classes,
        noise=noise,
        keep_structures=keep_structures,
        ground=ground,
        keep_withheld=keep_withheld,
    )
    reading = {"crs": crs, "normalized": normalized, "units": units, "z_units": z_units}
    reading["columns"] = given.pop("columns", None)
    settle_units("The survey", Georeference(), crs, units, z_units)
    tops = given.pop("tops", None)
    if tops is not None:
        check_takes_tops(chosen_method)
    options = replace(Options().changed(**given), area_margin=max(buffer, AREA_MARGIN))
    shared = SharedInputs.of(as_image(image), tops, options)

    folder = Path(out).expanduser().absolute()
    scans = find_inputs(inputs, folder, not_scans=shared.files)
    with connected(client) as cluster, claimed(folder):
        output = OutputFolder(folder, Workspace(folder / FOLDER))
        request = Request(scans, reading, shared, chosen_method, tile_size, buffer, output, cluster)
        if scans.are_rasters:
            run_rasters(request)
        else:
            run_clouds(request)
    return load_survey(folder)
