"""What a LAS header says of its extra fields: the value that means "none", and the range.

laspy forgets the first when it reads a file, and takes the second from the first point alone.
"""

import ctypes
from typing import Any

import laspy
import numpy as np
from laspy.vlrs.known import ExtraBytesStruct

_RANGE_BITS = ExtraBytesStruct.MIN_BIT_MASK | ExtraBytesStruct.MAX_BIT_MASK
# LAS 1.4 stores a bound in eight bytes, as the widest type of its kind.
_WIDEST_TYPE = {"u": "<u8", "i": "<i8", "f": "<f8"}


def _descriptions(header: laspy.LasHeader) -> list[ExtraBytesStruct]:
    """Those of the fields that have a type. Type 0 is bare bytes, with no meaning to declare."""
    records = header.vlrs.get("ExtraBytesVlr")
    return [field for record in records for field in record.extra_bytes_structs if field.data_type]


def extra_dimensions(header: laspy.LasHeader) -> list[Any]:
    """A header's extra fields, each with its no-data value."""
    no_data = {field.format_name(): field.no_data for field in _descriptions(header)}
    dimensions = header.point_format.extra_dimensions
    return [dimension._replace(no_data=no_data.get(dimension.name)) for dimension in dimensions]


class Ranges:
    """Follows the least and the greatest value of each extra field while a file is written."""

    def __init__(self, header: laspy.LasHeader) -> None:
        self._bounds: dict[str, list[Any]] = {}
        for field in _descriptions(header):
            field.options &= ~_RANGE_BITS
            ctypes.memset(field._min, 0, ctypes.sizeof(field._min))
            ctypes.memset(field._max, 0, ctypes.sizeof(field._max))
        # Fields of several numbers have left the standard, and get no range.
        self._fields = [field for field in _descriptions(header) if field.num_elements() == 1]

    def include(self, records: np.ndarray) -> None:
        """Widen the ranges to some more points. They are of raw values, before any scale."""
        for field in self._fields:
            values = np.ascontiguousarray(records[field.format_name()])
            is_known = ~np.isnan(values)
            if field.no_data is not None:
                is_known &= values != field.no_data[0]
            if is_known.any():
                known = values[is_known]
                self._bounds.setdefault(field.format_name(), []).extend([known.min(), known.max()])

    def declare(self) -> None:
        """Put the ranges into the header. A field with no value at all gets none."""
        for field in self._fields:
            bounds = self._bounds.get(field.format_name())
            if bounds:
                widest = _WIDEST_TYPE[field.dtype().kind]
                for place, bound in ((field._min, min(bounds)), (field._max, max(bounds))):
                    stored = np.array(bound, widest).tobytes()
                    ctypes.memmove(place, stored, len(stored))
                field.options |= _RANGE_BITS
