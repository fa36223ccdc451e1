"""Checks on the paths that users give."""

from pathlib import Path

from itcnb.core.errors import InputError

_SIGNATURE_BYTES = 4
_LONGEST_QUOTE = 160  # characters


def existing_file(source: str | Path) -> Path:
    """The absolute path of a file that exists, can be opened and is not empty."""
    path = Path(source).expanduser().absolute()
    if path.is_dir():
        raise InputError(f"{path} is a folder; name one file, or use itcnb.segment_survey.")
    if not path.is_file():
        raise InputError(f"There is no file {path}; check the name and the folder.")
    try:
        first_bytes = signature(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened ({error.strerror}); check its permissions."
        ) from None
    if not first_bytes:
        raise InputError(f"{path.name} is empty (0 bytes); copy or export it again.")
    return path


def signature(path: Path) -> bytes:
    """A file's first four bytes, which name its format better than its ending does."""
    with path.open("rb") as file:
        return file.read(_SIGNATURE_BYTES)


def printable(text: str) -> str:
    """The text with a question mark for each byte of a file's name that is not UTF-8.

    Examples
    --------
    >>> printable("for\\udceat.laz")
    'for?t.laz'
    """
    return text.encode(errors="replace").decode()


def one_line(error: BaseException) -> str:
    """A library's message, short enough to quote; or the error's class, if it has no message."""
    message = " ".join(str(error).split())
    return message[:_LONGEST_QUOTE] or type(error).__name__
