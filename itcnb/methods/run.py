"""The main job: from an input to trees, with a note if they are too tall or small ones are lost."""

from typing import Any

import numpy as np

from itcnb.core.cloud import Cloud
from itcnb.core.errors import InputError, LimitError, ParameterError
from itcnb.core.geometry.grid import Grid
from itcnb.core.notes import Cure, Note, Option, warning
from itcnb.core.runtime import memory
from itcnb.core.runtime.progress import announce
from itcnb.io.clouds.reading import is_las_source
from itcnb.io.rasters.canopy import TALLEST_TREE
from itcnb.methods.base import Method
from itcnb.methods.registry import DEFAULT_METHOD, as_method
from itcnb.prepare.classes import notes_on_unknown_classes
from itcnb.prepare.options import Options
from itcnb.prepare.scene import Scene, as_scene, options_of, scene_for_work
from itcnb.results.provenance import method_name
from itcnb.results.result import Result

# In metres. Few forests are taller, and most that are measured in feet seem to be.
_TALLEST_USUAL_TREE = 65

# The scan is examined in squares of this many metres, so a young stand shows beside an old one.
_SQUARE = 10.0
# So many points are plenty for that, and taking no more keeps this quick.
_ENOUGH_POINTS = 100_000
# Metres. Lower returns are grass, or the roughness of the ground.
_LOWEST_VEGETATION = 0.5
# A square has a low stand if this share of its points are vegetation, and none of them is over
# this height, or over this many times `min_height` if that is more.
_LEAST_COVER = 0.04
_LOW_STAND = 4.0  # m
_LOW_STAND_FACTOR = 2.0
# Its trees are hidden if less than this share of its vegetation is in a tree.
_LEAST_SHARE_IN_TREES = 0.4
# The note is given if that is so in this share of the squares that have vegetation.
_LEAST_SHARE_OF_SQUARES = 0.4
# Settings that can remove a small tree although it reaches `min_height`, unless they are at
# most this many metres or square metres.
_OTHER_CAUSES = ("min_area", "smoothing_size")
_HARMLESS = 0.25

# What the canopy methods need, which are the leanest.
_LEAST_BYTES_PER_CELL = 120


def _notes_on_tall_trees(result: Result) -> tuple[Note, ...]:
    """A warning if a scan without a CRS has trees as tall as ordinary ones would be in feet."""
    if result.scene.frame.crs is not None:
        return ()
    tallest = result.scene.points.height[result.top_points].max(initial=0)
    # Heights that no tree has were noted when they were measured.
    if not _TALLEST_USUAL_TREE < tallest <= TALLEST_TREE:
        return ()
    cause = (
        f"The tallest tree is {tallest:.0f} m high, and the scan names no CRS, so it may be "
        "in feet."
    )
    cure = Cure(
        "If it is, give {}, or {} for z alone.", Option("units", "ft"), Option("z_units", "ft")
    )
    return (warning(cause, cure, code="tall_trees"),)


def _share_of_squares_hidden(result: Result) -> float:
    step = 1 + len(result.scene.points) // _ENOUGH_POINTS
    points = result.scene.points[::step]
    is_in_tree = result.point_labels[::step] > 0
    square = Grid.covering(points.x, points.y, _SQUARE).flat_cells(points.x, points.y)

    vegetation = np.bincount(square, points.above(_LOWEST_VEGETATION))
    has_vegetation = vegetation > _LEAST_COVER * np.bincount(square)
    limit = max(_LOW_STAND, _LOW_STAND_FACTOR * result.method.min_height)
    is_low = np.bincount(square, points.above(limit)) == 0
    has_few_trees = np.bincount(square, is_in_tree) < _LEAST_SHARE_IN_TREES * vegetation
    return np.sum(has_vegetation & is_low & has_few_trees) / max(has_vegetation.sum(), 1)


def _notes_on_hidden_trees(result: Result) -> tuple[Note, ...]:
    """A note if much of a scan has low vegetation that is in no tree, or else none."""
    # Outside an area no point is in a tree, whatever the settings.
    if options_of(result.scene).area is not None and len(result.top_points):
        return ()
    if _share_of_squares_hidden(result) < _LEAST_SHARE_OF_SQUARES:
        return ()
    method = result.method
    settings: list[Cure | Option] = []
    if method.min_height > _LOWEST_VEGETATION:
        now = f"{method.min_height:g}"
        settings.append(Cure("{} (now {} m)", Option("min_height", of="method"), now))
    for name in _OTHER_CAUSES:
        if getattr(method, name, 0) > _HARMLESS:
            settings.append(Option(name, of="method"))
    if not settings:
        return ()
    listing = Cure(" and ".join(["{}"] * len(settings)), *settings)
    cure = Cure("If it is young trees and not shrubs, lower {}.", listing)
    return (Note("Much of the vegetation is low, and is in no tree.", cure, code="low_vegetation"),)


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


