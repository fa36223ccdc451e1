"""Read a file, or the files of a virtual point cloud, as one piece, if the memory allows it."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import NamedTuple

import laspy
import numpy as np

from itcnb.core.errors import MAX_POINTS, LimitError
from itcnb.core.notes import Cure, Note, Option
from itcnb.core.runtime import memory
from itcnb.io.clouds.joining import check_alike, common_header, in_layout
from itcnb.io.clouds.las_files import LasFile, open_file
from itcnb.io.clouds.las_reading import as_las
from itcnb.io.clouds.placing import Window
from itcnb.io.clouds.remote import Address
from itcnb.io.clouds.vpc import Location, Member, corner_of, is_index, members_near, read_index


@dataclass(frozen=True)
class Work:
    """The bytes that each point will take, besides its record, in what is done after reading."""

    per_point: int = memory.READING_BYTES
    #: If a file that has no index may be kept whole in spite of a window: what a point outside
    #: the window takes.
    per_point_outside: int | None = None


class Size(NamedTuple):
    """How much there is to read."""

    #: The points that will be in memory unless they are cut to the window, and those inside it.
    points: int
    points_in_window: int
    record_size: int

    def bytes_for(self, work: Work) -> int:
        """The memory that some work takes at its peak."""
        outside = self.points - self.points_in_window
        for_outside = outside * (self.record_size + (work.per_point_outside or 0))
        return for_outside + self.points_in_window * (self.record_size + work.per_point)

    def fits(self, work: Work, available: int) -> bool:
        """Whether the work can be done in one piece."""
        return self.points <= MAX_POINTS and self.bytes_for(work) <= available

    def cut(self) -> "Size":
        """The size without the points outside the window."""
        return self._replace(points=self.points_in_window)


def size_of(files: list[LasFile]) -> Size:
    """The size of some open files together."""
    kept = [one.points_in_window if one.is_cut else one.header.point_count for one in files]
    return Size(
        points=sum(kept),
        points_in_window=sum(file.points_in_window for file in files),
        record_size=max(file.header.point_format.size for file in files),
    )


def too_large(location: Location, size: Size, work: Work, available: int) -> LimitError:
    """The refusal of a scan that does not fit, with the call that will work."""
    if size.points > MAX_POINTS:
        reason = f"over the limit of {MAX_POINTS:,} in one piece"
    else:
        needed = memory.in_words(size.bytes_for(work))
        reason = f"which need about {needed} of memory, and {memory.in_words(available)} are free"
    cause = f"{location.name} has {size.points:,} points to read, {reason}"
    if isinstance(location, Address):
        cure = Cure("read a smaller part of it, with {}.", Option("area"))
    else:
        call = f"itcnb.segment_survey({str(location)!r}, {location.stem + '_trees'!r})"
        words = "work in tiles with {}, which takes the same options, or read less with {}."
        cure = Cure(words, call, Option("area"))
    return LimitError(cause, cure, code="too_many_points")


def note_on_part(name: str, kept: int | None, total: int | None, margin: float) -> Note:
    """The note that only the points around an area were read."""
    counts = f": {kept:,} of {total:,}" if kept and total else ""
    cause = f"Only the points of {name} within {margin:g} m of the area were read{counts}."
    return Note(cause, code="part_read")


def notes_on_unread(count: int) -> tuple[Note, ...]:
    """The note that some files lay away from an area, if any did."""
    cause = f"{count:,} file(s) away from the area were not read."
    return (Note(cause, code="files_outside_area"),) if count else ()


def members_of(location: Location, window: Window | None) -> tuple[list[Member], list[Member]]:
    """All the files of a scan, and those of them that a window needs."""
    if not is_index(location):
        return [Member(location)], [Member(location)]
    members = read_index(location)
    needed = members_near(members, window, location.name) if window else members
    return members, needed


def one_by_one(members: list[Member], window: Window | None) -> Iterator[LasFile]:
    """Open each file in turn, and close it before the next, since there may be thousands."""
    for member in members:
        with open_file(member.location, window) as file:
            yield file


def read_one_piece(
    location: Location, window: Window | None, work: Work, has_own_crs: bool = False
) -> tuple[laspy.LasData, tuple[Note, ...]]:
    """A scan's points, or those in a window, with notes. One that cannot fit is refused unread."""
    everyone, members = members_of(location, window)
    with ExitStack() as stack:
        if is_index(location):
            files = list(one_by_one(members, window))
            check_alike(location, files, has_own_crs)
            header = common_header(files)
        else:
            files = [stack.enter_context(open_file(location, window))]
            header = files[0].header

        available = memory.available_memory()
        size = size_of(files)
        may_stay_whole = work.per_point_outside is not None and not is_index(location)
        is_whole = may_stay_whole and not files[0].is_cut and size.fits(work, available)
        cut_to = None if is_whole else window
        size = size if is_whole else size.cut()
        if not size.fits(work, available):
            raise too_large(location, size, work, available)

        # The records grow in place, so that none is ever held twice.
        content = bytearray()
        for file in one_by_one(members, window) if is_index(location) else files:
            for records in (file.cut_to(cut_to) if cut_to else file).chunks():
                content += in_layout(records, file, header).view(np.uint8).data
                count = len(content) // size.record_size
                so_far = Size(count, count, size.record_size)
                # The points in a window were only estimated, and the estimate may have been low.
                if cut_to and not so_far.fits(work, available):
                    raise too_large(location, so_far, work, available)

    records = np.frombuffer(content, header.point_format.dtype())
    notes = tuple(note for file in files for note in file.notes)
    if cut_to is None:
        header.point_count = len(records)
        return as_las(header, records), notes
    if not len(records):
        raise cut_to.no_overlap(location.name, header)
    total = sum(file.header.point_count for file in files)
    if len(members) < len(everyone):
        notes += notes_on_unread(len(everyone) - len(members))
        header.mins[:2] = np.minimum(header.mins[:2], corner_of(everyone) or np.inf)
    if len(records) < total or len(members) < len(everyone):
        notes += (note_on_part(location.name, len(records), total, cut_to.margin),)
    header.point_count = len(records)
    return as_las(header, records), notes
