"""What a survey's run.json says. The format is described in docs/outputs.md."""

import re
from collections import Counter
from typing import Any

from itcnb.core.geometry.grid import Frame
from itcnb.core.notes import Note, revised
from itcnb.io.areas import Area
from itcnb.io.clouds.reading import HEIGHT_FIELD
from itcnb.io.folders.staging import MANIFEST
from itcnb.io.rasters.mosaics import Mosaic
from itcnb.methods.base import Method
from itcnb.results.in_area import Coverage, notes_on_polygons
from itcnb.results.provenance import describe_frame, describe_method
from itcnb.survey.clouds.plan import Plan, Zone
from itcnb.survey.clouds.sources import ScanFile
from itcnb.survey.execution import Failures
from itcnb.survey.inputs import NO_IMAGE
from itcnb.survey.publishing import Request
from itcnb.survey.tiles.segmenting import Segmented
from itcnb.survey.tiles.store import StoredTile, types_of_extras

_NUMBER = re.compile(r"[\d.,]+")
# The survey has its own notes on these, since a tile sees only a part of the tops or the area.
_CODES_OF_THE_WHOLE = ("dropped_tops", "area_not_covered")


def _topic(note: Note) -> tuple[str, ...]:
    """What the notes of several tiles share if they report the same finding."""
    # A user's method may give bare text, and then only its numbers may differ.
    return note.code, note.level, _NUMBER.sub("", note) if note.code == "other" else ""


def _general_notes(notes_of_tiles: list[list[Note]]) -> list[Note]:
    """Each finding once. One that not all tiles have, or not with the same numbers, says so.

    Examples
    --------
    >>> _general_notes([[Note(f"Left out {count}.", code="noise")] for count in (2, 7)])
    ['In 2 of 2 tiles, such as one with: Left out 2.']
    >>> _general_notes([[Note("No ground.", code="no_ground", level="warning")], []])
    ['Warning: In 1 of 2 tiles: No ground.']
    """
    notes_by_topic: dict[Any, list[Note]] = {}
    for notes in notes_of_tiles:
        # A tile's second note on a topic is another finding than its first.
        so_far: Counter = Counter()
        for note in notes:
            topic = _topic(note)
            notes_by_topic.setdefault((topic, so_far[topic]), []).append(note)
            so_far[topic] += 1
    tile_count = len(notes_of_tiles)
    general = []
    for alike in notes_by_topic.values():
        first = alike[0]
        is_same = len(set(alike)) == 1
        if (is_same and len(alike) == tile_count) or first.code == NO_IMAGE.code:
            general.append(first)
        else:
            example = "" if is_same else ", such as one with"
            where = f"In {len(alike):,} of {tile_count:,} tiles{example}"
            general.append(revised(first, cause=f"{where}: {first.cause}"))
    return general


def notes_on_survey_area(area: Area | None, frame: Frame, is_scanned: Coverage) -> tuple[Note, ...]:
    """Warnings on polygons that the survey does not cover, which no single tile can know."""
    if area is None:
        return ()
    notes = notes_on_polygons(area, area.in_frame(frame), is_scanned)
    return tuple(note for note in notes if note.code == "area_not_covered")


def describe_clouds(
    sources: list[ScanFile], plan: Plan, method_of_zone: dict[Zone, Method], notes: tuple[Note, ...]
) -> dict[str, Any]:
    """The part of run.json that only a survey of clouds has. Its method is the largest zone's."""
    for source in sources:
        notes += tuple(source.summary().notes)
    zones = []
    for zone, method in method_of_zone.items():
        files = [source.name for source in sources if source.key in zone.source_keys]
        zones.append({"density": zone.density, "files": files, "method": describe_method(method)})
    if len(zones) > 1:
        densities = " and ".join(f"{zone.density:g}" for zone in method_of_zone)
        cause = f"The files differ in density ({densities} points/m²), and got settings to suit."
        notes += (Note(cause, code="densities_differ"),)
    return {
        "input": {
            "outputs": {source.name: source.output_name for source in sources},
            **describe_frame(plan.common.frame),
            "extent": plan.common.extent,
            "density": zones[0]["density"],
        },
        "method": zones[0]["method"],
        "zones": zones if len(zones) > 1 else [],
        "tile_size": plan.tile_size,
        "tiles": len(plan.tiles),
        "notes": notes,
    }


