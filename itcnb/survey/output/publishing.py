"""Write a survey's outputs aside, then move them into the output folder."""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from itcnb.core.errors import OutputError
from itcnb.core.geometry.grid import Frame
from itcnb.io.areas import write_area
from itcnb.io.folders import manifest
from itcnb.io.folders.staging import MANIFEST, check_targets, swap
from itcnb.methods.base import Method
from itcnb.prepare.options import Options
from itcnb.survey.execution import Client, Step, run_steps, with_first_reason
from itcnb.survey.inputs import InputFiles, SharedInputs
from itcnb.survey.output.assembly import LabelledFile, map_files, write_mosaic, write_trees
from itcnb.survey.tiles.store import StoredTile
from itcnb.survey.workspace import Workspace, stamp

# The first release noted under this key which files it was moving into the folder. After a run of
# it that was killed, only that list shows that those which arrived are ours to replace.
_MOVING = "published"


def output_names(own_files: list[str], options: Options) -> set[str]:
    """Every file that a survey leaves in its folder, given those of its labels and extra maps."""
    area = [manifest.AREA] if options.area else []
    return {manifest.TREES, manifest.CROWNS, manifest.CHM, MANIFEST, *area, *own_files}


class OutputFolder:
    """The folder that the user named, and the files that earlier runs put there."""

    def __init__(self, path: Path, workspace: Workspace) -> None:
        self.path = path
        self.workspace = workspace
        #: Where the outputs are written before they are moved in.
        self.staging = workspace.folder / "staging"
        half_moved = workspace.read_json(_MOVING, default=[])
        self.earlier_names = manifest.earlier_files(path) | {Path(name).name for name in half_moved}

    def prepare(self, names: set[str], inputs: list[Path]) -> None:
        """Make the workspace; but refuse if an input or someone else's file would be lost."""
        check_targets(self.path, names | self.earlier_names, self.earlier_names, inputs)
        self.workspace.folder.mkdir(parents=True, exist_ok=True)

    def holds(self, file: LabelledFile) -> bool:
        """Whether an earlier run published this very file, and it is untouched since."""
        present_stamp = stamp(self.path / file.name)
        if present_stamp is None:
            return False
        return self.workspace.read_json(file.key) == list(present_stamp)

    def earlier_among(self, names: list[str]) -> list[str]:
        """Those of some outputs that an earlier run left in the folder."""
        return [name for name in names if name in self.earlier_names and stamp(self.path / name)]

    def publish(self, names: set[str], labelled_files: list[LabelledFile]) -> None:
        """Move the staged files in, and remove what an earlier run left that is no longer true.

        `names` and `labelled_files` are all the survey's, whether staged or already in the folder.
        """
        swap(self.staging, self.path, outdated=self.earlier_names - names)
        # Without these stamps a later run only writes the files again, and this one is complete.
        with suppress(OSError):
            for file in labelled_files:
                self.workspace.write_json(file.key, stamp(self.path / file.name))


@dataclass(frozen=True)
class Request:
    """The arguments of `itcnb.segment_survey`. `reading` holds those of `itcnb.read_cloud`."""

    scans: InputFiles
    reading: dict[str, Any]
    shared: SharedInputs
    method: Method
    tile_size: float | None
    buffer: float
    out: OutputFolder
    client: Client


def write_outputs(
    request: Request,
    tiles: list[StoredTile],
    frame: Frame,
    description: dict[str, Any],
    label_steps: Mapping[str, Step],
    moves: Mapping[str, Path],
) -> None:
    """Write the table, the layer, the rasters, the labels and run.json.

    `moves` says where `label_steps` leave the files that they do not write into the staging folder.
    """
    staging = request.out.staging
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    # A crown that is traced on cells may have several parts.
    as_multipolygons = request.scans.are_rasters
    steps: dict[str, Step] = {
        manifest.TREES: partial(write_trees, tiles, frame, staging, as_multipolygons),
        **label_steps,
    }
    for file, dtype in map_files(tiles, request.scans.are_rasters).items():
        steps[file] = partial(write_mosaic, tiles, frame, staging / file, dtype)
    failures = run_steps(steps, label="Writing", unit="file", client=request.client)
    if failures:
        outcome = "An output could not be written, so run the survey again."
        raise OutputError(with_first_reason(outcome, failures))
    for name, path in moves.items():
        path.replace(staging / name)
    area = request.shared.options.area
    if area is not None:
        write_area(area, frame, staging / manifest.AREA)
    manifest.write_manifest(staging, description)
