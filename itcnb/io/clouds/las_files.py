"""Open a LAS, LAZ or COPC file, on the disk or on a server, to read all of it or only a window."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import laspy
import numpy as np
import shapely

from itcnb.core.errors import InputError
from itcnb.core.notes import Note
from itcnb.core.runtime.progress import track
from itcnb.io.clouds import copc
from itcnb.io.clouds.las_reading import (
    CHUNK_POINTS,
    check_layout,
    check_scales,
    damaged,
    failing_as_damaged,
    notes_on_count,
    open_las,
    read_chunks,
    stated_count,
)
from itcnb.io.clouds.placing import Window, records_in, shares_in
from itcnb.io.clouds.remote import Address, RemoteFile
from itcnb.io.clouds.vpc import Location, open_location
from itcnb.io.paths import LAS_SIGNATURE, existing_file, signature


@dataclass(frozen=True, eq=False)
class LasFile:
    """An open file of which no point has been read yet."""

    name: str
    #: Its `point_count` is the true one of the whole file.
    header: laspy.LasHeader
    #: Gives the raw records, a piece at a time. It can be called once.
    chunks: Callable[[], Iterator[np.ndarray]]
    notes: tuple[Note, ...]
    #: About how many points lie in the window; all of them, if there is none.
    points_in_window: int
    #: Whether `chunks` leaves out the points outside the window.
    is_cut: bool = False
    #: What tells one version of a file on a server from the next.
    version: Any = None

    def cut_to(self, window: Window) -> "LasFile":
        """This file without the points outside a window. All of them are still decoded."""
        if self.is_cut:
            return self
        shape = window.shape_in(self.name, self.header)

        def chunks() -> Iterator[np.ndarray]:
            return (records_in(shape, self.header, records) for records in self.chunks())

        return replace(self, chunks=chunks, is_cut=True)


def _stated_box(header: laspy.LasHeader) -> shapely.Polygon:
    return shapely.box(*header.mins[:2], *header.maxs[:2])


def _not_copc(address: Location) -> InputError:
    return InputError(
        f"{address} is not a COPC file, and only those can be read from an address",
        "download the file, and give its path.",
        code="unknown_format",
    )


def _node_chunks(
    name: str, file: Any, header: laspy.LasHeader, nodes: copc.Nodes, shape: Any
) -> Iterator[np.ndarray]:
    for batch in track(copc.batches(nodes), f"Reading {name}"):
        with failing_as_damaged(name):
            records = copc.read_records(file, header, batch)
        yield records if shape is None else records_in(shape, header, records)


def _by_its_index(location: Location, file: Any, window: Window | None) -> LasFile:
    """A COPC file, of which only the nodes that reach the window will be read."""
    name = location.name
    if isinstance(location, Address) and file.read(len(LAS_SIGNATURE)) != LAS_SIGNATURE:
        raise _not_copc(location)
    with failing_as_damaged(name):
        check_layout(name, file)
        header = laspy.LasHeader.read_from(file)
        info = copc.copc_info(header)
        if info is None:
            raise _not_copc(location)
        if isinstance(file, RemoteFile) and header.number_of_evlrs:
            file.keep(header.start_of_first_evlr)
        header.read_evlrs(file)
        nodes = copc.read_nodes(file, header, info, file.seek(0, os.SEEK_END))
    check_scales(name, header)
    count = int(nodes.points.sum())
    if count < header.point_count:
        raise damaged(name, f"it holds fewer points than the {header.point_count:,} of its header")
    notes = notes_on_count(name, header.point_count, count)
    header.point_count = count

    shape = None
    if window is not None:
        shape = window.shape_in(name, header)
        nodes = nodes.select(shapely.intersects(shape, nodes.square))
        # A cube may reach far beyond the scan.
        scanned = shapely.intersection(nodes.square, _stated_box(header))
        count = round(nodes.points @ shares_in(shape, scanned))
    chunks = partial(_node_chunks, name, file, header, nodes, shape)
    version = getattr(file, "version", None)
    return LasFile(name, header, chunks, notes, count, window is not None, version)


def _from_start_to_end(path: Path, reader: laspy.LasReader, window: Window | None) -> LasFile:
    header = reader.header
    count = header.point_count
    notes = notes_on_count(path.name, stated_count(path), count)
    if window is not None and np.isfinite([header.mins, header.maxs]).all():
        try:
            shape = window.shape_in(path.name, header)
            count = round(count * shares_in(shape, np.array([_stated_box(header)]))[0])
        except InputError:
            # The bounds may be wrong. If the CRS is, the points will show that again.
            pass

    def chunks() -> Iterator[np.ndarray]:
        pieces = read_chunks(path, reader)
        total = -(-header.point_count // CHUNK_POINTS)
        return iter(track(pieces, f"Reading {path.name}", total)) if total > 1 else pieces

    return LasFile(path.name, header, chunks, notes, count)


def is_copc(location: Location) -> bool:
    """Whether a file can be read in part. One on a server has to be, and is not looked at."""
    if isinstance(location, Address):
        return True
    try:
        with failing_as_damaged(location.name), location.open("rb") as file:
            check_layout(location.name, file)
            return copc.copc_info(laspy.LasHeader.read_from(file)) is not None
    except InputError:
        return False


@contextmanager
def open_file(location: Location, window: Window | None = None) -> Iterator[LasFile]:
    """Open a file. A COPC file is cut to the window, and any other is left whole."""
    with ExitStack() as stack:
        if isinstance(location, Address) or (window is not None and is_copc(location)):
            yield _by_its_index(location, stack.enter_context(open_location(location)), window)
            return
        if signature(existing_file(location)) != LAS_SIGNATURE:
            raise InputError(
                f"{location.name} is not LAS or LAZ, which tiling and virtual point clouds need",
                "convert it, or run it alone without tiles.",
                code="unknown_format",
            )
        yield _from_start_to_end(location, stack.enter_context(open_las(location)), window)
