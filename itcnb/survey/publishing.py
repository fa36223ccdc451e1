"""Move a survey's finished files into the output folder, and harm nothing else that is there."""

from contextlib import suppress
from pathlib import Path

from itcnb.io import manifest
from itcnb.io.staging import MANIFEST, check_targets
from itcnb.io.swapping import swap
from itcnb.prepare.options import Options
from itcnb.survey.assembly import LabelledFile
from itcnb.survey.workspace import Workspace, stamp

# The first release noted under this key which files it was moving into the folder. After a run of
# it that was killed, only that list shows that those which arrived are ours to replace.
_MOVING = "published"


def output_names(label_files: list[str], options: Options) -> set[str]:
    """The name of every file that a survey leaves in its folder, given those of its labels."""
    area = [manifest.AREA] if options.area else []
    return {manifest.TREES, manifest.CROWNS, manifest.CHM, MANIFEST, *area, *label_files}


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
