"""Tree shapes that can be pooled, saved, and applied to another area."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from itcnb.core.errors import InputError, LimitError, ParameterError
from itcnb.core.geometry.alpha import alpha_shape
from itcnb.core.notes import Cure, Option
from itcnb.core.runtime.threads import map_threads
from itcnb.io.archives import check_unpacked_size, open_zip
from itcnb.io.folders.staging import replacing
from itcnb.io.paths import existing_file
from itcnb.results.result import Result
from itcnb.uncertainty.segments import Features, Segments, ShapeSettings, tree_segments
from itcnb.uncertainty.voxels import VoxelBox, VoxelShape, voxelize

FORMAT_VERSION = 1
#: The size of a saved library once it is unpacked.
MAX_LIBRARY_BYTES = 500_000_000
# Room for what the file holds besides the arrays' values.
_HEADER_BYTES = 4096
_CURE_FOR_SIZE = "build the library from fewer plots."

_MILLIMETRES_PER_METRE = 1000
# Coordinates often fall on exactly half a millimetre, where the least noise would round them
# either way. This nudge, in millimetres, settles them.
_ROUNDING_NUDGE = 0.01
_CHECKSUM_BITS = 32
_BITS_PER_BYTE = 8

# What NumPy, or the library's own check, raises for a file that is cut short or is something else.
_SIGNS_OF_DAMAGE = (
    ValueError,
    KeyError,
    TypeError,
    IndexError,
    OSError,
    EOFError,
    RuntimeError,
    # An array's header may promise far more than the file holds.
    MemoryError,
    zipfile.BadZipFile,
    zlib.error,
)


def fingerprint(points: np.ndarray) -> int:
    """A number that is the same for the same tree, so that a library never counts one twice.

    Its upper bits are the number of points, and its lower bits a checksum of their coordinates.
    """
    millimetres = np.rint(points * _MILLIMETRES_PER_METRE + _ROUNDING_NUDGE)
    # A stated byte order gives the same checksum on every machine.
    checksum = zlib.crc32(millimetres.astype("<i8").tobytes())
    return (len(points) << _CHECKSUM_BITS) | checksum


def _solid_shape(points: np.ndarray) -> VoxelShape | None:
    """The single-region alpha shape of a tree as voxels; None if its points are too few or flat."""
    shape = alpha_shape(points)
    if shape is None:
        return None
    return voxelize(shape)


@dataclass(frozen=True, eq=False, repr=False)
class TemplateLibrary:
    """The alpha shapes of some trees, with the features by which they are matched.

    Get one from `build` or `load`, and give it to `itcnb.shape_probability` as ``templates=``.
    The trees of a small plot can then be compared with those of a large one. ``len`` counts the
    templates, and ``+`` pools two libraries.

    Parameters
    ----------
    features : ndarray of shape (n, 3)
        Each tree's height in metres, upper-crown volume in cubic metres, and upper-crown
        intensity from 0 to 1.
    fingerprints : ndarray of int
        A number for each tree, by which it is known if it is added again.
    boxes : ndarray of shape (n, 7)
        Each shape's voxel grid: the x, y and z of its corner and the voxel size, in metres, and
        the number of voxels along x, y and z.
    lengths : ndarray of int
        How many bytes of `bits` each shape takes.
    bits : ndarray of uint8
        The shapes one after another, with a bit for each voxel.
    upper_share : float
        The top part of each tree that the features describe, as a share of its height.

    References
    ----------
    Parkan, M. and Tuia, D. (2018). Estimating uncertainty of point-cloud based single-tree
    segmentation with ensemble based filtering. Remote Sensing 10, 335. Section 5 proposes
    templates for large areas.

    Examples
    --------
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=25)
    >>> library = TemplateLibrary.build(itcnb.segment(stand.cloud, "watershed"))
    >>> len(library) > 10
    True

    No tree is counted twice:

    >>> len(library + library) == len(library)
    True
    """

    features: np.ndarray
    fingerprints: np.ndarray
    boxes: np.ndarray
    lengths: np.ndarray
    bits: np.ndarray
    upper_share: float

    def __len__(self) -> int:
        return len(self.features)

    def __repr__(self) -> str:
        return f"TemplateLibrary of {len(self):,} trees"

    @classmethod
    def of_segments(
        cls, segments: Segments, upper_share: float
    ) -> tuple[TemplateLibrary, np.ndarray]:
        """Make a template of each segment that is clear of the edge and has a volume.

        Parameters
        ----------
        segments : Segments
            The trees of one result.
        upper_share : float
            The share of each tree's height that the segments' features describe.

        Returns
        -------
        library : TemplateLibrary
            The templates.
        rows : ndarray of int
            The segment that each template was made from.
        """
        table = segments.features
        candidates = np.flatnonzero(table.clear & (table.volume > 0))
        candidate_points = [segments.points[row] for row in candidates]
        candidate_shapes = map_threads(_solid_shape, candidate_points, "Alpha shapes")

        has_shape = np.array([shape is not None for shape in candidate_shapes], bool)
        rows = candidates[has_shape]
        shapes = [shape for shape in candidate_shapes if shape is not None]

        # The reshape and the empty first piece give the right arrays even when there is no shape.
        boxes = np.array([shape.box for shape in shapes], float).reshape(-1, len(VoxelBox._fields))
        pieces = [np.zeros(0, np.uint8)] + [shape.bits for shape in shapes]
        library = cls(
            features=table[list(Features._fields)].to_numpy()[rows],
            fingerprints=np.array([fingerprint(segments.points[row]) for row in rows], np.int64),
            boxes=boxes,
            lengths=np.array([len(shape.bits) for shape in shapes], np.int64),
            bits=np.concatenate(pieces),
            upper_share=upper_share,
        )
        return library, rows

    @classmethod
    def build(
        cls, results: Result | Iterable[Result], settings: ShapeSettings | None = None
    ) -> TemplateLibrary:
        """Make the templates of one result, or of several plots pooled.

        Parameters
        ----------
        results : Result or list of Result
            The trees to take the shapes from.
        settings : ShapeSettings, optional
            Only ``upper_share`` and ``edge_margin`` matter here.

        Returns
        -------
        TemplateLibrary
            A template for each tree that is clear of the edge and has a volume.
        """
        settings = settings or ShapeSettings()
        plots = [results] if isinstance(results, Result) else list(results)
        if not plots or not all(isinstance(plot, Result) for plot in plots):
            raise ParameterError(
                "Templates come from results", "give one, or a list of them.", code="wrong_object"
            )

        segments = (tree_segments(plot, settings) for plot in plots)
        first, *others = (cls.of_segments(each, settings.upper_share)[0] for each in segments)
        return sum(others, start=first)

    def __add__(self, other: TemplateLibrary) -> TemplateLibrary:
        """These templates, then those of the other that are new."""
        if other.upper_share != self.upper_share:
            raise ParameterError(
                f"The templates describe the top {other.upper_share:g} of a tree, not "
                f"{self.upper_share:g}",
                Cure("use the same {} for both.", Option("upper_share", of="method")),
            )
        is_new = ~np.isin(other.fingerprints, self.fingerprints)
        is_new_byte = np.repeat(is_new, other.lengths)
        return TemplateLibrary(
            features=np.concatenate([self.features, other.features[is_new]]),
            fingerprints=np.concatenate([self.fingerprints, other.fingerprints[is_new]]),
            boxes=np.concatenate([self.boxes, other.boxes[is_new]]),
            lengths=np.concatenate([self.lengths, other.lengths[is_new]]),
            bits=np.concatenate([self.bits, other.bits[is_new_byte]]),
            upper_share=self.upper_share,
        )

    def save(self, path: str | Path) -> Path:
        """Write the library as one ``.npz`` file of plain arrays.

        Parameters
        ----------
        path : str or Path
            The file to write. One that is already there is replaced.

        Returns
        -------
        Path
            The file, for `load`.

        Raises
        ------
        LimitError
            If the library takes over 500 MB, so that `load` would refuse it.
        """
        path = Path(path)
        array_bytes = sum(np.asarray(values).nbytes for values in vars(self).values())
        if array_bytes + _HEADER_BYTES > MAX_LIBRARY_BYTES:
            cause = f"The library is over the limit of {MAX_LIBRARY_BYTES / 1e6:g} MB"
            raise LimitError(cause, _CURE_FOR_SIZE)
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, itcnb_templates_version=FORMAT_VERSION, **vars(self))
        return path

    @classmethod
    def load(cls, path: str | Path) -> TemplateLibrary:
        """Read a library that `save` wrote.

        Parameters
        ----------
        path : str or Path
            The ``.npz`` file.

        Returns
        -------
        TemplateLibrary
            The templates as they were saved.

        Raises
        ------
        InputError
            If the file is missing, damaged, or from a newer itcnb.
        LimitError
            If it unpacks to over 500 MB.
        """
        path = existing_file(path)
        try:
            with open_zip(path, _CURE_FOR_SIZE) as archive:
                check_unpacked_size(archive, archive.infolist(), MAX_LIBRARY_BYTES, _CURE_FOR_SIZE)
            # Unpickling could run code from the file, so only plain arrays are accepted.
            with np.load(path, allow_pickle=False) as file:
                arrays = dict(file)
            version = int(arrays.pop("itcnb_templates_version"))
            if version <= FORMAT_VERSION:
                upper_share = float(arrays.pop("upper_share"))
                library = cls(upper_share=upper_share, **arrays)
                library._check_sizes()
                return library
        except LimitError:
            raise
        except _SIGNS_OF_DAMAGE:
            raise InputError(
                f"{path.name} is damaged or is no template library",
                "build it again.",
                code="damaged_file",
            ) from None
        raise InputError(
            f"{path.name} has format version {version}, from a newer itcnb",
            "upgrade itcnb.",
            code="newer_format",
        )

    def _check_sizes(self) -> None:
        """Refuse arrays that do not fit each other: compiled code reads them without checking."""
        if self.boxes.shape[1:] != (len(VoxelBox._fields),):
            raise ValueError("the boxes have other columns")
        first_count = VoxelBox._fields.index("x_count")
        counts = self.boxes[:, first_count:]
        if not ((counts >= 1).all() and (counts % 1 == 0).all()):
            raise ValueError("a count of voxels is no whole number above 0")
        if not (counts.prod(axis=1) <= _BITS_PER_BYTE * self.lengths).all():
            raise ValueError("a shape has fewer bits than voxels")
        if self.lengths.sum() != len(self.bits):
            raise ValueError("the shapes' lengths do not add up to the bits")
        if not len(self.boxes) == len(self.fingerprints) == len(self.features):
            raise ValueError("the arrays are for different numbers of trees")
