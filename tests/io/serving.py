"""A web server on loopback that hands out byte ranges, counts them, and misbehaves on request."""

import re
import socket
import ssl
import struct
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *details):
        pass

    def answer(self, status, body=b"", headers=None, is_cut_short=False):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.server.bytes_sent += len(body)
        self.wfile.write(body[: len(body) // 2] if is_cut_short else body)
        self.close_connection = is_cut_short

    def do_GET(self):
        server = self.server
        server.requests.append(self.path)
        fault = server.faults.pop(0) if server.faults else None
        path = server.folder / unquote(urlsplit(self.path).path).lstrip("/")
        if isinstance(fault, int):
            return self.answer(fault)
        if isinstance(fault, dict):
            return self.answer(302, headers=fault)
        if fault == "reset":
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.close_connection = True
            return None
        if not path.is_file():
            return self.answer(404)
        if fault == "no ranges":
            return self.answer(200, path.read_bytes()[:1000])
        first, last = map(int, re.findall(r"\d+", self.headers["Range"]))
        with path.open("rb") as file:
            file.seek(first)
            body = file.read(last + 1 - first)
        headers = {
            "Content-Range": f"bytes {first}-{first + len(body) - 1}/{path.stat().st_size}",
            "ETag": '"other"' if fault == "changed" else f'"{path.stat().st_mtime_ns}"',
        }
        return self.answer(206, body, headers, is_cut_short=fault == "short")


class _Server(ThreadingHTTPServer):
    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder = folder
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.requests = []
        self.bytes_sent = 0
        #: What goes wrong with each of the next requests: None, a status, a redirect, or a word.
        self.faults = []

    def handle_error(self, request, client_address):
        """A client that hangs up is no news."""


@contextmanager
def serving(folder, certificate=None):
    """Serve a folder; over https if a file with a certificate and its key is given."""
    with _Server(folder) as server:
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
            server.address = server.address.replace("http:", "https:")
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
