"""A broker, two services and a Ray worker, each on a test host. The first service runs on a cluster of two hosts."""

import json
import secrets
import shutil
import socket
import sys
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

from tests.processes import GSS, ROOT, wait_for
from tests.standby.hosts import SWITCH_ADDRESS, Host

_KAFKA_PORT, _RAY_PORT, _HTTP_PORT = 9092, 6379, 8000
_RAY = sys.executable, "-m", "ray.scripts.scripts", "start", "--block", "--object-store-memory", 200 << 20


def _listens(address, port):
    with suppress(OSError), socket.create_connection((address, port), 1):
        return True
    return False


class Receiver:
    """A webhook on the switch. It keeps each post with its id."""

    def __init__(self):
        posts = self.posts = []

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                posts.append(
                    (self.headers["webhook-id"], json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                )
                self.send_response(204)
                self.end_headers()

            def log_message(self, *_):
                pass

        server = ThreadingHTTPServer((SWITCH_ADDRESS, 0), Handler)
        self.url = f"http://{SWITCH_ADDRESS}:{server.server_port}/notices"
        threading.Thread(target=server.serve_forever, daemon=True).start()


class Site:
    def __init__(self, folder, *flags):
        self.hosts = [Host(name, at, folder) for at, name in enumerate(["kafka", "a", "b", "node"], 2)]
        self.broker, *self.services, self.node = self.hosts
        self.head = self.services[0]
        self.urls = {host: f"http://{host.address}:{_HTTP_PORT}" for host in self.services}
        self.ray_address = f"{self.head.address}:{_RAY_PORT}"
        # Without this file, Ray would ask cloud metadata addresses who it is.
        (folder / "ray_bootstrap_config.yaml").write_text("{}")
        (folder / "secret").write_text("whsec_" + "c2VjcmV0" * 4)
        token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        self.ray_settings = {"HOME": str(folder), "RAY_USAGE_STATS_ENABLED": "0", **token}
        kafka = "--kafka", f"kafka://{self.broker.address}:{_KAFKA_PORT}/edges", "--changelog-topic", "changelog"
        webhooks = "--webhook-host", SWITCH_ADDRESS, "--webhook-secret-file", folder / "secret"
        self._flags = *kafka, *webhooks, "--no-auth", "--port", _HTTP_PORT, "--searchers", 0, "--watchers", 2, *flags
        self._running = {}

    def _is_up(self, part):
        return part in self._running and self._running[part].poll() is None

    def start_what_is_down(self):
        if not self._is_up("broker"):
            self._start_broker()
        if not self._is_up("head"):
            self._start_head()
        if not self._is_up("node"):
            self.node.kill()
            self._running["node"] = self._start_ray(self.node, "--address", self.ray_address)
            wait_for(lambda: self.node.titled("RuntimeEnvAgent") or not self._is_up("node"))
        for host in self.services:
            if not self._is_up(host):
                self._start_service(host)

    def _start_broker(self):
        listener = f"PLAINTEXT://{self.broker.address}:{_KAFKA_PORT}"
        settings = f"listeners={listener},CONTROLLER://127.0.0.1:{_KAFKA_PORT + 1}", f"advertised.listeners={listener}"
        flags = "--data", self.broker.folder / "data", *(word for each in settings for word in ("--set", each))
        self._running["broker"] = self.broker.start(ROOT / "deploy/local-kafka", *flags)
        wait_for(lambda: _listens(self.broker.address, _KAFKA_PORT))

    def _start_head(self):
        for host in self.head, self.node:
            host.kill()
        flags = "--head", "--port", _RAY_PORT, "--include-dashboard", "false", "--temp-dir", self.head.folder / "ray"
        self._running["head"] = self._start_ray(self.head, *flags)
        wait_for(lambda: self.head.titled("RuntimeEnvAgent") or not self._is_up("head"))

    def _start_ray(self, host, *flags):
        return host.start(*_RAY, "--num-cpus", 1, "--node-ip-address", host.address, *flags, **self.ray_settings)

    def _start_service(self, host):
        command = *GSS, "serve", "--data", host.folder / "data", "--host", host.address, *self._flags
        if host is self.head:
            workers = "--ray-address", self.ray_address, "--matchers", 2, "--labelers", 2
            self._running[host] = host.start(*command, *workers, **self.ray_settings)
        else:
            host.kill()
            self._running[host] = host.start(*command, "--matchers", 1, "--labelers", 1)

    def lose_disk(self, host):
        host.kill()
        shutil.rmtree(host.folder)

    def status_of(self, host):
        with suppress(httpx.HTTPError):
            return httpx.get(f"{self.urls[host]}/v1/status", timeout=2, trust_env=False).raise_for_status().json()
        return None

    def wait_until_sound(self):
        """Returns the active service and its standby, once that has caught up with where the other was."""

        def sound():
            self.start_what_is_down()
            by_role = {status["role"]: (host, status) for host in self.services if (status := self.status_of(host))}
            if len(by_role) < 2 or by_role["standby"][1]["active_url"] != self.urls[by_role["active"][0]]:
                return None
            return by_role["active"][0], by_role["standby"][0]

        return wait_for(sound, 300, pause=0.5)

    def close(self):
        for host in self.hosts:
            host.close()
