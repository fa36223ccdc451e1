"""Write a cloud as LAZ with more fields, keeping every field and record it came with.

LAS lets a file add fields of its own to the end of each point's record. It calls them extra bytes,
and laspy calls them extra dimensions.
"""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from pathlib import Path

import laspy
import numpy as np

from itcnb.core.cloud import Cloud
from itcnb.core.errors import OutputError
from itcnb.core.units import decimals_for
from itcnb.io.clouds.las_crs import Placement, remove_records, state_placement
from itcnb.io.clouds.las_fields import (
    check_names,
    field_values,
    fitting_name,
    free_name,
    stored_type,
)
from itcnb.io.clouds.las_reading import Ranges, as_las, extra_dimensions
from itcnb.io.folders.staging import replacing

# The plainest point format of LAS 1.4. It has room for 256 classes and 15 returns.
_POINT_FORMAT = 6
# The fields that a `Cloud` shares with LAS, and a type that holds each.
_STANDARD_FIELDS = {
    "classification": np.uint8,
    "intensity": np.uint16,
    "return_number": np.uint8,
    "number_of_returns": np.uint8,
    "withheld": np.uint8,
}

# LAS stores a coordinate as a 32-bit count of steps from an offset, which reaches a little further
# than this.
_MOST_STEPS = 2e9
# The finest step that we use is this power of ten: a tenth of a millimetre, if the unit is metres.
_FINEST_STEP_EXPONENT = -4

#: The field that holds each point's tree id. lidR uses the same name.
LABEL_FIELD = "treeID"


def _coordinate_scales(xyz: np.ndarray, offsets: np.ndarray, xy_unit: float) -> np.ndarray:
    """For each axis, the finest step that is a power of ten and still reaches every point."""
    extent = (xyz - offsets).max(axis=0, initial=1)
    exponent = np.ceil(np.log10(extent / _MOST_STEPS))
    # Degrees need more decimals than metres to be as fine.
    more_decimals = np.array([decimals_for(xy_unit), decimals_for(xy_unit), 0])
    return 10.0 ** np.maximum(exponent, _FINEST_STEP_EXPONENT - more_decimals)


def _fits_las_intensity(intensity: np.ndarray) -> bool:
    """Whether all values are whole numbers from 0 to 65535. Decibels, for example, are not."""
    storable = np.clip(np.rint(intensity), 0, np.iinfo(np.uint16).max)
    return np.array_equal(intensity, storable)


def _fields_to_store(cloud: Cloud, standard_names: set[str]) -> dict[str, np.ndarray]:
    """Every per-point field but the coordinates, under the name that it gets in the file."""
    fields: dict[str, np.ndarray] = {}
    for name, values in cloud.extra.items():
        name = fitting_name(name)
        # A column that only shares its name with a LAS field may not fit into that field.
        if name in fields or (name in standard_names and name != "gps_time"):
            name = free_name(name, taken=[*fields, *cloud.extra])
        fields[name] = values.astype(stored_type(name, values.dtype), copy=False)

    for name, dtype in _STANDARD_FIELDS.items():
        standard_values = getattr(cloud, name)
        if standard_values is None:
            continue
        if name == "intensity" and not _fits_las_intensity(standard_values):
            fields["raw_intensity"] = standard_values
        else:
            fields[name] = standard_values.astype(dtype, copy=False)
    return fields


def to_las(cloud: Cloud) -> laspy.LasData:
    """The cloud's own LAS data, or LAS 1.4 made from a cloud that came from text or arrays."""
    if cloud.las is not None:
        return cloud.las
    header = laspy.LasHeader(version="1.4", point_format=_POINT_FORMAT)

    xyz = np.column_stack([cloud.x, cloud.y, cloud.z]) / (cloud.xy_unit, cloud.y_unit, cloud.z_unit)
    has_position = np.isfinite(xyz).all(axis=1)
    header.offsets = np.floor(xyz[has_position].min(axis=0)) if has_position.any() else np.zeros(3)
    # LAS has no NaN. A point without a position keeps its row, at the corner and as withheld.
    xyz[~has_position] = header.offsets
    header.scales = _coordinate_scales(xyz, header.offsets, cloud.xy_unit)

    standard_names = set(header.point_format.dimension_names)
    fields = _fields_to_store(cloud, standard_names)
    extra_names = [name for name in fields if name not in standard_names]
    header.add_extra_dims(
        [laspy.ExtraBytesParams(name, fields[name].dtype) for name in extra_names]
    )

    las = as_las(header, np.zeros(len(cloud), header.point_format.dtype()))
    las.x, las.y, las.z = xyz.T
    # LAS counts returns from 1, so a point of which nothing is known is the only one of its pulse.
    first_returns = np.ones(len(cloud), np.uint8)
    fields.setdefault("return_number", first_returns)
    fields.setdefault("number_of_returns", np.maximum(fields["return_number"], first_returns))
    for name, values in fields.items():
        las[name] = values
    las.withheld = np.asarray(las.withheld) | ~has_position
    return las


def placement_of(cloud: Cloud) -> Placement:
    """The CRS and the units that a cloud was read with."""
    return Placement(cloud.crs, cloud.xy_unit, cloud.z_unit)


