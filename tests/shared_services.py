"""A service that several test files use in turn, since a start of Ray costs more than most files' tests."""

from tests.processes import Service


class SharedService:
    """It starts when it is asked for. So any order of files is right, and a good order only saves starts."""

    def __init__(self, tmp_path_factory, *options):
        self._tmp_path_factory, self._options = tmp_path_factory, options
        self._service = None

    def untouched(self):
        """With the graph of its options, at version 0."""
        if self._is_running() and self._service.client.status().version > 0:
            self.stop()
        return self._running()

    def holding(self, events):
        """With no watch, and with the graph of only these events. Its version and its clock go on."""
        service = self._running()
        client = service.client
        for watch in client.watches():
            client.unwatch(watch.name)
        client.apply([{"op": "remove_vertex", "u": vertex} for vertex in client.to_networkx()])
        client.apply(events)
        service.wait_for_status(lambda status: not status.stale_labels)
        return service

    def stop(self):
        if self._is_running():
            self._service.kill()

    def _is_running(self):
        return self._service is not None and self._service.process.poll() is None

    def _running(self):
        if not self._is_running():
            self._service = Service(self._tmp_path_factory.mktemp("shared") / "data", *self._options)
            self._service.start()
        return self._service
