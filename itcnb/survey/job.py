"""What the stages of a survey need to know of a tile, whether it is made of points or of cells."""

from typing import Any, Protocol

from itcnb.methods.base import Method
from itcnb.prepare.scene import Scene
from itcnb.survey.shared_inputs import SharedInputs
from itcnb.survey.sources import Source
from itcnb.survey.workspace import Workspace


class Job(Protocol):
    """The work on one tile: a `TileJob` for clouds, or a `RasterJob`."""

    @property
    def name(self) -> str:
        """Words by which a user can find the tile, if it fails."""

    @property
    def sources(self) -> tuple[Source, ...]:
        """The clouds that must be unpacked first."""

    @property
    def density(self) -> float:
        """The points or cells per square metre that default settings follow."""

    @property
    def resolution(self) -> float:
        """The cell size in metres, unless the method has its own."""

    @property
    def fullness(self) -> int:
        """The number of points or cells in the core."""

    @property
    def inputs(self) -> SharedInputs: ...

    @property
    def workspace(self) -> Workspace: ...

    def key(self, *identities: Any) -> str:
        """A key for work on this tile, which also changes with any of the `identities`."""

    def scene(self) -> Scene:
        """The tile with its buffer."""

    def sample(self) -> Scene:
        """A part of the tile that is quick to prepare, and large enough to measure crowns on."""

    def run(self, method: Method, key: str) -> None:
        """Segment the tile, and store the trees that it owns under `key`."""
