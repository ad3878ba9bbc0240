"""The HTTP application on loopback, with an index of this process behind it in place of the actors."""

import socket
import threading
from contextlib import contextmanager

import uvicorn
from gss_stream.actors.web.access import Policy
from gss_stream.actors.web.app import Share, create_app

from gss_stream.api.questions.mine import mine
from gss_stream.results import MineProgress


class IndexBackend:
    def __init__(self, index):
        self._engine = index._engine

    def __getattr__(self, name):
        return getattr(self._engine, name)

    def mining(self, graph, options, cancel):
        reports: list[MineProgress] = []
        result = mine(graph, options, 1, reports.append)
        yield from (*reports, result)

    def observe(self, route, status, seconds):
        """Keeps no metrics."""


@contextmanager
def served(index, policy=None, share=None):
    """Yields the URL. The socket listens at once, so a request waits until the server has started."""
    app = create_app(IndexBackend(index), policy or Policy(), share or Share())
    server = uvicorn.Server(uvicorn.Config(app, log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()
