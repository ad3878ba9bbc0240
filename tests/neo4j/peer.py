"""Neo4j as a child process. Its queries must return plain values, and no vertices or edges."""

import json
import subprocess
from collections import defaultdict
from pathlib import Path


class Neo4jError(Exception):
    pass


class Neo4j:
    def __init__(self, folder, environment=None):
        command = [Path(__file__).with_name("run"), folder]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(command, **pipes, encoding="utf-8", env=environment)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.communicate()

    def timed(self, text, params=None, timeout=120):
        """The rows, and the seconds that Neo4j took for them."""
        print(
            json.dumps({"query": text, "params": params or {}, "timeout": timeout}),
            file=self._process.stdin,
            flush=True,
        )
        answer = json.loads(self._process.stdout.readline())
        if "error" in answer:
            raise Neo4jError(answer["error"])
        return answer["rows"], answer["seconds"]

    def rows(self, text, params=None):
        return self.timed(text, params)[0]

    def copy(self, index):
        """Replaces its graph by that of an index. Ids and times become properties, and untyped edges get a type."""
        self.rows("MATCH (a) DETACH DELETE a")
        by_type, inner_ids = defaultdict(list), {}
        for (vertex,) in index.query("MATCH (a) RETURN a", memory=8000).rows:
            by_type[vertex["type"]].append(vertex["props"] | {"id": vertex["id"]})
        for kind, vertices in by_type.items():
            label = f":`{kind}`" if kind else ""
            text = f"UNWIND $all AS one CREATE (a{label}) SET a = one RETURN a.id, elementId(a)"
            inner_ids |= dict(self.rows(text, {"all": vertices}))
        by_type.clear()
        for (edge,) in index.query("MATCH ()-[e]->() RETURN e", memory=8000).rows:
            properties = edge["props"] | {"id": edge["id"], "ts": edge["ts"]}
            by_type[edge["type"] or "NONE"].append([inner_ids[edge["u"]], inner_ids[edge["v"]], properties])
        for kind, edges in by_type.items():
            ends = "MATCH (u) WHERE elementId(u) = one[0] MATCH (v) WHERE elementId(v) = one[1]"
            self.rows(f"UNWIND $all AS one {ends} CREATE (u)-[e:`{kind}`]->(v) SET e = one[2]", {"all": edges})