def bytes_per_point(method: Method) -> int:
    """What a point takes while a method runs, besides its record. Your own counts as a lean one."""
    return memory.BYTES_BY_METHOD.get(method_name(method), memory.SEGMENTING_BYTES)


def _check_memory(scene: Scene) -> None:
    """Refuse a raster that would fill the computer's memory, which ends without a message."""
    if isinstance(scene.source, Cloud):
        return
    needed = scene.source.values.size * _LEAST_BYTES_PER_CELL
    if needed > memory.available_memory():
        raise LimitError(
            f"{scene.name} needs {needed / 1e9:,.0f} GB or more in one piece",
            "use itcnb.segment_survey or the command itcnb segment, which work in tiles.",
            code="too_many_cells",
        )


def _check_points_fit(scene: Scene, method: Method) -> None:
    """Refuse a cloud that could be read, but whose segmenting would fill the memory."""
    if not scene.has_cloud or options_of(scene).area is not None:
        return
    needed = len(scene.cloud) * (bytes_per_point(method) - memory.READING_BYTES)
    available = memory.available_memory()
    if needed > available:
        raise LimitError(
            f"The {len(scene.cloud):,} points of {scene.name} need about "
            f"{memory.in_words(needed)} more of memory, and {memory.in_words(available)} are free",
            Cure(
                "give itcnb.segment_survey a LAZ file of them, which itcnb.write_cloud makes, or "
                "segment less with {}.",
                Option("area"),
            ),
            code="too_many_points",
        )


def check_takes_tops(method: Method) -> None:
    """Refuse the user's own tops, if the method would pass them over."""
    if not method.uses_tops:
        name = method_name(method)
        raise ParameterError(
            f"{name} finds its own tops",
            Cure("use watershed, dalponte or silva with {}.", Option("tops")),
        )


def _result_without_trees(scene: Scene, method: Method) -> Result:
    """An empty result, with all the columns that the method would have added."""
    no_labels = np.zeros(len(scene.points), int)
    result = method.annotate(Result.from_labels(scene, no_labels, method))
    cause = f"No point is {method.min_height:g} m or more above the ground, so there are no trees."
    if any(note.code == "ground_not_a_surface" for note in scene.notes):
        # That warning has the cure.
        return result.with_extras(notes=(Note(cause, code="no_trees"),))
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
    ground: Any = None,
    keep_withheld: bool | None = None,
    **settings: Any,
) -> Result:
    """Split a scan into trees.

    Whatever the method needs is prepared on the way: noise is left out, the ground is found, and
    heights are measured from it. ``result.notes`` says what was assumed.

    Parameters
    ----------
    source : path, Cloud, Scene, array, DataFrame or DataArray
        A scan, or a canopy height model alone. It is never changed. Several runs on one `Scene`
        share its preparation. A scan may be a virtual point cloud (.vpc), or a COPC file at an
        https address.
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
        east, north and perhaps its CRS. Without a CRS it has the scan's. Of a COPC file or a
        virtual point cloud, only the points around the area are read.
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
        If the scan cannot fit in the memory that is free; use `itcnb.segment_survey`.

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
        ground=ground,
        keep_withheld=keep_withheld,
    )
    if is_las_source(source):
        scene = scene_for_work(source, Options().changed(**options), bytes_per_point(chosen))
    else:
        scene = as_scene(source, **options)
        # A scene may hold much of what it needs already.
        if not isinstance(source, Scene):
            _check_points_fit(scene, chosen)
    scene = scene.with_inputs(image, tops)
    if chosen.needs_cloud and not scene.has_cloud:
        raise InputError(
            f"{method_name(chosen)} needs a point cloud, and {scene.name} is a canopy model",
            "give a LAS or LAZ file, or use auto, net, watershed, dalponte, silva or mcg.",
            code="needs_cloud",
        )
    if tops is not None:
        check_takes_tops(chosen)
    _check_memory(scene)
    chosen = chosen.resolve(scene)

    has_canopy = scene.points.above(chosen.min_height).any()
    announce(f"Segmenting with {method_name(chosen)}")
    if not has_canopy:
        return _result_without_trees(scene, chosen)

    labels = chosen.label(scene)
    result = chosen.annotate(Result.from_labels(scene, labels, chosen))
    notes = _notes_on_hidden_trees(result) + _notes_on_tall_trees(result)
    if scene.has_cloud:
        labels = result.point_labels
        notes += notes_on_unknown_classes(scene.cloud, scene.points, labels, options_of(scene))
    if image is not None and not chosen.uses_image:
        cause = f"{method_name(chosen)} makes no use of the image"
        notes += (Note(cause, "mcg does.", code="unused_image"),)
    return result.with_extras(notes=notes) if notes else result
