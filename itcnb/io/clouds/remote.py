"""A file at a web address, read a range of bytes at a time.

The query of an address, after its ``?``, often holds a signature that grants access. So only
`Address.url` has it, and nothing that is shown or saved.
"""

from __future__ import annotations

import io
import ipaddress
import os
import re
import time
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urljoin, urlsplit

from itcnb.core.errors import InputError

# requests is slow to import, so the functions import it only when an address is really read.
if TYPE_CHECKING:
    import requests

_SECONDS_TO_CONNECT = 10
_SECONDS_OF_SILENCE = 60
# The waits before the second attempt and each later one, in seconds.
_PAUSES = (0.5, 1.0, 2.0, 4.0)
_LONGEST_PAUSE = 60
_MOST_REDIRECTS = 5
# A request takes as long as some thousand bytes do, so none asks for fewer than this. And none asks
# for more than that, so that little is lost when one fails.
_LEAST_BYTES = 4096
_MOST_BYTES = 16 * 2**20

_PARTIAL_CONTENT = 206
_TRANSIENT = (408, 429, *range(500, 600))
_DOWNLOAD = "download the file, and give its path."
_RENEW = "check that you may read it, and that a signed address has not expired."
# By the status of an answer: what it means, and what to do.
_REFUSALS = {
    200: ("the server cannot send a part of a file", _DOWNLOAD),
    401: ("the server refuses access", _RENEW),
    403: ("the server refuses access", _RENEW),
    404: ("the server has no such file", "check the address."),
    410: ("the server no longer has the file", "check the address."),
}
# What Windows does not allow in the name of a file.
_NOT_IN_NAMES = re.compile(r'[<>:"/\\|?*\x00-\x1f]')


def _is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class Address:
    """A web address. As text it has no query and no password.

    Examples
    --------
    >>> address = Address("https://example.org/2024/north%201.copc.laz?signature=secret")
    >>> str(address), address.name
    ('https://example.org/2024/north%201.copc.laz', 'north 1.copc.laz')
    """

    url: str = field(repr=False)

    def __post_init__(self) -> None:
        try:
            # A backslash ends the host for some programs and not for others.
            parts = urlsplit(self.url)
            is_valid = bool(parts.hostname) and parts.port != 0 and "\\" not in parts.netloc
        except ValueError:
            is_valid = False
        if not is_valid:
            raise InputError("An address has no valid host", "check it.", code="bad_address")

    def __str__(self) -> str:
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"

    @property
    def as_path(self) -> PurePosixPath:
        """Its folders and its file, in letters that any disk allows."""
        names = [_NOT_IN_NAMES.sub("_", unquote(name)) for name in str(self).split("/")[2:]]
        return PurePosixPath(*(name.lstrip(".") for name in names))

    @property
    def name(self) -> str:
        """That of its file."""
        return self.as_path.name


def _check_allowed(address: Address) -> None:
    """Refuse a request that others could read or alter, or that the user has ruled out."""
    scheme = urlsplit(address.url).scheme
    is_local = _is_loopback(address.url)
    if scheme != "https" and not (scheme == "http" and is_local):
        raise InputError(
            f"{address} is not an https address",
            f"give its https address, or {_DOWNLOAD}",
            code="bad_address",
        )
    if not is_local and os.environ.get("ITCNB_OFFLINE", "") not in ("", "0"):
        raise InputError(
            f"{address} is not on this computer and ITCNB_OFFLINE is set",
            "unset it.",
            code="download_failed",
        )


class _TransientError(Exception):
    """A failure that may be over in a moment. The server may say how many seconds to wait."""

    def __init__(self, cause: str, wait: str = "") -> None:
        super().__init__(cause)
        self.seconds = min(int(wait), _LONGEST_PAUSE) if wait.isdecimal() else 0


