"""Read a virtual point cloud: a .vpc file, which lists the files of a scan and where each lies.

QGIS, PDAL and lasR write it as GeoJSON, in the form of a STAC ItemCollection.
"""

import json
import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urljoin, urlsplit

import numpy as np
import shapely

from itcnb.core.errors import InputError, ItcnbError, LimitError
from itcnb.io.clouds.placing import Window
from itcnb.io.clouds.remote import Address, RemoteFile
from itcnb.io.crs import WGS_84, Georeference, as_crs
from itcnb.io.paths import existing_file, is_address

#: Where a file is.
Location = Path | Address

# That is some 50,000 files, and takes ten times as much memory while it is parsed.
_MOST_BYTES = 100_000_000
# The properties that may state a file's CRS, the most exact first.
_CRS_KEYS = ("proj:wkt2", "proj:projjson", "proj:code", "proj:epsg")
_OTHER_ROLES = {"overview", "thumbnail", "metadata"}
_DRIVE = re.compile(r"/?([A-Za-z]:/.*)")
# Metres. An index may give its boxes rounded; those in degrees may also be on another datum.
_ROUNDING = 1.0
_ROUNDING_IN_DEGREES = 50.0


class Member(NamedTuple):
    """A file of a scan, with what an index says of it. Only the file itself is believed in full."""

    location: Location
    points: int | None = None
    #: West, south, east and north in the file's own coordinates, and the CRS of those.
    box: tuple[float, ...] | None = None
    crs: str | None = None
    box_in_degrees: tuple[float, ...] | None = None


def as_location(source: Any) -> Location:
    """An address, or else an absolute path."""
    if isinstance(source, Address):
        return source
    if is_address(source):
        return Address(source)
    return Path(source).expanduser().absolute()


def open_location(location: Location) -> Any:
    """A file to read bytes from, on the disk or on a server."""
    if isinstance(location, Address):
        return RemoteFile(location)
    return existing_file(location).open("rb")


def is_index(location: Location) -> bool:
    """Only its name makes a file an index, so that no other file can lead to further ones."""
    return location.name.lower().endswith(".vpc")


def _path_of_uri(uri: str) -> str:
    """The path in a ``file:`` address.

    Examples
    --------
    >>> _path_of_uri("file:///C:/My%20scans/a.laz"), _path_of_uri("file://server/scans/a.laz")
    ('C:/My scans/a.laz', '//server/scans/a.laz')
    """
    path = unquote(re.sub(r"(?i)^file:(//localhost(?=/)|//(?=/|[a-z]:))?", "", uri))
    on_drive = _DRIVE.fullmatch(path)
    return on_drive[1] if on_drive else path


def _located(href: str, index: Location) -> Location:
    """Where a link in an index leads."""
    if is_address(href):
        return Address(href)
    href = href.replace("\\", "/")
    if isinstance(index, Address):
        # Whatever an index on a server says, it leads to no file of this computer.
        return Address(urljoin(index.url, href))
    if href.lower().startswith("file:"):
        href = _path_of_uri(href)
    # PDAL writes a name as it is, and other programs write a space as %20.
    path = Path(os.path.normpath(index.parent / href))
    unescaped = Path(os.path.normpath(index.parent / unquote(href)))
    with suppress(OSError, ValueError):
        if not path.exists() and unescaped.exists():
            return unescaped
    return path


def _href(assets: dict[str, Any]) -> str:
    """The link to an item's points, as opposed to its overview or its picture."""

    def rank(key: str) -> tuple[bool, ...]:
        roles = {key, *(assets[key].get("roles") or ())}
        is_las = urlsplit(assets[key]["href"]).path.lower().endswith((".las", ".laz"))
        return roles.isdisjoint(_OTHER_ROLES), is_las, key == "data", "data" in roles

    return assets[max(assets, key=rank)]["href"]


def _flat_box(numbers: Any) -> tuple[float, ...] | None:
    """West, south, east and north, from a box that may have heights too."""
    with suppress(TypeError, ValueError, IndexError):
        low, high = np.array(numbers, float).reshape(2, -1)[:, :2]
        if len(low) == 2 and np.isfinite([low, high]).all() and (low < high).all():
            return *low.tolist(), *high.tolist()
    return None


