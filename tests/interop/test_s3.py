"""S3, against SeaweedFS, which checks signatures. All keys are made up."""

import contextlib
import datetime
import gzip
import hashlib
import hmac
import http.client
import json
import re
import urllib.parse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness import CONDA, PATIENCE, PHFCTL, PHFD, TOP, dump, free_port, refusal, run, wait_until

KEY_ID, SECRET = "MADEUPKEY", "made/up+secret="


class Bucket:
    """Signs its own requests, apart from libcurl."""

    def __init__(self, port):
        self.port = port

    def send(self, method, path, body=None, headers={}):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, PATIENCE)) as connection:
            connection.request(method, path, body, headers)
            reply = connection.getresponse()
            reply.body = reply.read()
        return reply

    def ask(self, method, name, body=b""):
        now, path = f"{datetime.datetime.utcnow():%Y%m%dT%H%M%SZ}", urllib.parse.quote(f"/data/{name}".rstrip("/"))
        digest, scope = hashlib.sha256(body).hexdigest(), [now[:8], "us-east-1", "s3", "aws4_request"]
        headers = {"host": f"127.0.0.1:{self.port}", "x-amz-content-sha256": digest, "x-amz-date": now}
        request = "\n".join([method, path, "", *map(":".join, headers.items()), "", ";".join(headers), digest])
        key = f"AWS4{SECRET}".encode()
        digest = hashlib.sha256(request.encode()).hexdigest()
        for text in [*scope, f"AWS4-HMAC-SHA256\n{now}\n{'/'.join(scope)}\n{digest}"]:
            key = hmac.digest(key, text.encode(), "sha256")
        headers["Authorization"] = (f"AWS4-HMAC-SHA256 Credential={KEY_ID}/{'/'.join(scope)}, "
                                    f"SignedHeaders={';'.join(headers)}, Signature={key.hex()}")
        return self.send(method, path, body, headers).status

    def put(self, name, body):
        """A new server fails some writes while it makes its first volumes."""
        wait_until(lambda: self.ask("PUT", name, body.encode() if isinstance(body, str) else body) == 200, name)


@pytest.fixture
def bucket(peer, file, tmp_path, monkeypatch):
    ports = {name: free_port() for name in ("s3", "master", "volume", "filer")}
    inner_ports = {name: free_port() for name in ports}
    identities = file("s3.json", json.dumps({"identities": [{
        "name": "test", "credentials": [{"accessKey": KEY_ID, "secretKey": SECRET}], "actions": ["Admin"]}]}))
    server = peer(ports["s3"], "env", f"HOME={tmp_path}", CONDA / "weed", "server", f"-dir={tmp_path}", "-ip=127.0.0.1",
                  "-ip.bind=127.0.0.1", "-s3", f"-s3.config={identities}", "-s3.port.iceberg=0",
                  "-master.telemetry=false",
                  "-master.peers=none", "-volume.minFreeSpace=0", "-volume.max=30",
                  f"-s3.localSocket={tmp_path}/s3", f"-filer.localSocket={tmp_path}/filer",
                  *(flag for name, port in ports.items()
                    for flag in (f"-{name}.port={port}", f"-{name}.port.grpc={inner_ports[name]}")))
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{ports['s3']}")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", KEY_ID)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    monkeypatch.setenv("HOME", str(tmp_path))
    made = Bucket(ports["s3"])
    wait_until(lambda: made.ask("PUT", "") in (200, 409))
    yield made
    server.process.kill()  # It takes many seconds to stop by itself.
    for name, port in inner_ports.items():
        Path(f"/tmp/seaweedfs-{name}-grpc-{port}.sock").unlink(missing_ok=True)


@pytest.fixture(params=["system", "8.14", "newest"])
def libcurl(request, bucket, monkeypatch):
    """Has phfd use that version of the library. The server has been started by now, without it."""
    if request.param != "system":
        monkeypatch.setenv("LD_LIBRARY_PATH", str(TOP / f"build/curl-{request.param}/lib"))
        assert f"curl-{request.param}/lib/libcurl" in run("ldd", PHFCTL).stdout


@pytest.fixture
def relay(bucket, site, monkeypatch):
    """Passes phfd's requests on, and notes them. Before one whose path ends so, it calls what `hooks` has."""
    def pass_on(handler):
        for ending in [ending for ending in server.hooks if handler.path.endswith(ending)]:
            server.hooks.pop(ending)()
        reply = bucket.send("GET", handler.path, None, dict(handler.headers))
        server.statuses.append(reply.status)
        handler.send_response_only(reply.status)
        for name, value in [*reply.getheaders(), ("Content-Length", len(reply.body)), ("Connection", "close")]:
            if name not in ("Transfer-Encoding", "Date", "Last-Modified"):
                handler.send_header(name, value)
        handler.end_headers()
        handler.wfile.write(reply.body)

    class Everywhere(dict):
        def __missing__(self, _):
            return pass_on

    server = site()
    server.routes, server.hooks, server.statuses = Everywhere(), {}, []
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
    return server


