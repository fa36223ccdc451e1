"""The files of the real plots: from a local folder, or downloaded once and checked."""

import os
from functools import cache
from importlib import resources
from pathlib import Path

from itcnb.core.errors import InputError, ItcnbError
from itcnb.core.progress import announce
from itcnb.io.paths import one_line

_SECONDS_TO_ANSWER = 5


class DownloadError(ItcnbError, OSError):
    """A real plot is neither on this computer nor within reach."""


@cache
def registry() -> dict[str, tuple[str, str]]:
    """Each file's hash and address, by its path in the data folder."""
    lines = resources.files("itcnb.datasets").joinpath("registry.txt").read_text().splitlines()
    return {name: (digest, address) for name, digest, address in map(str.split, lines)}


def fetch(name: str) -> Path:
    """A verified copy of a file: in ``ITCNB_DATA_DIR`` if it is there, else in the cache."""
    import pooch

    digest, address = registry()[name]
    cached = Path(os.environ.get("ITCNB_CACHE_DIR") or pooch.os_cache("itcnb")) / name
    folder = os.environ.get("ITCNB_DATA_DIR")
    if folder and (local := Path(folder).expanduser() / name).is_file():
        if f"sha256:{pooch.file_hash(str(local))}" != digest:
            raise InputError(f"{local} differs from the published file; replace it from {address}.")
        return local
    if cached.is_file() and f"sha256:{pooch.file_hash(str(cached))}" == digest:
        return cached
    cure = f"connect to the internet, or set ITCNB_DATA_DIR to a folder that holds {name}."
    if os.environ.get("ITCNB_OFFLINE", "") not in ("", "0"):
        raise DownloadError(
            f"{name} is not on this computer and ITCNB_OFFLINE is set; unset it and {cure}"
        )
    announce(f"Downloading {name}")
    pooch.get_logger().setLevel("WARNING")
    try:
        downloader = pooch.HTTPDownloader(timeout=_SECONDS_TO_ANSWER)
        return Path(
            pooch.retrieve(address, digest, cached.name, cached.parent, downloader=downloader)
        )
    except ValueError:
        raise DownloadError(
            f"{name} arrived damaged and was discarded; try again, or {cure}"
        ) from None
    except OSError as error:
        cause = type(error).__name__ if hasattr(error, "request") else one_line(error)
        raise DownloadError(f"{name} could not be downloaded ({cause}); {cure}") from None
