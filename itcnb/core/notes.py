"""What itcnb tells its user: a note, with its cause and its cure.

The same cure is ``z_units='ft'`` in Python, ``--z-units ft`` on the command line, and a menu in
the dashboard. So a cure holds its options as data, and each of those places words them itself.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple

Level = Literal["info", "warning", "error"]

_OPENING_OF_A_WARNING = "Warning: "


class Option(NamedTuple):
    """An argument that a cure names. As text, it is what one would write in Python.

    Attributes
    ----------
    name : str
        The name of the argument.
    value : object, optional
        The value to give, in types that JSON can hold. None, also inside a dict, stands for a
        value that only the user knows.
    of : {"", "scan", "reference", "terrain", "method", "survey"}
        Whose argument it is. Left empty, it belongs to the call that the note came from.

    Examples
    --------
    >>> print(Option("z_units", "ft"), Option("crs"), Option("columns", {"dbh": None}))
    z_units='ft' crs= columns={'dbh': ...}
    >>> print(Option("offset", 49.5, of="terrain"), Option("min_height", of="method"))
    itcnb.Terrain(path, offset=49.5) min_height
    """

    name: str
    value: Any = None
    of: str = ""

    def __str__(self) -> str:
        if self.value is None:
            argument = self.name if self.of == "method" else f"{self.name}="
        elif isinstance(self.value, dict):
            names = {key: repr(name) if name else "..." for key, name in self.value.items()}
            pairs = ", ".join(f"{key!r}: {name}" for key, name in names.items())
            argument = f"{self.name}={{{pairs}}}"
        else:
            argument = f"{self.name}={self.value!r}"
        if self.of == "terrain":
            return f"itcnb.Terrain(path, {argument})"
        if self.of == "survey":
            return f"itcnb.segment_survey(path, out, {argument})"
        return argument


class Cure(str):
    """What to do, in words with a ``{}`` for each of its options, texts or further cures.

    Examples
    --------
    >>> cure = Cure("if z is in feet, give {}.", Option("z_units", "ft"))
    >>> cure
    "if z is in feet, give z_units='ft'."
    >>> cure.worded(lambda option: f"{option.value} as the unit")
    'if z is in feet, give ft as the unit.'
    """

    pieces: tuple[str | Option, ...]

    def __new__(cls, words: str = "", *parts: str | Option) -> Cure:
        if isinstance(words, Cure) and not parts:
            return words
        opening, *followers = words.split("{}", len(parts))
        pieces: list[str | Option] = [opening]
        for part, follower in zip(parts, followers, strict=True):
            pieces += part.pieces if isinstance(part, Cure) else [part]
            pieces.append(follower)
        cure = super().__new__(cls, "".join(map(str, pieces)))
        cure.pieces = tuple(piece for piece in pieces if piece != "")
        return cure

    @property
    def options(self) -> tuple[Option, ...]:
        """The options that it names, in their order."""
        return tuple(piece for piece in self.pieces if isinstance(piece, Option))

    def worded(self, say: Callable[[Option], str]) -> str:
        """The cure, with each option as `say` puts it."""
        return "".join(say(piece) if isinstance(piece, Option) else piece for piece in self.pieces)


def _joined(cause: str, cure: str) -> str:
    """A cause that is a whole sentence is followed by its cure, and any other runs on into it."""
    if not cure:
        return cause
    return f"{cause} {cure}" if cause.endswith((".", "?")) else f"{cause}; {cure}"


class Note(str):
    """A remark, a warning, or the message of an error. It is a text, and also has its parts.

    A program should tell notes apart by `code` and `level`, since their words may change.

    Parameters
    ----------
    cause : str
        What was found, assumed or left out.
    cure : str, optional
        What the user can do about it.
    code : str, optional
        A short name for this kind of note, which stays the same from release to release.
    level : {"info", "warning", "error"}
        A warning means that the figures may be wrong. Its text starts with "Warning: ".

    Examples
    --------
    >>> import itcnb
    >>> note = itcnb.Note("The scan is leaf-off", "expect split crowns.", level="warning")
    >>> note
    'Warning: The scan is leaf-off; expect split crowns.'
    >>> note.level, note.cause
    ('warning', 'The scan is leaf-off')
    """

    code: str
    level: Level
    cause: str
    cure: Cure

    def __new__(
        cls, cause: str, cure: str = "", *, code: str = "other", level: Level = "info"
    ) -> Note:
        opening = _OPENING_OF_A_WARNING if level == "warning" else ""
        note = super().__new__(cls, opening + _joined(cause, cure))
        note.code = code
        note.level = level
        note.cause = str(cause)
        note.cure = Cure(cure)
        return note

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, str]]:
        # Without this, a note that is copied or comes back from a worker would be worded twice.
        return (self.cause, self.cure), {"code": self.code, "level": self.level}


def warning(cause: str, cure: str = "", *, code: str) -> Note:
    """A note which says that the figures may be wrong."""
    return Note(cause, cure, code=code, level="warning")


def revised(note: Note, **changes: Any) -> Note:
    """A note with another cause, cure, code or level."""
    parts: dict[str, Any] = {
        "cause": note.cause,
        "cure": note.cure,
        "code": note.code,
        "level": note.level,
    }
    return Note(**(parts | changes))


def worded(note: Note, say: Callable[[Option], str] = str) -> str:
    """The cause and the cure, without the level, and with each option as `say` puts it."""
    return _joined(note.cause, note.cure.worded(say))


def warnings_among(notes: Iterable[Note]) -> tuple[Note, ...]:
    """Those notes that are more than a remark."""
    return tuple(note for note in notes if note.level != "info")


def as_note(text: str) -> Note:
    """A note from bare text, which is all that a user's method or an early run.json may give.

    Such a text has only its first word to show that it is a warning.
    """
    if isinstance(text, Note):
        return text
    level: Level = "warning" if text.startswith(_OPENING_OF_A_WARNING) else "info"
    return Note(text.removeprefix(_OPENING_OF_A_WARNING), level=level)


def note_record(note: Note) -> dict[str, Any]:
    """A note in types that JSON can hold."""
    cure = [piece._asdict() if isinstance(piece, Option) else piece for piece in note.cure.pieces]
    return {"code": note.code, "level": note.level, "cause": note.cause, "cure": cure}


def note_from_record(record: dict[str, Any]) -> Note:
    """The note that `note_record` made a record of."""
    pieces = [piece if isinstance(piece, str) else Option(**piece) for piece in record["cure"]]
    cure = Cure("{}" * len(pieces), *pieces)
    return Note(record["cause"], cure, code=record["code"], level=record["level"])
