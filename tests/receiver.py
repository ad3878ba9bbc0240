"""A real HTTP server that takes webhook posts."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple


class Received(NamedTuple):
    path: str
    status: int
    headers: dict
    body: bytes


class Receiver(ThreadingHTTPServer):
    """It keeps every post. At /sound it answers 200, and elsewhere `status` with the headers `answer_headers`.

    A body of more than `most_bytes` gets 413 and is not read.
    """

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.posts, self.status, self.most_bytes = [], 200, 1 << 30
        self.answer_headers = {"location": "/elsewhere"}
        self.host = f"127.0.0.1:{self.server_port}"
        self.url = f"https://{self.host}" if tls else f"http://{self.host}"
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def posts_to(self, path):
        return [post for post in self.posts if post.path == path]

    def accepted(self, path):
        return [notice for post in self.posts_to(path) if post.status == 200 for notice in json.loads(post.body)]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        size = int(self.headers["content-length"])
        if size > self.server.most_bytes:
            status, body = 413, b""
        else:
            status = 200 if self.path == "/sound" else self.server.status
            body = self.rfile.read(size)
        self.server.posts.append(Received(self.path, status, dict(self.headers), body))
        self.send_response(status)
        for name, value in self.server.answer_headers.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass
