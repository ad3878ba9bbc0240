"""A Ray cluster of several nodes on this machine. It prints how to join, then obeys lines on standard input."""

import json
import os
import sys

from gss_stream.cluster import private_home

if __name__ == "__main__":
    with private_home():
        from ray.cluster_utils import Cluster

        node = {"num_cpus": 1, "object_store_memory": 200 << 20, "include_dashboard": False}
        cluster = Cluster(initialize_head=True, head_node_args=node)
        workers = [cluster.add_node(**node)]
        try:
            print(json.dumps({"address": cluster.address, "environment": dict(os.environ)}), flush=True)
            for line in sys.stdin:
                if line.strip() == "add":
                    workers.append(cluster.add_node(**node))
                else:
                    cluster.remove_node(workers.pop(0), allow_graceful=False)
                print(json.dumps({}), flush=True)
        finally:
            cluster.shutdown()
