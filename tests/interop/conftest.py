import http.client
import re
from collections import defaultdict

import pytest

from harness import PATIENCE, TOP, free_port


@pytest.fixture
def nginx(peer, file, tmp_path):
    """Starts nginx with these directives, and returns a function that fetches a path with a header `Key`."""
    def start(in_http, in_server, prefix=()):
        port = free_port()
        folders = "".join(f"{kind}_temp_path {tmp_path};"
                          for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        peer(port, *prefix, "nginx", "-e", "stderr", "-c", file("nginx.conf", f"""
            daemon off; master_process off; pid {tmp_path}/pid; events {{}}
            http {{ access_log off; {folders} {in_http} server {{ listen 127.0.0.1:{port}; {in_server} }} }}"""))
        connections.append(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE))

        def fetch(path, key, connection=connections[-1]):
            connection.request("GET", path, headers={"Key": key})
            return connection.getresponse().read().decode()

        fetch.port = port
        return fetch

    connections = []
    yield start
    for connection in connections:
        connection.close()


@pytest.fixture
def ports():
    return defaultdict(free_port)


@pytest.fixture
def example(file, ports):
    return lambda name: file(name, re.sub(r"\b74\d\d\b", lambda port: str(ports[int(port[0])]),
                                          (TOP / "conf" / name).read_text()))
