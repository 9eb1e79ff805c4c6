"""A Ray cluster on loopback that lives until its standard input closes. Prints its address."""

import sys

import ray
from ray._private.node import Node

Node.start_api_server = lambda *_, **__: None  # the dashboard asks cloud metadata services where it runs
context = ray.init(
    address="local", num_cpus=2, include_dashboard=False, _node_ip_address="127.0.0.1", object_store_memory=10**8
)
print(context.address_info["gcs_address"], flush=True)
sys.stdin.read()
ray.shutdown()
