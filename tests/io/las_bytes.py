"""Read a LAZ file by the byte layout of the LAS 1.4 specification, with no help from laspy."""

import struct
from typing import NamedTuple

import lazrs
import numpy as np

# The size of each point format without extra bytes, and the type of each code of an extra field.
RECORD_SIZES = {0: 20, 1: 28, 2: 26, 3: 34, 6: 30, 7: 36, 8: 38}
TYPES = dict(enumerate(["u1", "i1", "<u2", "<i2", "<u4", "<i4", "<u8", "<i8", "<f4", "<f8"], 1))


class ExtraField(NamedTuple):
    values: np.ndarray
    no_data: float | None
    least: float | None
    greatest: float | None


class RawLas:
    def __init__(self, path):
        data = path.read_bytes()
        (encoding,) = struct.unpack_from("<H", data, 6)
        self.has_wkt_bit = bool(encoding & 16)
        layout = struct.unpack_from("<HIIBHI", data, 94)
        place, points_start, record_count, point_format, size, count = layout
        self.point_format = point_format & 63
        self.by_return = struct.unpack_from("<5I", data, 111)
        if data[25] >= 4:
            count, *self.by_return = struct.unpack_from("<16Q", data, 247)

        self.records = {}
        for _ in range(record_count):
            user, number, length = struct.unpack_from("<2x16sHH", data, place)
            self.records[user.rstrip(b"\0").decode(), number] = data[place + 54 :][:length]
            place += 54 + length

        with path.open("rb") as file:
            file.seek(points_start)
            unpacked = bytearray(count * size)
            lazrs.LasZipDecompressor(file, self.records["laszip encoded", 22204]).decompress_many(
                unpacked
            )
        self.points = np.frombuffer(unpacked, np.uint8).reshape(count, size)

    @property
    def keys(self):
        numbers = np.frombuffer(self.records["LASF_Projection", 34735], "<u2").reshape(-1, 4)
        assert numbers[0, 3] == len(numbers) - 1
        return {key: value for key, _, _, value in numbers[1:].tolist()}

    @property
    def wkt(self):
        return self.records["LASF_Projection", 2112].rstrip(b"\0").decode()

    @property
    def extra_fields(self):
        fields = {}
        start = RECORD_SIZES[self.point_format]
        descriptions = self.records["LASF_Spec", 4]
        for place in range(0, len(descriptions), 192):
            code, options, name = struct.unpack_from("<2xBB32s", descriptions, place)
            kind = np.dtype(TYPES[code])
            wide = {"u": "<Q", "i": "<q", "f": "<d"}[kind.kind]
            declared = [
                struct.unpack_from(wide, descriptions, place + offset)[0] if options & bit else None
                for bit, offset in [(1, 40), (2, 64), (4, 88)]
            ]
            values = self.points[:, start : start + kind.itemsize].copy().view(kind).ravel()
            fields[name.rstrip(b"\0").decode()] = ExtraField(values, *declared)
            start += kind.itemsize
        return fields
