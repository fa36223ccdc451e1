"""Records in JSON, such as run.json, within limits that hold for reading and writing alike."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from itcnb.core.errors import LimitError

_BYTES_PER_MB = 1_000_000


class JsonLimits(NamedTuple):
    """How large a JSON file may be. Once read, a value of two bytes can take seventy."""

    megabytes: int
    values: int

    def check(self, data: bytes, name: str, cure: str) -> None:
        """Refuse a file's content if it is over either limit."""
        if len(data) > self.megabytes * _BYTES_PER_MB:
            raise LimitError(f"{name} is over the limit of {self.megabytes} MB", cure)
        # Every value follows a comma or an opening bracket, so none has to be parsed for this.
        if sum(map(data.count, (b",", b"[", b"{"))) > self.values:
            raise LimitError(f"{name} is over the limit of {self.values:,} values", cure)

    def read(self, path: Path, cure: str) -> bytes:
        """A file's content, of which no more is read than it takes to refuse it."""
        with path.open("rb") as file:
            data = file.read(min(path.stat().st_size, self.megabytes * _BYTES_PER_MB) + 1)
        self.check(data, path.name, cure)
        return data


#: A survey needs a few values and a few hundred bytes for each of its files.
RECORD_LIMITS = JsonLimits(megabytes=50, values=2_000_000)

CURE_FOR_READING = "itcnb writes none so large, so move it away and save the results again."
CURE_FOR_WRITING = "divide the job, and save each part to a folder of its own."


def read_json(path: Path) -> Any:
    """The content of a record."""
    data = RECORD_LIMITS.read(path, CURE_FOR_READING)
    # This encoding passes over the byte-order mark that some editors add.
    return json.loads(data.decode("utf-8-sig"))


def write_json(path: Path, content: Any) -> None:
    """Write a record that people can read too; but never one that `read_json` would refuse."""
    # A setting that JSON cannot hold, such as a function, is written as its repr.
    text = json.dumps(content, indent=2, ensure_ascii=False, default=repr)
    # A byte of a file's name that is not UTF-8 becomes an escape, which JSON reads back as it was.
    data = f"{text}\n".encode(errors="backslashreplace")
    RECORD_LIMITS.check(data, f"The new {path.name}", CURE_FOR_WRITING)
    path.write_bytes(data)