class RemoteFile(io.RawIOBase):
    """A file on a server, which can be read and sought in like one on the disk.

    laspy has such a class too. It waits for ever on a silent server, takes a whole file for the
    part that it asked for, and does not notice when the file changes.
    """

    def __init__(self, address: Address) -> None:
        import requests

        super().__init__()
        self._session = requests.Session()
        # A proxy could not reach this computer's own server. The user's certificates still count.
        self._session.trust_env = not _is_loopback(address.url)
        self._session.verify = os.environ.get("REQUESTS_CA_BUNDLE") or True
        self._address = address
        self._position = 0
        #: The size and the marks by which the server tells one version of the file from the next.
        self.version: tuple[int, str, str] | None = None
        self._kept: dict[int, bytes] = {}
        self.size = 0
        self._kept[0] = self._fetch(0, _LEAST_BYTES)

    def close(self) -> None:
        self._session.close()
        super().close()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        bases = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self.size}
        self._position = bases[whence] + offset
        return self._position

    def keep(self, start: int) -> None:
        """Fetch the end of the file in one request, because many small reads there will follow."""
        if start < self.size and self._kept_from(start, self.size) is None:
            self._kept[start] = self._fetch(start, min(self.size, start + _MOST_BYTES))

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        first = self._position
        stop = min(first + len(target), self.size)
        while self._position < stop:
            content = self._read(self._position, min(stop, self._position + _MOST_BYTES))
            done = self._position - first
            target[done : done + len(content)] = content
            self._position += len(content)
        return self._position - first

    def _kept_from(self, start: int, stop: int) -> bytes | None:
        for kept_start, content in self._kept.items():
            if kept_start <= start and stop <= kept_start + len(content):
                return content[start - kept_start : stop - kept_start]
        return None

    def _read(self, start: int, stop: int) -> bytes:
        content = self._kept_from(start, stop)
        if content is not None:
            return content
        if stop - start >= _LEAST_BYTES:
            return self._fetch(start, stop)
        self._kept[start] = self._fetch(start, min(start + _LEAST_BYTES, self.size))
        return self._kept[start][: stop - start]

    def _failure(self, cause: str, cure: str, code: str = "download_failed") -> InputError:
        return InputError(f"{self._address} could not be read ({cause})", cure, code=code)

    def _fetch(self, start: int, stop: int) -> bytes:
        """Some bytes of the file, asked for again if the network or the server stumbles."""
        for pause in (*_PAUSES, None):
            try:
                return self._attempt(start, stop)
            except _TransientError as error:
                cause = f"{error}, in {len(_PAUSES) + 1} attempts"
                if pause is not None:
                    time.sleep(max(pause, error.seconds))
        raise self._failure(cause, "check the connection, and try again later.")

    def _attempt(self, start: int, stop: int) -> bytes:
        import requests

        # The messages of requests quote the whole address, so none of them is passed on.
        try:
            with self._answer(start, stop) as answer:
                length = self._checked_length(answer, start, stop)
                content = bytearray()
                for piece in answer.iter_content(length):
                    content += piece
                    if len(content) > length:
                        break
        except requests.exceptions.SSLError:
            cause = "no secure connection could be made"
            cure = "check the address, or name your network's certificates in REQUESTS_CA_BUNDLE."
        except ValueError as error:
            if isinstance(error, InputError):
                raise
            cause = "the address or the answer is not valid"
            cure = "check the address."
        except requests.Timeout:
            raise _TransientError("the server did not answer in time") from None
        except OSError:
            raise _TransientError("the connection failed or broke off") from None
        else:
            if len(content) != length:
                raise _TransientError("the answer had the wrong length")
            return bytes(content)
        raise self._failure(cause, cure)

    def _answer(self, start: int, stop: int) -> requests.Response:
        """The server's answer, with its content still unread. Each redirect is checked first."""
        headers = {"Range": f"bytes={start}-{stop - 1}", "Accept-Encoding": "identity"}
        address = self._address
        for _ in range(_MOST_REDIRECTS + 1):
            _check_allowed(address)
            answer = self._session.get(
                address.url,
                headers=headers,
                timeout=(_SECONDS_TO_CONNECT, _SECONDS_OF_SILENCE),
                stream=True,
                allow_redirects=False,
            )
            if not answer.is_redirect:
                return answer
            answer.close()
            address = Address(urljoin(address.url, answer.headers["Location"]))
            if _is_loopback(address.url) and not _is_loopback(self._address.url):
                raise self._failure("it leads to this computer", "check the address.")
        raise self._failure("it is redirected again and again", "check the address.")

    def _checked_length(self, answer: requests.Response, start: int, stop: int) -> int:
        """The length of an answer, if it is the part that was asked for, of the same file."""
        status = answer.status_code
        if status in _TRANSIENT:
            wait = answer.headers.get("Retry-After", "")
            raise _TransientError(f"the server answered with status {status}", wait)
        if status != _PARTIAL_CONTENT:
            cause, cure = _REFUSALS.get(status, ("the server refuses the request", _DOWNLOAD))
            code = "missing_file" if status in (404, 410) else "download_failed"
            raise self._failure(f"{cause}: status {status}", cure, code)

        numbers = re.fullmatch(r"bytes (\d+)-(\d+)/(\d+)", answer.headers.get("Content-Range", ""))
        if numbers is None:
            raise self._failure("the server does not say which part it sent", _DOWNLOAD)
        first, last, size = map(int, numbers.groups())
        version = (size, answer.headers.get("ETag", ""), answer.headers.get("Last-Modified", ""))
        if self.version not in (None, version):
            raise self._failure("it changed on the server meanwhile", "try again.")
        if (first, last + 1) != (start, min(stop, size)):
            raise self._failure("the server sent another part than was asked for", _DOWNLOAD)
        self.version = version
        self.size = size
        return last + 1 - first
