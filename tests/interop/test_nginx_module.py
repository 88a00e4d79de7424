"""The module in a real nginx."""

import http.client
import http.server
import os
import re
import signal
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness import NGINX, PATIENCE, PHFCTL, free_port, require_root, run, wait_until

VALGRIND = ["valgrind", "--quiet", "--trace-children=yes", "--leak-check=full", "--show-leak-kinds=definite",
            "--num-callers=30"]


class Application(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        self.send_response(200)
        self.end_headers()
        self.wfile.write(f"{self.path} {self.headers['X-Value']}".encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def application():
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Application) as server:
        server.requests, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        yield server
        server.shutdown()


@pytest.fixture
def write_config(file, tmp_path):
    def write(in_http, in_server="", port=1, top="master_process off;"):
        folders = "".join(f"{kind}_temp_path {tmp_path};"
                          for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        return file("nginx.conf", f"daemon off; {top} pid {tmp_path}/pid; error_log stderr warn; events {{}} http {{"
                                  f"access_log off; {folders} {in_http}"
                                  f"server {{ listen 127.0.0.1:{port}; {in_server} }} }}")

    return write


@pytest.fixture
def start(peer, write_config):
    def start(in_http, in_server, prefix=(), **options):
        port = free_port()
        nginx = peer(port, *prefix, *NGINX, "-c", write_config(in_http, in_server, port, **options))

        def get(path="/", key=""):
            connection = http.client.HTTPConnection("127.0.0.1", port, PATIENCE)
            connection.request("GET", path, headers={"Key": key})
            with connection.getresponse() as reply:
                text = reply.read().decode()
            connection.close()
            return text if reply.status == 200 else (reply.status, *reply.headers.get_all("Location", []))

        nginx.get = get
        return nginx

    return start


@pytest.mark.storages("plain", "disk-zstd")
def test_the_parameters(serve, start, file):
    file("t.jsonl", r"""{"key":"a","value":{"land":{"code":"FR"},"n":1}}
                        {"key":"b","value":{"land":{"code":"x\r\nSet-Cookie: é"}}}""")
    serve("--publish-dir=run", "--layers=both=t", "t.jsonl")
    nginx = start("phfd $http_key $row run/t.phf; phfd $http_key $land run/both.phf field=land.code default=-;"
                  "phfd $arg_x$http_key $has run/t.phf found=yes default=no;", 'return 200 "$land|$has|$row";')
    assert nginx.get(key="a") == 'FR|yes|{"land":{"code":"FR"},"n":1}'
    assert nginx.get(key="b").startswith("x%0D%0ASet-Cookie: é|yes|")
    assert [nginx.get(key=key) for key in ("c", "", "k" * 5000)] == ["-|no|"] * 3


def test_one_location_does_three_jobs_beside_an_auth_request(serve, start, file, application):
    file("blocked.list", "192.0.2.0/24\n")
    file("geo.csv", "198.51.100.0/24,FR\n")
    file("moved.tsv", {"/old": "/new", "/gone": "", "/kept": "/new"})
    serve("-c", file("c.conf", "[server]\npublish-dir = run\n[table blocked]\nfile = blocked.list\nmatch = ip\n"
                               "[table geo]\nfile = geo.csv\nmatch = ip\n[table moved]\nfile = moved.tsv\nmatch = url"))
    nginx = start("phfd $http_key $blocked run/blocked.phf found=1; phfd $http_key $land run/geo.phf default=-;", f"""
        phfd_redirect $host$request_uri run/moved.phf; error_page 410 /sorry;
        location / {{ if ($blocked) {{ return 403; }} auth_request /auth; proxy_set_header X-Value $land;
                     proxy_pass {application.url}; }}
        location = /auth {{ if ($request_uri ~ secret) {{ return 401; }} return 204; }}
        location = /kept {{ phfd_redirect off; proxy_pass {application.url}; }}""")
    assert [nginx.get(path, "192.0.2.1") for path in ("/", "/old")] == [(403,)] * 2
    assert [nginx.get(path, "198.51.100.1") for path in ("/", "/old?a", "/secret", "/gone", "/kept")] == [
        "/ FR", (301, "/new?a"), (401,), (410,), "/kept None"]
    assert nginx.get(key="no address") == "/ -" and "/sorry" in application.requests


USES = {
    "if": "if ($value) { return 403; } proxy_pass APP;",
    "header": "proxy_set_header X-Value $value; proxy_pass APP;",
    "mapped": "proxy_set_header X-Value $mapped; proxy_pass APP;",
    "target": "proxy_pass APP/$value;",
    "both": "proxy_set_header X-Value $value; proxy_pass APP$uri;",
    "rewrite": "rewrite ^ /open?$value last;",
    "tried": "try_files /none$value @open;",
    "denied": "if ($value != x) { return 403; } error_page 403 = @open;",
    "subrequest": "auth_request /auth; proxy_pass APP;",
    "returned": "return 200 $value;",
    "added": "add_header X-Value $value; return 204;",
    "redirect": "phfd_redirect $request_uri run/t.phf MISS; proxy_pass APP;",
}


def start_uses(start, application, lenient=False, **options):
    locations = "".join(f"location /{name} {{ {lines} }}" for name, lines in USES.items())
    server = locations + "location /open { proxy_pass APP; } location @open { proxy_pass APP; } location = /auth { " \
                         "if ($value) { return 403; } return 204; }"
    return start(f"phfd $http_key $value run/t.phf {'error=' * lenient}; map $value $mapped {{ default 1; }}",
                 server.replace("APP", application.url).replace("MISS", "error=miss" * lenient), **options)


def test_a_lookup_that_fails_lets_no_request_reach_the_application(serve, start, file, application):
    require_root()
    nginx = start_uses(start, application, prefix=VALGRIND, top="user root;")
    assert "[warn]" in nginx.log and "run/t.phf: cannot open it" in nginx.log
    assert {name: nginx.get(f"/{name}") for name in USES} == dict.fromkeys(USES, (500,))
    assert application.requests == [] and nginx.get("/open") == "/open None"

    daemon = serve("--publish-dir=run", file("t.tsv", {"k": "v", "/redirect": "/to"}))
    assert nginx.get("/header", "k") == "/header v" and nginx.get("/redirect") == (301, "/to")
    for value in "wx":
        file("t.tsv", {"k": value, "10.0.0.0/8": "", "/redirect": "/to"})
        daemon.json("RELOAD")
        nginx.process.send_signal(signal.SIGHUP)
        assert nginx.get("/header", "k") == f"/header {value}" and nginx.get("/header", "10.1.2.3") == (500,)
    nginx.stop()
    assert not re.search(r"^==.*(Invalid|uninitialised|phfd)|\[(alert|crit|emerg)\]", nginx.log, re.M)


def test_error_gives_a_text_in_the_place_of_a_failure(start, application):
    nginx = start_uses(start, application, lenient=True)
    assert (500,) not in [nginx.get(f"/{name}") for name in USES]
    assert len(application.requests) == len(USES) - 2


def test_a_snapshot_may_be_named_and_a_bad_successor_is_reported(start, file, tmp_path):
    run(PHFCTL, "build", "--key=k", file("t.csv", "k,x,y\na,1,2\n"), "-o", tmp_path / "t.phf")
    nginx = start("phfd $http_key $x t.phf field=x; phfd $http_key $z t.phf field=z;",
                  "location /x { return 200 $x; } location /z { return 200 $z; }")
    assert re.search(r"\[warn\].*no column 'z'", nginx.log) and [nginx.get(path, "a") for path in ("/x", "/z")] == [
        "1", (500,)]
    file("t.phf", "no snapshot")
    nginx.wait_for(lambda: "the old table stays in use" in nginx.log)
    assert nginx.get("/x", "a") == "1"


@pytest.mark.parametrize("line, complaint", [
    ("phfd $host t.phf;", "a key, a $variable and a file"), ("phfd $host $v t.phf feild=a;", "use field="),
    ("phfd $host $v t.phf found=1 found=2;", "repeated"), ("phfd $host $uri t.phf;", "duplicate"),
    ("phfd_redirect t.phf;", "a key and a file, or off"), ("phfd_redirect $uri t.phf error=x;", "error=miss")])
def test_a_mistake_in_a_directive_is_named(write_config, line, complaint):
    assert complaint in run(*NGINX, "-t", "-c", write_config(line), status=1).stderr


def workers_of(nginx):
    return Path(f"/proc/{nginx.process.pid}/task/{nginx.process.pid}/children").read_text().split()


def footprint(pid):
    """The number of its mappings, and its private memory in KiB."""
    return (len(Path(f"/proc/{pid}/maps").read_text().splitlines()),
            int(re.search(r"RssAnon:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]))


def test_workers_follow_every_swap_under_load(serve, start, file, request):
    def rows(version):
        return {f"k{n}": f"{version}" for n in range(3000)}

    def swap(version):
        file("t.tsv", rows(version))
        daemon.json("RELOAD")
        promised[0] = version

    def load():
        while not over.is_set():
            least = promised[0]
            assert int(nginx.get(key="k7")) >= least

    folder = tempfile.TemporaryDirectory()  # the workers are another user, who cannot enter tmp_path
    request.addfinalizer(folder.cleanup)
    os.chmod(folder.name, 0o755)
    flags = [f"--publish-dir={folder.name}", "--keep-previous", file("t.tsv", rows(0))]
    daemon, promised, over = serve(*flags), [0], threading.Event()
    nginx = start(f"phfd $http_key $value {folder.name}/t.phf;", "return 200 $value;", top="worker_processes 4;")
    with ThreadPoolExecutor(2) as pool:
        visitors = [pool.submit(load) for _ in range(2)]
        try:
            for version in range(1, 21):
                swap(version)
            before = {pid: footprint(pid) for pid in workers_of(nginx)}
            for version in range(21, 201):
                swap(version)
            for pid, (mappings, memory) in before.items():
                assert footprint(pid)[0] <= mappings + 3 and footprint(pid)[1] <= memory + 600
            wait_until(lambda: all("(deleted)" not in line or "t.phf" not in line and folder.name not in line
                                   for pid in before for line in Path(f"/proc/{pid}/maps").read_text().splitlines()))

            file("t.tsv", rows(999))
            daemon.json("RELOAD")
            daemon.json("ROLLBACK t")
            assert {nginx.get(key="k7") for _ in range(20)} == {"200"}
            daemon.crash()
            for _ in range(3):
                old = set(workers_of(nginx))
                nginx.process.send_signal(signal.SIGHUP)
                wait_until(lambda: not old & set(workers_of(nginx)))
            file("t.tsv", rows(201))
            daemon = serve(*flags)
            swap(202)
            assert nginx.get(key="k7") == "202"
        finally:
            over.set()
        assert [each.result() for each in visitors] and "[error]" not in nginx.log and "[alert]" not in nginx.log