def _new_field(name: str, dtype: np.dtype) -> laspy.ExtraBytesParams:
    dtype = stored_type(name, dtype)
    if name != LABEL_FIELD:
        return laspy.ExtraBytesParams(name, dtype)
    # Without a no-data value, lidR takes all that is no tree for one giant tree.
    return laspy.ExtraBytesParams(name, dtype, description="Tree id; 0 is no tree", no_data=[0])


def with_extra_dimensions(header: laspy.LasHeader, dimensions: list) -> laspy.LasHeader:
    """A header whose extra bytes are these dimensions, and that claims no COPC index."""
    header = deepcopy(header)
    if header.version.minor == 0:
        # laspy cannot write LAS 1.0, and 1.1 has the same layout.
        header.version = laspy.header.Version(major=1, minor=1)
    point_format = laspy.PointFormat(header.point_format.id)
    point_format.dimensions.extend(dimensions)
    header.point_format = point_format
    # The index of a cloud-optimized file holds byte positions, which would be wrong in ours.
    remove_records(header, user_id="copc")
    return header


def labelled_header(
    header: laspy.LasHeader, fields: Mapping[str, np.dtype], placement: Placement
) -> laspy.LasHeader:
    """The header for an output. An input field with one of the new names gets ``_input`` added."""
    check_names(fields, header.point_format)
    taken = {*header.point_format.dimension_names, *fields}
    input_dimensions = []
    for dimension in extra_dimensions(header):
        if dimension.name in fields:
            dimension = dimension._replace(name=free_name(dimension.name, taken))
            taken.add(dimension.name)
        input_dimensions.append(dimension)

    header = with_extra_dimensions(header, input_dimensions)
    header.add_extra_dims([_new_field(name, dtype) for name, dtype in fields.items()])
    state_placement(header, placement)
    return header


def _leading_bytes(records: np.ndarray, count: int) -> np.ndarray:
    """A view of the first `count` bytes of each record, whichever fields they belong to."""
    # The type "V" is raw bytes. With the same item size, the rest of each record is skipped.
    layout = np.dtype({"names": ["start"], "formats": [f"V{count}"], "itemsize": records.itemsize})
    return records.view(layout)["start"]


def resize_records(records: np.ndarray, header: laspy.LasHeader) -> np.ndarray:
    """Records for a header that has more, or fewer, fields at the end; new ones are zero."""
    resized = np.zeros(len(records), header.point_format.dtype())
    # Copying bytes rather than fields takes one pass, and works where a field was renamed.
    shared_size = min(records.itemsize, resized.itemsize)
    target = _leading_bytes(resized, shared_size)
    target[:] = _leading_bytes(records, shared_size)
    return resized


def write_laz(
    path: Path,
    header: laspy.LasHeader,
    chunks: Iterable[tuple[np.ndarray, Mapping[str, np.ndarray]]],
) -> None:
    """Write (input records, new fields) chunks under a `labelled_header`."""
    with (
        path.open("wb") as file,
        laspy.LasWriter(
            file, header, do_compress=True, closefd=False, encoding_errors="ignore"
        ) as writer,
    ):
        ranges = Ranges(writer.header)
        for records, fields in chunks:
            extended = resize_records(records, header)
            for name, values in fields.items():
                extended[name] = field_values(name, values, len(records))
            writer.write_points(laspy.PackedPointRecord(extended, header.point_format))
            ranges.include(extended)
        ranges.declare()
        if header.evlrs:
            writer.write_evlrs(header.evlrs)


def write_cloud(
    cloud: Cloud, path: str | Path, fields: Mapping[str, np.ndarray] | None = None
) -> None:
    """Write a cloud as LAZ, in its own CRS and units, with every field that it came with.

    Parameters
    ----------
    cloud : Cloud
        The points, from `read_cloud` or `Cloud.select`.
    path : str or Path
        The file to write, whose name ends in ``.laz``. A file of that name is replaced, unless
        the cloud was read from it.
    fields : dict of str to ndarray, optional
        Further fields by name, each with a value for every point. If the cloud already has an
        extra field of such a name, that one is kept with ``_input`` added to its name. The values
        are numbers; True and False are written as 1 and 0. A name has at most 32 bytes, and is not
        that of a standard field such as ``intensity``.

    Raises
    ------
    OutputError
        If the name does not end in ``.laz``, is the cloud's own file, or cannot be written to;
        or if LAS cannot hold one of the `fields`. Nothing is written then.

    Examples
    --------
    >>> import tempfile
    >>> import itcnb
    >>> cloud = itcnb.read_cloud([[0, 0, 400], [5, 5, 418], [9, 2, 411]], crs="EPSG:2154")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder) / "plot.laz"
    ...     write_cloud(cloud, path, fields={"height": cloud.z - 400})
    ...     again = itcnb.read_cloud(path)
    >>> again["height"].tolist(), again.crs.to_epsg()
    ([0.0, 18.0, 11.0], 2154)
    """
    path = Path(path).expanduser()
    las = to_las(cloud)
    is_own_file = cloud.path is not None and path.resolve() == cloud.path.resolve()
    if path.suffix.lower() != ".laz" or is_own_file:
        raise OutputError(f"Cannot write the cloud to {path}", "give a new name that ends in .laz.")
    added = {name: field_values(name, given, len(cloud)) for name, given in (fields or {}).items()}
    added_types = {name: values.dtype for name, values in added.items()}
    header = labelled_header(las.header, added_types, placement_of(cloud))
    with replacing(path) as scratch:
        write_laz(scratch, header, chunks=[(las.points.array, added)])
