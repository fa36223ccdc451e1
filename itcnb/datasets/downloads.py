"""The files of the published plots: from a local folder, or downloaded."""

import os
from functools import cache
from importlib import resources
from pathlib import Path
from typing import NamedTuple

from itcnb.core.errors import InputError, ItcnbError
from itcnb.core.runtime.progress import announce
from itcnb.io.paths import one_line

# The wait is short, so that a class without a network soon falls back to simulated stands.
_SECONDS_TO_ANSWER = 5
# Stands in the registry for the address of a table that was derived, and is published nowhere.
_NO_ADDRESS = "-"


class DownloadError(ItcnbError, OSError):
    """A real plot is neither on this computer nor within reach.

    `load` raises it, with a message that names the missing file and says what to do.
    `load_or_simulate` catches it, and gives simulated stands instead.

    Examples
    --------
    It is an `OSError`, as Python's own network errors are, so one handler catches both:

    >>> try:
    ...     raise DownloadError("chablais could not be downloaded")
    ... except OSError as error:
    ...     print(f"Working offline: {error}")
    Working offline: chablais could not be downloaded
    """

    code = "download_failed"


class PublishedFile(NamedTuple):
    """A line of registry.txt. The digest, ``sha256:...``, changes if any byte of the file does."""

    digest: str
    address: str


@cache
def registry() -> dict[str, PublishedFile]:
    """Each file's hash and address, by its path in the data folder."""
    text = resources.files("itcnb.datasets").joinpath("registry.txt").read_text()
    files = {}
    for line in text.splitlines():
        name, digest, address = line.split()
        files[name] = PublishedFile(digest, address)
    return files


def _is_intact(path: Path, published: PublishedFile) -> bool:
    # pooch is imported where it is used, so that simulated stands need not wait for it.
    import pooch

    return f"sha256:{pooch.file_hash(str(path))}" == published.digest


def _check_own_copy(path: Path, published: PublishedFile) -> None:
    """The folder ``ITCNB_DATA_DIR`` is the user's, so a damaged file there is not replaced."""
    if not _is_intact(path, published):
        source = "its source" if published.address == _NO_ADDRESS else published.address
        raise InputError(
            f"{path} differs from the published file",
            f"replace it from {source}.",
            code="damaged_file",
        )


def _cache_folder() -> Path:
    import pooch

    return Path(os.environ.get("ITCNB_CACHE_DIR") or pooch.os_cache("itcnb"))


def _download(name: str, published: PublishedFile, target: Path) -> Path:
    """Download a file to `target`. pooch keeps it only if its hash is right."""
    import pooch

    if published.address == _NO_ADDRESS:
        raise DownloadError(
            f"{name} has no address to download it from",
            "set ITCNB_DATA_DIR to a folder that holds it, or choose another plot.",
        )
    cure = f"connect to the internet, or set ITCNB_DATA_DIR to a folder that holds {name}."
    if os.environ.get("ITCNB_OFFLINE", "") not in ("", "0"):
        raise DownloadError(
            f"{name} is not on this computer and ITCNB_OFFLINE is set", f"unset it and {cure}"
        )
    announce(f"Downloading {name}")
    # pooch would announce the download a second time.
    pooch.get_logger().setLevel("WARNING")
    try:
        downloaded = pooch.retrieve(
            url=published.address,
            known_hash=published.digest,
            fname=target.name,
            path=target.parent,
            downloader=pooch.HTTPDownloader(timeout=_SECONDS_TO_ANSWER),
        )
    except ValueError:
        # This is how pooch reports a wrong hash.
        raise DownloadError(
            f"{name} arrived damaged and was discarded", f"try again, or {cure}"
        ) from None
    except OSError as error:
        # A failed request has a very long message, and the name of its class says enough.
        is_failed_request = hasattr(error, "request")
        cause = type(error).__name__ if is_failed_request else one_line(error)
        raise DownloadError(f"{name} could not be downloaded ({cause})", cure) from None
    return Path(downloaded)


def fetch(name: str) -> Path:
    """A verified copy of a file: in ``ITCNB_DATA_DIR`` if it is there, else in the cache."""
    published = registry()[name]
    folder = os.environ.get("ITCNB_DATA_DIR")
    if folder and (local := Path(folder).expanduser() / name).is_file():
        _check_own_copy(local, published)
        return local

    cached = _cache_folder() / name
    if cached.is_file() and _is_intact(cached, published):
        return cached
    return _download(name, published, cached)