def as_one_scan(run: dict[str, Any], source: ScanFile, segmented: Segmented) -> dict[str, Any]:
    """The run.json of a cloud that was tiled unasked, with all that `itcnb.load` needs of it."""
    fields = run["extras"]["fields"]
    codes = [{note.code for note in tile.report.notes} for tile in segmented.tiles]
    scan = {
        "name": source.name,
        "z_unit": source.summary().z_unit,
        "normalized": source.reading["normalized"] or all("normalized" in one for one in codes),
        "height_field": HEIGHT_FIELD if HEIGHT_FIELD in fields else None,
    }
    extras = run["extras"] | {"fields": [name for name in fields if name != HEIGHT_FIELD]}
    return run | {"is_one_scan": True, "input": run["input"] | scan, "extras": extras}


def describe_rasters(
    mosaic: Mosaic, side: int, tile_count: int, method: Method, notes: tuple[Note, ...]
) -> dict[str, Any]:
    """The part of run.json that only a survey of rasters has. Its tiles are `side` cells wide."""
    _, _, east, north = mosaic.grid.bounds
    names = [part.band.name for part in mosaic.parts]
    return {
        "input": {
            "name": names[0] if len(names) == 1 else "the survey",
            "rasters": names,
            "outputs": {},
            **describe_frame(mosaic.frame),
            "extent": (east, north),
            "density": mosaic.grid.resolution**-2,
        },
        "method": describe_method(method),
        "tile_size": side * mosaic.grid.resolution,
        "tiles": tile_count,
        "notes": notes,
    }


def _notes_on_tops(request: Request, tree_count: int) -> list[Note]:
    """Each tile has counted the tops of its buffer too, so the survey counts anew."""
    tops = request.shared.tops
    if tops is None or len(tops.table) <= tree_count:
        return []
    total = len(tops.table)
    cause = (
        f"Your tops that gave no tree: {total - tree_count:,} of {total:,} (outside the scan or "
        "the area, in a gap, or in the same cell as another). The column top_id shows which did."
    )
    return [Note(cause, code="dropped_tops")]


def _describe_extras(tiles: list[StoredTile]) -> dict[str, Any]:
    """What the method added in any tile, as the run.json of a single result lists it."""
    columns = dict.fromkeys(name for tile in tiles for name in tile.report.extras["columns"])
    extras = {kind: list(types_of_extras(tiles, kind)) for kind in ("fields", "rasters")}
    legend: dict[str, Any] = {}
    # A tile without trees cannot tell a column of text from one of numbers, so it goes first.
    for tile in sorted(tiles, key=lambda tile: tile.report.trees):
        legend |= tile.report.legend
    return {"extras": {"columns": list(columns), **extras}, "legend": legend}


def describe_survey(
    request: Request,
    own_part: dict[str, Any],
    segmented: Segmented,
    unread: Failures,
    names: set[str],
) -> dict[str, Any]:
    """The content of run.json. `own_part` is from `describe_clouds` or `describe_rasters`."""
    tiles = segmented.tiles
    tree_count = sum(tile.report.trees for tile in tiles)
    notes = list(dict.fromkeys([*request.scans.notes, *own_part["notes"]]))
    of_tiles = [
        [note for note in tile.report.notes if note.code not in _CODES_OF_THE_WHOLE]
        for tile in tiles
    ]
    notes += _general_notes(of_tiles)
    return {
        "kind": "survey",
        **own_part,
        "preparation": request.shared.options.describe(),
        "failures": unread | segmented.failures,
        "resolution": tiles[0].report.resolution,
        "buffer": request.buffer,
        "trees": tree_count,
        **_describe_extras(tiles),
        "files": sorted(names - {MANIFEST}),
        "notes": notes + _notes_on_tops(request, tree_count),
    }
