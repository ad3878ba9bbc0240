"""How one service is set up."""

from dataclasses import dataclass, field
from pathlib import Path

from gss_stream.parallel import core_count


@dataclass(frozen=True)
class ServiceConfig:
    data: Path
    kafka: str | None = None
    host: str = "127.0.0.1"
    port: int = 8000
    ray_address: str | None = None
    labelers: int = field(default_factory=lambda: min(core_count(), 8))
    matchers: int = 2
    searchers: int = field(default_factory=lambda: min(core_count() - 1, 3))
    tree_seconds: float = 30.0  # the longest that a changed label stays beside the k-d tree

    @property
    def url(self) -> str:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"
