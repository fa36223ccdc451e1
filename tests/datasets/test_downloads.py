"""Fetching the files of real plots, from a server on loopback."""

import hashlib
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import itcnb
from itcnb import datasets
from itcnb.datasets import downloads

NAME = "plot/scan.laz"
CONTENT = b"points"


def published_at(port):
    digest = hashlib.sha256(CONTENT).hexdigest()
    return downloads.PublishedFile(f"sha256:{digest}", f"http://127.0.0.1:{port}/scan.laz")


@pytest.fixture
def registry(tmp_path, monkeypatch):
    """An empty registry in place of the real one, with an empty cache and data folder."""
    entries = {}
    monkeypatch.setattr(downloads, "registry", lambda: entries)
    monkeypatch.setenv("ITCNB_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("ITCNB_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("ITCNB_OFFLINE")
    return entries


@pytest.fixture
def served_file(tmp_path, registry):
    """The one file of a server on loopback, which the registry points at."""
    path = tmp_path / "served/scan.laz"
    path.parent.mkdir()
    path.write_bytes(CONTENT)
    handler = partial(SimpleHTTPRequestHandler, directory=path.parent)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        registry[NAME] = published_at(server.server_port)
        yield path
        server.shutdown()


def test_a_file_is_downloaded_once(tmp_path, served_file):
    assert downloads.fetch(NAME).read_bytes() == CONTENT
    served_file.unlink()
    assert downloads.fetch(NAME) == tmp_path / "cache" / NAME


def test_a_damaged_download_is_discarded(tmp_path, served_file):
    served_file.write_bytes(b"other")
    with pytest.raises(datasets.DownloadError, match="arrived damaged"):
        downloads.fetch(NAME)
    assert not (tmp_path / "cache" / NAME).exists()


def test_a_silent_host_times_out_with_the_cure(registry, monkeypatch):
    monkeypatch.setattr(downloads, "_SECONDS_TO_ANSWER", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        _, port = silent.getsockname()
        registry[NAME] = published_at(port)
        with pytest.raises(datasets.DownloadError, match="set ITCNB_DATA_DIR"):
            downloads.fetch(NAME)


def test_the_data_folder_comes_first_and_is_checked(tmp_path, served_file):
    local = tmp_path / "data" / NAME
    local.parent.mkdir(parents=True)
    local.write_bytes(CONTENT)
    assert downloads.fetch(NAME) == local

    local.write_bytes(b"edited")
    with pytest.raises(itcnb.InputError, match="differs from the published"):
        downloads.fetch(NAME)
