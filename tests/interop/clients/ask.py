"""LIBRARY CALL PORT KEY: prints the value, "miss" or "error". The other programs here do the same."""

import sys

import pylibmc
import redis
from pymemcache.client.base import Client
from pymemcache.exceptions import MemcacheError

library, call, port, key = sys.argv[1:]
if library == "redis-py":
    client = redis.Redis(port=int(port))
elif library == "pymemcache":
    client = Client(("127.0.0.1", int(port)))
else:
    client = pylibmc.Client([f"127.0.0.1:{port}"], binary=library.endswith("binary"))
try:
    if call == "one":
        value = client.get(key)
    else:
        value = client.mget([key])[0] if library == "redis-py" else client.get_multi([key]).get(key)
    print("miss" if value is None else value.decode())
except (redis.RedisError, MemcacheError, pylibmc.Error):
    print("error")
