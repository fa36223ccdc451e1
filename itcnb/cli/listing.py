"""What ``itcnb info`` says of a scan without reading its points: of an index, or an address."""

from pathlib import Path

from itcnb.cli.arguments import SOME_FAILED, SUCCESS
from itcnb.cli.sizing import MOST_POINTS_IN_ONE_PIECE
from itcnb.io.clouds.las_crs import georeference
from itcnb.io.clouds.las_files import open_file
from itcnb.io.clouds.remote import Address
from itcnb.io.clouds.vpc import Member, as_location, is_index, known_crs, read_index


def _described(address: Address) -> Member:
    """A file on a server as an index would list it."""
    with open_file(address) as file:
        header = file.header
    crs = georeference(header).crs
    box = (*header.mins[:2], *header.maxs[:2])
    return Member(address, header.point_count, box, crs.to_wkt() if crs else None)


def _print_extent(members: list[Member]) -> None:
    boxes = [member.box for member in members if member.box]
    if boxes:
        west, south, east, north = zip(*boxes, strict=True)
        across = f"x {min(west):.8g} to {max(east):.8g}"
        print(f"  extent   {across}, y {min(south):.8g} to {max(north):.8g}")
    systems = [known_crs(text) for text in {member.crs for member in members}]
    print(f"  CRS      {', '.join(sorted({crs.name if crs else 'none' for crs in systems}))}")


def print_listing(source: str, has_area: bool) -> int | None:
    """Print what an index or a server tells. Returns an exit status if no points are to be read."""
    location = as_location(source)
    if is_index(location):
        members = read_index(location)
    elif isinstance(location, Address) and not has_area:
        members = [_described(location)]
    else:
        return None
    points = sum(member.points or 0 for member in members)
    print(f"{location.name}: {len(members):,} file(s), said to hold {points:,} points")
    _print_extent(members)
    paths = [member.location for member in members if isinstance(member.location, Path)]
    missing = [path for path in paths if not path.is_file()]
    for path in missing:
        print(f"  FAILED {path.name}: There is no file {path}")
    if has_area:
        return None
    if missing:
        return SOME_FAILED
    if points > MOST_POINTS_IN_ONE_PIECE:
        print("  No point was read. For a report on a part of the scan, give --area.")
        return SUCCESS
    return None
