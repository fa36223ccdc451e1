"""Make LAS data of a cloud that came from text or arrays, so that it can be written as LAZ."""

import laspy
import numpy as np

from itcnb.core.cloud import Cloud
from itcnb.core.units import decimals_for
from itcnb.io.las_reading import as_las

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
_LONGEST_FIELD_NAME = 32  # bytes

# LAS stores a coordinate as a 32-bit count of steps from an offset, which reaches a little further
# than this.
_MOST_STEPS = 2e9
# The finest step that we use is this power of ten: a tenth of a millimetre, if the unit is metres.
_FINEST_STEP_EXPONENT = -4


def _in_own_units(cloud: Cloud) -> np.ndarray:
    """Rows of x, y and z in the units that the cloud came in."""
    x = cloud.x / cloud.xy_unit
    y = cloud.y / cloud.y_unit
    z = cloud.z / cloud.z_unit
    return np.column_stack([x, y, z])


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


def _shortened(name: str) -> str:
    # The cut may fall inside a character of several bytes, which is then dropped.
    return name.encode()[:_LONGEST_FIELD_NAME].decode(errors="ignore")


def _fields_to_store(cloud: Cloud, standard_names: set[str]) -> dict[str, np.ndarray]:
    """Every per-point field but the coordinates, under the name that it gets in the file."""
    fields = {}
    for name, values in cloud.extra.items():
        name = _shortened(name)
        # A column that only shares its name with a LAS field may not fit into that field.
        if name in standard_names and name != "gps_time":
            name = f"{name}_input"
        fields[name] = values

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

    xyz = _in_own_units(cloud)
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
