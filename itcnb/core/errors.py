"""The errors that itcnb raises on purpose, and the sizes past which it refuses a job."""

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

TILING_ADVICE = "work in tiles (itcnb segment --tile-size 500)"


class ItcnbError(Exception):
    """Base of every error that itcnb raises on purpose.

    Catch it to carry on past a scan that cannot be used, while real bugs still stop the program.

    Examples
    --------
    >>> import itcnb
    >>> try:
    ...     itcnb.read_cloud("no_such_scan.laz")
    ... except itcnb.ItcnbError as error:
    ...     print(type(error).__name__)
    InputError
    """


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
    ...     cause, cure = str(error).split("; ")
    >>> cause
    'A 30,001 x 30,001 raster at 0.001 m is over the limit of 400,000,000 cells'
    """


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


def check_cells(rows: int, columns: int, resolution: float) -> None:
    """Refuse a raster with too many cells."""
    if rows * columns > MAX_CELLS:
        raise LimitError(
            f"A {columns:,} x {rows:,} raster at {resolution:g} m is over the limit of "
            f"{MAX_CELLS:,} cells; use a coarser resolution or {TILING_ADVICE}."
        )
