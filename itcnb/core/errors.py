"""The errors that itcnb raises on purpose, and the sizes past which it refuses a job."""

from itcnb.core.notes import Cure, Level, Note, Option, revised

#: The points that are held in memory at once.
MAX_POINTS = 100_000_000
#: The cells of one raster.
MAX_CELLS = 400_000_000
#: The radius of a search around a point, in metres. The work grows with its square.
MAX_KERNEL_RADIUS = 50.0
#: The combinations of settings that one calibration tries.
MAX_GRID_SETTINGS = 10_000
#: The width of a scene, in metres. Positions inside it must fit 32-bit counts of 0.1 mm.
MAX_EXTENT = 100_000.0

TILING_ADVICE = Cure("work in tiles, with {}.", Option("tile_size", 500, of="survey"))


class ItcnbError(Exception):
    """Base of every error that itcnb raises on purpose.

    Catch it to carry on past a scan that cannot be used, while real bugs still stop the program.

    Parameters
    ----------
    cause : str
        What is wrong. A `Note` brings its cure and its code along.
    cure : str, optional
        What the user can do about it.
    code : str, optional
        A short name for this kind of error. Each class of error has a general one of its own.

    Attributes
    ----------
    note : Note
        The message. Its `code`, `level`, `cause` and `cure` are attributes of the error too.

    Examples
    --------
    >>> import itcnb
    >>> try:
    ...     itcnb.read_cloud("no_such_scan.laz")
    ... except itcnb.ItcnbError as error:
    ...     print(type(error).__name__, error.level)
    InputError error
    """

    code = "other"
    level: Level = "error"

    def __init__(self, cause: object = "", cure: str = "", *, code: str = "") -> None:
        given = cause if isinstance(cause, Note) else Note(str(cause), code=self.code)
        self.note = revised(given, cure=cure or given.cure, code=code or given.code, level="error")
        self.code = self.note.code
        self.cause = self.note.cause
        self.cure = self.note.cure
        super().__init__(self.note)


class InputError(ItcnbError, ValueError):
    """A file or array cannot be used as it is.

    Examples
    --------
    >>> import itcnb
    >>> cloud = itcnb.read_cloud([[0, 0, 10], [100, 0, 20]])
    >>> try:
    ...     itcnb.prepare.quantile_normalize(cloud.intensity)
    ... except itcnb.InputError as error:
    ...     print(error)
    This cloud has no intensity; use a scan that was exported with it.
    """

    code = "bad_input"


class ParameterError(ItcnbError, ValueError):
    """A method name or setting is unknown or out of bounds.

    Examples
    --------
    >>> import itcnb
    >>> try:
    ...     itcnb.Watershed(min_hieght=3)
    ... except itcnb.ParameterError as error:
    ...     print(error)
    Watershed has no setting 'min_hieght'; did you mean min_height?
    """

    code = "bad_argument"


class LimitError(ItcnbError, ValueError):
    """The job is larger than itcnb takes on in one piece.

    It is raised before the memory is asked for, and its message says how to divide the job.

    Examples
    --------
    >>> import itcnb
    >>> corners = [[0, 0, 0], [30, 0, 0], [0, 30, 0]]
    >>> try:
    ...     itcnb.prepare.canopy_model(corners, resolution=0.001)
    ... except itcnb.LimitError as error:
    ...     print(error.cause)
    A 30,001 x 30,001 raster at 0.001 m is over the limit of 400,000,000 cells
    """

    code = "too_large"


class OutputError(ItcnbError, OSError):
    """Results cannot be written where they were asked for.

    Examples
    --------
    A file stands where the folder of results should go.

    >>> import tempfile
    >>> import itcnb
    >>> result = itcnb.segment(itcnb.datasets.simulate("mixed", size=20).cloud, "watershed")
    >>> with tempfile.NamedTemporaryFile() as file:
    ...     try:
    ...         result.save(file.name)
    ...     except itcnb.OutputError:
    ...         print("Nothing was saved.")
    Nothing was saved.
    """

    code = "cannot_write"


def check_cells(rows: int, columns: int, resolution: float) -> None:
    """Refuse a raster with too many cells."""
    if rows * columns > MAX_CELLS:
        raise LimitError(
            f"A {columns:,} x {rows:,} raster at {resolution:g} m is over the limit of "
            f"{MAX_CELLS:,} cells",
            Cure("use a coarser resolution or {}", TILING_ADVICE),
            code="too_many_cells",
        )
