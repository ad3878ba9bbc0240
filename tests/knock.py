"""Calls local ports of Ray without its token, and prints the answers: python -m tests.knock PORT...

It is a program of its own, since gRPC's threads would disturb the forks of later tests.
"""

import json
import sys

import grpc
import httpx

METHODS = [
    "/ray.rpc.CoreWorkerService/NumPendingTasks",
    "/ray.rpc.NodeInfoGcsService/GetAllNodeInfo",
    "/ray.rpc.NodeManagerService/GetSystemConfig",
    "/ray.rpc.ObjectManagerService/Pull",
    "/ray.rpc.ReporterService/HealthCheck",
    "/ray.serve.ASGIService/HandleRequest",
]


def answer_of(port):
    with grpc.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)]) as channel:
        for method in METHODS:
            code = channel.unary_unary(method).future(b"", timeout=30).code()
            if code == grpc.StatusCode.UNAVAILABLE:  # the port does not speak gRPC
                return str(httpx.get(f"http://127.0.0.1:{port}", timeout=30, trust_env=False).status_code)
            if code != grpc.StatusCode.UNIMPLEMENTED:
                return code.name
    return "an unknown service"


if __name__ == "__main__":
    print(json.dumps({port: answer_of(port) for port in sys.argv[1:]}))
