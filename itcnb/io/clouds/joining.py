"""Put the records of several LAS files under one header, whatever their formats and scales."""

from copy import deepcopy

import laspy
import numpy as np

from itcnb.core.errors import InputError
from itcnb.core.notes import Cure, Option
from itcnb.io.clouds.las_crs import georeference
from itcnb.io.clouds.las_files import LasFile
from itcnb.io.clouds.vpc import Location
from itcnb.io.crs import horizontal

_AXES = ("X", "Y", "Z")
# Files whose steps do not line up are joined on steps that are up to so many times finer.
_REFINEMENTS = (100, 10, 1)
_WHOLE_STEP = 1e-3


def check_alike(location: Location, files: list[LasFile], has_own_crs: bool) -> None:
    """Refuse files whose coordinates or fields do not mean the same."""
    systems = [georeference(file.header).crs for file in files]
    stated = [horizontal(crs) for crs in systems if crs]
    if not has_own_crs and any(crs != stated[0] for crs in stated):
        raise InputError(
            f"The files of {location.name} are in different CRSs",
            Cure("reproject them, or give {}.", Option("crs")),
            code="wrong_crs",
        )
    units = {georeference(file.header).z_unit for file in files} - {None}
    fields = {tuple(file.header.point_format.extra_dimension_names) for file in files}
    if len(fields) > 1 or len(units) > 1:
        raise InputError(
            f"The files of {location.name} differ in their extra fields or their unit of z, so "
            "they cannot be one cloud",
            f"use itcnb.segment_survey({str(location)!r}, 'trees').",
            code="bad_values",
        )


def common_header(files: list[LasFile]) -> laspy.LasHeader:
    """A header whose point format and steps can hold the points of all the files."""
    headers = [file.header for file in files]
    # The formats from 6 on have room for more classes and returns.
    richest = max(headers, key=lambda one: (one.point_format.id >= 6, one.point_format.size))
    header = deepcopy(richest)
    with_crs = [one for one in headers if georeference(one).crs]
    if with_crs and not georeference(header).crs:
        header.vlrs.extend(with_crs[0].vlrs.get_by_id("LASF_Projection"))
    header.mins = np.min([one.mins for one in headers], axis=0)
    header.maxs = np.max([one.maxs for one in headers], axis=0)

    scales = np.min([one.scales for one in headers], axis=0)
    # An offset amid the points lets the steps reach furthest. It stays on the files' own steps.
    middle = (header.mins + header.maxs) / 2
    header.offsets = header.offsets + np.round((middle - header.offsets) / scales) * scales
    steps = np.array([[one.offsets - header.offsets, one.scales] for one in headers]) / scales
    is_in_line = np.abs(steps - np.round(steps)).max() < _WHOLE_STEP
    reach = ((header.maxs - middle) / scales).max()
    finer = [factor for factor in _REFINEMENTS if reach * factor < np.iinfo(np.int32).max]
    header.scales = scales if is_in_line or not finer else scales / finer[0]
    return header


def in_layout(records: np.ndarray, file: LasFile, header: laspy.LasHeader) -> np.ndarray:
    """A file's records as another header stores them."""
    own = file.header
    if own is header:
        return records
    converted = records
    if records.dtype != header.point_format.dtype():
        points = laspy.PackedPointRecord(records, own.point_format)
        converted = laspy.PackedPointRecord.from_point_record(points, header.point_format).array
    for axis, name in enumerate(_AXES):
        position = records[name] * own.scales[axis] + own.offsets[axis]
        steps = np.round((position - header.offsets[axis]) / header.scales[axis])
        if np.abs(steps).max(initial=0) > np.iinfo(np.int32).max:
            raise InputError(
                f"{file.name} lies too far from the other files to be one cloud with them",
                "run it on its own.",
                code="no_overlap",
            )
        converted[name] = steps
    return converted
