"""Checks on the paths that users give."""

from pathlib import Path

from itcnb.core.errors import InputError


def existing_file(source: str | Path) -> Path:
    """The path of a file that exists and is not empty."""
    path = Path(source).expanduser().absolute()
    if path.is_dir():
        raise InputError(f"{path} is a folder; name one file, or use itcnb.segment_survey.")
    if not path.is_file():
        raise InputError(f"There is no file {path}; check the name and the folder.")
    try:
        with path.open("rb") as file:
            is_empty = not file.read(1)
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened ({error.strerror}); check its permissions."
        ) from None
    if is_empty:
        raise InputError(f"{path.name} is empty (0 bytes); copy or export it again.")
    return path


def signature(path: Path) -> bytes:
    """A file's first four bytes, which name its format better than its ending does."""
    with path.open("rb") as file:
        return file.read(4)


def one_line(error: BaseException) -> str:
    """A library's message, short enough to quote."""
    return " ".join(str(error).split())[:160] or type(error).__name__