@pytest.mark.storages("plain")
def test_objects(bucket, libcurl, relay, serve, file, tmp_path, monkeypatch):
    for name in ["a b=c+d.csv", "dt=2026-01-01/é&<x>?#%20~*'$(y).csv"]:
        bucket.put(f"odd/{name}", "k,v\n")
        assert dump(f"s3://data/odd/{name}") == {"k": "v"}
    bucket.put("c++/a+b.csv", "k,v\n")
    assert dump("s3://data/odd/") == dump("s3://data/c++/") == {"k": "v"}
    headers = file("headers", "X-Amz-Request-Payer: requester\nx-amz-a:  1   2\nX-Amz-A: 3\nAccept: */*\n")
    with monkeypatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{bucket.port}")
        assert dump("s3://data/c++/a+b.csv", "--header-file", headers) == {"k": "v"}
    assert "no such object" in refusal("s3://data/odd/none") and "no such bucket" in refusal("s3://other/x")

    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    assert "there are no credentials" in refusal("s3://data/t.csv.gz")
    (tmp_path / ".aws").mkdir()
    credentials = f"[default]\naws_access_key_id = x\n[ours]\naws_access_key_id={KEY_ID}\naws_secret_access_key = "
    file(".aws/credentials", credentials + SECRET)
    monkeypatch.setenv("AWS_PROFILE", "ours")
    bucket.put("t.csv.gz", gzip.compress(b"k,old\n"))
    daemon = serve("--state-dir=state", "--keep-previous", "s3://data/t.csv.gz")
    assert (daemon.json("RELOAD")["tables"][0]["build"], relay.statuses[-1]) == ("none", 304)
    bucket.put("t.csv.gz", gzip.compress(b"k,new\n"))
    file(".aws/credentials", credentials + "wrong" + SECRET)
    assert "the secret key is wrong" in daemon.ask("RELOAD") and daemon.ask("GET t k") == "OK old"
    file(".aws/credentials", credentials + SECRET)
    daemon.json("RELOAD")
    assert daemon.ask("GET t k") == "OK new"
    daemon.json("ROLLBACK t")
    assert daemon.ask("GET t k") == "OK old" and SECRET not in daemon.log + daemon.ask("STATS") + daemon.ask("TABLES")


@pytest.mark.storages("plain")
def test_folders_of_parts(bucket, libcurl, relay, serve, monkeypatch):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: bucket.put(f"many/dt={n % 3} +/part-{n}.csv", f"k{n},{n}\n"), range(1100)))
    for name in ("many/_logs/x.csv", "many/.x.crc", "many/empty.csv", "many-more/x.csv", "many/_SUCCESS"):
        bucket.put(name, "" if name.endswith(("empty.csv", "SUCCESS")) else "no,part\n")
    with monkeypatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{bucket.port}/")
        assert dump("s3://data/many/", "--marker=_SUCCESS") == {f"k{n}": str(n) for n in range(1100)}
    assert "larger than max-download" in refusal("s3://data/many/", "--max-download=1")
    assert re.search(r"continuation-token=[^&]*%2B", relay.requests[-1][0])

    def write(value, parts="ab"):
        for part in parts:
            bucket.put(f"out/{part}.csv", f"{part},{value}\n")
        bucket.put("out/_SUCCESS", "")

    write("old")
    daemon = serve("--refresh=0", "s3://data/out/")  # A retry of its own would get in between the steps below.
    relay.requests.clear()
    assert daemon.json("RELOAD")["tables"][0]["build"] == "none" and len(relay.requests) == 1

    # A part is replaced before it is fetched, and then after. One goes, and one comes.
    for change in (lambda: bucket.put("out/b.csv", "b,odd\n"), lambda: write("odd", "a"),
                   lambda: bucket.ask("DELETE", "out/b.csv"), lambda: write("odd", "c")):
        write("new")
        relay.hooks["b.csv"] = change
        assert "the parts changed while they were read" in daemon.ask("RELOAD")
        assert daemon.ask("MGET out a b") == "OK old\nOK old"
    write("new", "abc")
    bucket.ask("DELETE", "out/_SUCCESS")
    assert "the marker '_SUCCESS' is missing" in daemon.ask("RELOAD")
    write("new", "")
    daemon.json("RELOAD")
    assert daemon.ask("MGET out a c") == "OK new\nOK new"
    bucket.ask("DELETE", "out/c.csv")
    assert "only 2 of the 3 parts are left" in daemon.ask("RELOAD")
    assert "2 parts with a marker" in run(PHFD, "--check", "s3://data/out/").stdout
    assert "command cannot go with a folder" in refusal("s3://data/out/", "--command=cat {}")
