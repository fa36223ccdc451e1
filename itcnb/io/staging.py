"""Write files so that a failure leaves nothing half-written and harms nothing."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from itcnb.core.errors import ItcnbError, OutputError
from itcnb.io.paths import one_line

MANIFEST = "run.json"


@contextmanager
def writing_to(place: Path) -> Iterator[None]:
    """Turn a refusal by the file system into one line that names the place."""
    try:
        yield
    except ItcnbError:
        raise
    except OSError as error:
        cause = error.strerror or one_line(error)
        raise OutputError(f"Cannot write to {place} ({cause}); choose another place.") from None


def publish(staging: Path, folder: Path) -> None:
    """Move finished files into place, the manifest last."""
    for file in sorted(staging.iterdir(), key=lambda file: file.name == MANIFEST):
        file.replace(folder / file.name)


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only if the block succeeds."""
    with writing_to(folder):
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        try:
            yield staging
            publish(staging, folder)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
            if is_new and not any(folder.iterdir()):
                folder.rmdir()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch name that becomes `path` only if the block succeeds."""
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = path.with_name(f".{os.urandom(4).hex()}-{path.name}")
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


def check_targets(
    folder: Path, names: Iterable[str], ours: Iterable[str], inputs: Iterable[Path]
) -> None:
    """Refuse to write over an input, or over a file that no earlier run of ours wrote."""
    sources, ours = {path.resolve() for path in inputs}, set(ours)
    for name in names:
        target = folder / name
        if target.resolve() in sources:
            raise OutputError(
                f"{target} is an input and would be overwritten; choose another folder."
            )
        if target.exists() and name not in ours:
            raise OutputError(
                f"{target} exists and is not from itcnb; move it, or choose another folder."
            )
