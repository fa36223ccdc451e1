"""The main job: from an input to trees."""

from typing import Any

import numpy as np

from itcnb.core.cloud import Cloud
from itcnb.core.errors import InputError, LimitError, ParameterError
from itcnb.core.notes import Cure, Note, Option
from itcnb.core.runtime.progress import announce
from itcnb.methods.base import Method
from itcnb.methods.plausibility import notes_on_hidden_trees, notes_on_tall_trees
from itcnb.methods.registry import DEFAULT_METHOD, as_method
from itcnb.prepare.scene import Scene, as_scene
from itcnb.results.provenance import method_name
from itcnb.results.result import Result

# What the canopy methods need, which are the leanest.
_LEAST_BYTES_PER_CELL = 120


def method_and_options(
    method: str | Method | type[Method], settings: dict[str, Any], **options: Any
) -> tuple[Method, dict[str, Any]]:
    """The method with its settings, and those options of the preparation that were given.

    A user's own method may have a setting with the name of an option, and then the value is its.
    """
    chosen = as_method(method, **settings)
    given = {name: value for name, value in options.items() if value is not None}
    own = {name: given.pop(name) for name in list(given) if name in chosen.param}
    return (as_method(chosen, **own) if own else chosen), given


def _check_memory(scene: Scene) -> None:
    """Refuse a raster that would fill the computer's memory, which ends without a message."""
    if isinstance(scene.source, Cloud):
        return
    import psutil

    needed = scene.source.values.size * _LEAST_BYTES_PER_CELL
    if needed > psutil.virtual_memory().total:
        raise LimitError(
            f"{scene.name} needs {needed / 1e9:,.0f} GB or more in one piece",
            "use itcnb.segment_survey or the command itcnb segment, which work in tiles.",
            code="too_many_cells",
        )


def check_takes_tops(method: Method) -> None:
    """Refuse the user's own tops, if the method would pass them over."""
    if not method.uses_tops:
        name = method_name(method)
        raise ParameterError(
            f"{name} finds its own tops",
            Cure("use watershed, dalponte or silva with {}.", Option("tops")),
        )


def _check_inputs(method: Method, scene: Scene, has_own_tops: bool) -> None:
    """Refuse an input that the method cannot work from, or would pass over in silence."""
    name = method_name(method)
    if method.needs_cloud and not scene.has_cloud:
        raise InputError(
            f"{name} needs a point cloud, and {scene.name} is a canopy model",
            "give a LAS or LAZ file, or use auto, net, watershed, dalponte, silva or mcg.",
            code="needs_cloud",
        )
    if has_own_tops:
        check_takes_tops(method)


def _result_without_trees(scene: Scene, method: Method) -> Result:
    """An empty result, with all the columns that the method would have added."""
    no_labels = np.zeros(len(scene.points), int)
    result = method.annotate(Result.from_labels(scene, no_labels, method))
    cause = f"No point is {method.min_height:g} m or more above the ground, so there are no trees."
    cure = Cure("For smaller ones, lower {}.", Option("min_height", of="method"))
    if scene.has_cloud and not scene.is_normalized and not scene.cloud.has_later_returns:
        cure = Cure(
            "{} If it shows only the top of a closed canopy, give {}.", cure, Option("terrain")
        )
    return result.with_extras(notes=(Note(cause, cure, code="no_trees"),))


def segment(
    source: Any,
    method: str | Method | type[Method] = DEFAULT_METHOD,
    *,
    image: Any = None,
    tops: Any = None,
    terrain: Any = None,
    area: Any = None,
    classes: Any = None,
    noise: float | bool | None = None,
    keep_structures: bool | None = None,
    **settings: Any,
) -> Result:
    """Split a scan into trees.

    Whatever the method needs is prepared on the way: noise is left out, the ground is found, and
    heights are measured from it. ``result.notes`` says what was assumed.

    Parameters
    ----------
    source : path, Cloud, Scene, array, DataFrame or DataArray
        A scan, or a canopy height model alone. It is never changed. Several runs on one `Scene`
        share its preparation.
    method : str or Method
        One of "auto", "net", "watershed", "dalponte", "silva", "mcg", "meanshift", "ams3d", "li"
        and "voxel"; or an object such as ``itcnb.AMS3D(m1=0.15)``; or a method of your own.
    image : path, Image or DataArray, optional
        An aerial image, for ``mcg``.
    tops : path, array or GeoDataFrame, optional
        Your own tree tops in map coordinates, for ``watershed``, ``dalponte`` and ``silva``.
        Each tree gets the columns of its top.
    terrain : path, DataArray or Terrain, optional
        A terrain model in any CRS and resolution, to measure heights from. A cloud needs one if it
        does not show the ground, and a raster if it is a surface model.
    area : path, GeoDataFrame, shapely geometry or tuple, optional
        Keep only the trees whose apex lies in these polygons, or in a box given as west, south,
        east, north and perhaps its CRS. Without a CRS it has the scan's.
    classes : list of int, optional
        Make trees only of points in these classes, such as ``[3, 4, 5]``.
    noise : float or bool, optional
        A point is noise if no other lies within this many metres; 5 by default. False keeps all
        points that the file does not flag, even those under the ground and high in the air.
    keep_structures : bool, optional
        Keep roofs and wires that have no class. By default they are recognised and left out.
    **settings
        Values for the method's settings, which its class lists: see ``help(itcnb.Watershed)``.

    Returns
    -------
    Result
        ``labels`` has a tree id for each point, and ``trees`` a row for each tree.

    Raises
    ------
    ParameterError
        If the method or a setting is unknown, or a value is out of bounds.
    InputError
        If the scan cannot be read, or is not what the method needs.
    LimitError
        If the scan is too large for one piece; use `itcnb.segment_survey`.

    Examples
    --------
    A wider search window finds fewer tops, and so fewer trees:

    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> len(itcnb.segment(stand.cloud, "watershed").trees)
    27
    >>> len(itcnb.segment(stand.cloud, "watershed", window=8).trees)
    7
    """
    chosen, options = method_and_options(
        method,
        settings,
        terrain=terrain,
        area=area,
        classes=classes,
        noise=noise,
        keep_structures=keep_structures,
    )
    scene = as_scene(source, **options).with_inputs(image, tops)
    _check_inputs(chosen, scene, has_own_tops=tops is not None)
    _check_memory(scene)
    chosen = chosen.resolve(scene)

    has_canopy = scene.points.above(chosen.min_height).any()
    announce(f"Segmenting with {method_name(chosen)}")
    if not has_canopy:
        return _result_without_trees(scene, chosen)

    labels = chosen.label(scene)
    result = chosen.annotate(Result.from_labels(scene, labels, chosen))
    notes = notes_on_hidden_trees(result) + notes_on_tall_trees(result)
    if image is not None and not chosen.uses_image:
        cause = f"{method_name(chosen)} makes no use of the image"
        notes += (Note(cause, "mcg does.", code="unused_image"),)
    return result.with_extras(notes=notes) if notes else result