def _member(item: dict[str, Any], index: Location) -> Member:
    properties = item.get("properties") or {}
    crs = next((properties[key] for key in _CRS_KEYS if properties.get(key)), None)
    count = properties.get("pc:count")
    return Member(
        location=_located(_href(item["assets"]), index),
        points=count if isinstance(count, int) else None,
        box=_flat_box(properties.get("proj:bbox")),
        crs=json.dumps(crs) if isinstance(crs, dict) else crs and str(crs),
        box_in_degrees=_flat_box(item.get("bbox")),
    )


def _content(index: Location) -> bytes:
    with open_location(index) as file:
        size = file.seek(0, os.SEEK_END)
        if size > _MOST_BYTES:
            raise LimitError(
                f"{index.name} has {size / 1e6:,.0f} MB, over the limit of "
                f"{_MOST_BYTES / 1e6:.0f} MB for a virtual point cloud",
                "make one for each district.",
            )
        file.seek(0)
        return file.read(size)


def read_index(index: Location) -> list[Member]:
    """The files that a virtual point cloud lists, each once. None of them is opened."""
    content = _content(index)
    try:
        # Given bytes, the parser finds their encoding and passes over a byte-order mark.
        collection = json.loads(content)
        items = [collection] if collection["type"] == "Feature" else collection["features"]
        members = [_member(item, index) for item in items]
    except ItcnbError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{index.name} is no virtual point cloud, or is damaged",
            "build it again with QGIS or PDAL, or give the folder of its files.",
            code="damaged_file",
        ) from None
    if not members:
        raise InputError(f"{index.name} lists no file", "build it again.", code="no_data")
    return list({member.location: member for member in members}.values())


def known_crs(text: str | None) -> Any:
    """The CRS that an index names; None if it names none that is known."""
    try:
        return as_crs(text)
    except ItcnbError:
        return None


def _reach(window: Window, boxes: list[Any], crs: Any, slack: float, name: str) -> np.ndarray:
    """Which of some boxes in one CRS reach a window, or come within `slack` metres of it."""
    west, south, east, north = np.array(boxes).T
    wider = replace(window, margin=window.margin + slack)
    shape = wider.shape_on_map(name, Georeference(crs), (west, south, np.zeros(len(west))))
    return shapely.intersects(shape, shapely.box(west, south, east, north))


def members_near(members: list[Member], window: Window, name: str) -> list[Member]:
    """The members that may reach a window, by the index alone. It is an error if none does."""
    has_area_crs = window.area.polygons.crs is not None
    crs_of = {text: known_crs(text) for text in {member.crs for member in members}}
    on_map: dict[str | None, list[int]] = {}
    in_degrees = []
    for number, member in enumerate(members):
        # Where the index names no CRS the file may, so its box cannot be compared with any other.
        if member.box and (crs_of[member.crs] or window.crs or not has_area_crs):
            on_map.setdefault(member.crs, []).append(number)
        elif member.box_in_degrees and has_area_crs and window.crs is None:
            in_degrees.append(number)

    is_near = np.ones(len(members), bool)
    for text, numbers in on_map.items():
        boxes = [members[number].box for number in numbers]
        is_near[numbers] = _reach(window, boxes, crs_of[text], _ROUNDING, name)
    if in_degrees:
        boxes = [members[number].box_in_degrees for number in in_degrees]
        plain = replace(window, units=None)
        is_near[in_degrees] = _reach(plain, boxes, as_crs(WGS_84), _ROUNDING_IN_DEGREES, name)
    if not is_near.any():
        west, south, _, _ = np.median(np.array(boxes), axis=0)
        raise window.area.no_overlap(name, west, south)
    return [member for member, near in zip(members, is_near, strict=True) if near]


def corner_of(members: list[Member]) -> tuple[float, float] | None:
    """The south-west corner of all the members, if the index gives every box in one CRS."""
    boxes = [member.box for member in members if member.box]
    if len(boxes) < len(members) or len({member.crs for member in members}) > 1:
        return None
    return min(box[0] for box in boxes), min(box[1] for box in boxes)
