"""The recipes in conf/gate/, as they are shipped, in the real proxies."""

import contextlib
import http.client
import http.server
import json
import random
import re
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import CONDA, PATIENCE, TOP, accepts, exchange, wait_until

BLOCK, COUNTRY, REDIRECT = 7481, 7482, 7483
LISTED, OTHER, SIX = "127.0.0.66", "127.0.0.2", "::1"
PROXIES = ["nginx", "caddy", "traefik", "haproxy"]
every_proxy = pytest.mark.parametrize("proxy", PROXIES)


class Application(http.server.BaseHTTPRequestHandler):
    """Answers with the headers and the body that it was sent."""

    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        reply = json.dumps({"body": len(body), **{name.lower(): self.headers.get_all(name) for name in self.headers}})
        self.send_response(200)
        self.send_header("Content-Length", len(reply))
        self.end_headers()
        self.wfile.write(reply.encode())

    do_GET = do_POST = do_DELETE = answer

    def log_message(self, *_):
        pass


class Server(http.server.ThreadingHTTPServer):
    request_queue_size = 128


@pytest.fixture
def start(serve, peer, file, ports, tmp_path):
    """Starts phfd and a proxy. `edit` may change the text of each of the proxy's files."""
    def start(proxy, edit=lambda text: text):
        for path in (TOP / "conf/gate").iterdir():
            text = re.sub(r"\b74\d\d\b", lambda port: str(ports[int(port[0])]), path.read_text())
            file(path.name, text if path.name == "phfd.conf" else edit(text))
        file("blocked.list", f"{LISTED}\n{SIX}\n")
        file("countries.csv", f'{LISTED},FR\n{SIX},JP\n127.0.0.3,"a\r\nX-Injected: 1"\n')
        daemon = serve("-c", "phfd.conf", listen=False)
        folders = "".join(f"{kind}_temp_path {tmp_path};"
                          for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        main = file("main.conf", f"daemon off; master_process off; pid {tmp_path}/pid; events {{}}"
                                 f"http {{ access_log off; {folders} include {tmp_path}/nginx.conf; }}")
        peer(ports[REDIRECT], "env", f"HOME={tmp_path}", *{
            "nginx": ["nginx", "-e", "stderr", "-c", main], "caddy": ["caddy", "run", "--config", "Caddyfile"],
            "traefik": [CONDA / "traefik", "--configFile", "traefik.yml"], "haproxy": ["haproxy", "-f", "haproxy.cfg"],
        }[proxy])
        for site in (BLOCK, COUNTRY, REDIRECT):
            wait_until(lambda: accepts(ports[site]) and accepts(f"[::1]:{ports[site]}"))
            wait_until(lambda: visit(site).status != 404)  # Traefik listens before it has its routes
        return daemon, visit

    def visit(site, source=OTHER, path="/", method="GET", body=None, headers={}):
        host = SIX if source == SIX else "127.0.0.1"
        connection = http.client.HTTPConnection(host, ports[site], PATIENCE, (source, 0))
        with contextlib.closing(connection):
            connection.request(method, path, body, headers)
            reply = connection.getresponse()
            reply.body = reply.read()
        return reply

    with Server(("127.0.0.1", ports[7480]), Application) as application:
        threading.Thread(target=application.serve_forever, args=[0.02]).start()
        yield start
        application.shutdown()


@every_proxy
def test_the_three_jobs(start, file, proxy):
    daemon, visit = start(proxy)
    assert [visit(BLOCK, source).status for source in (LISTED, SIX, OTHER)] == [403, 403, 200]
    for name in ("X-Forwarded-For", "X-Real-IP", "Forwarded"):
        assert visit(BLOCK, LISTED, headers={name: OTHER, "Connection": name}).status == 403
        assert visit(BLOCK, OTHER, headers={name: LISTED}).status == 200
    for options in [{"method": "POST", "body": b"x" * 50000}, {"method": "DELETE"}, {"path": "/a/../b?raw=1&key=x"},
                    {"headers": {"Host": "evil.example", "Origin": "https://evil.example", "If-None-Match": "*"}},
                    {"headers": {"Cookie": "c" * 7000, "Phfd-Found": "0", "Authorization": "Basic eDp5"}}]:
        reply = visit(BLOCK, **options)
        assert (visit(BLOCK, LISTED, **options).status, reply.status) == (403, 200)
        assert json.loads(reply.body)["body"] == len(options.get("body", b""))

    header = "phfd-value" if proxy == "traefik" else "x-country"
    for source, country in [(LISTED, "FR"), (SIX, "JP"), (OTHER, "")]:
        reply = visit(COUNTRY, source, headers={header: "XX", "X-Forwarded-For": LISTED})
        assert json.loads(reply.body).get(header, [""]) == [country]
    assert b'"x-injected"' not in visit(COUNTRY, "127.0.0.3").body

    for source, path, target in [(OTHER, "/old", "/new"), (SIX, "/%6Fld?page=2", "/new"), (OTHER, "/other", None),
                                 (OTHER, "/shop/sale", "https://shop.example/offers")]:
        reply = visit(REDIRECT, source, path, headers={"X-Forwarded-Uri": "/other" if target else "/old"})
        assert (reply.status, reply.getheader("Location")) == (301 if target else 200, target)

    # HAProxy's health checks are connections too, so only those that stay open can be counted for it.
    metrics = daemon.metrics()
    assert (metrics['phfd_connections{protocol="spop"}'] > 0 if proxy == "haproxy"
            else metrics['phfd_connections_accepted_total{protocol="http"}'] < 8)

    file("blocked.list", f"{LISTED}\n")
    wait_until(lambda: visit(BLOCK, SIX).status == 200)


@every_proxy
def test_a_list_is_swapped_under_load_with_no_failed_request(start, file, proxy):
    daemon, visit = start(proxy)
    over = threading.Event()

    def load(source):
        statuses = set()
        while not over.is_set():
            statuses.add(visit(BLOCK, source).status)
        return statuses

    with ThreadPoolExecutor(3) as pool:
        seen = [pool.submit(load, source) for source in (LISTED, SIX, OTHER)]
        try:
            for turn in range(30):
                file("blocked.list", f"{LISTED}\n{SIX}\n" + "127.0.0.4\n" * (turn % 2))
                daemon.json("RELOAD blocked")
                assert visit(BLOCK, "127.0.0.4").status == (403 if turn % 2 else 200)
        finally:
            over.set()
        assert [each.result() for each in seen] == [{403}, {403}, {200}]


def test_caddy_opens_no_second_connection_which_could_reach_the_application_instead(start, ports):
    daemon, _ = start("caddy")
    accepted = 'phfd_connections_accepted_total{protocol="http"}'
    before = daemon.metrics()[accepted]
    daemon.process.send_signal(signal.SIGSTOP)
    with contextlib.ExitStack() as stack:
        try:
            visitors = [stack.enter_context(socket.create_connection(("127.0.0.1", ports[BLOCK]), PATIENCE,
                                                                     (LISTED, 0))) for _ in range(50)]
            for visitor in visitors:
                visitor.sendall(b"GET / HTTP/1.0\r\n\r\n")
        finally:
            daemon.process.send_signal(signal.SIGCONT)
        assert {visitor.recv(12) for visitor in visitors} == {b"HTTP/1.0 403"}
    assert daemon.metrics()[accepted] == before + 1  # That one has asked for the metrics.


@every_proxy
def test_a_mistyped_table_lets_nobody_in(start, proxy):
    _, visit = start(proxy, lambda text: re.sub(r"(?<=[/(])(blocked|countries|redirects)(?=[/)])", "typo", text))
    assert all(visit(site).status >= 500 for site in (BLOCK, COUNTRY, REDIRECT))


@pytest.mark.parametrize("proxy, opens", [(proxy, opens) for proxy in PROXIES for opens in (False, True)
                                          if (proxy, opens) != ("traefik", True)])
def test_while_phfd_is_down_visitors_get_what_the_recipe_says(start, proxy, opens):
    def fail_open(text):
        return re.sub(r"# (.*# fail open)", r"\1", re.sub(r".*# fail closed\n", "", text))

    daemon, visit = start(proxy, fail_open if opens else str)
    assert visit(BLOCK, LISTED).status == 403
    daemon.crash()
    status = 200 if opens else {"nginx": 500, "caddy": 502, "traefik": 500, "haproxy": 503}[proxy]
    replies = [visit(site, headers={"X-Country": "XX"}) for site in (BLOCK, COUNTRY, REDIRECT)]
    assert [reply.status for reply in replies] == [status] * 3 and b'"XX"' not in replies[1].body


def test_a_path_is_normalised_as_nginx_does_it(serve, nginx, file):
    chance, pieces = random.Random(1), "/ / / . .. x %2F %2e %25 %3F ? # % + %00".split()
    paths = {"/" + "".join(chance.choices(pieces, k=chance.randrange(8))) for _ in range(1500)}
    port, uris = nginx("", "return 200 $uri;").port, {}
    for path in paths:
        head, _, body = exchange(port, f"GET {path} HTTP/1.0\r\n\r\n".encode()).decode().partition("\r\n\r\n")
        uris[path] = body if head[9:12] == "200" else None
    daemon = serve(file("t.json", json.dumps({uri: uri for uri in uris.values() if uri})))
    for path, uri in uris.items():
        reply = daemon.http("/v1/gate/tag/t/path", headers={"X-Forwarded-Uri": path})
        assert (reply.status, reply.getheader("Phfd-Value")) == (200 if uri else 500, uri), path
    assert 100 < list(uris.values()).count(None) < len(uris) - 100
