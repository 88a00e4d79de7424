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
import yaml

from harness import CONDA, NGINX, PATIENCE, TOP, accepts, connect, exchange, make_fifo, read_all, wait_until
from url_model import answer, random_map, random_visit

BLOCK, COUNTRY, REDIRECT = 7481, 7482, 7483
LISTED, OTHER, SIX = "127.0.0.66", "127.0.0.2", "::1"
CDN = "127.0.0.9"
PROXIES = ["nginx", "nginx-gate", "caddy", "traefik", "haproxy"]
NOT_READY = 'phfd_errors_total{protocol="http",code="not_ready"}'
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
    def start(proxy, edit=lambda text: text, has_timeouts=False):
        for path in (TOP / "conf/gate").iterdir():
            text = re.sub(r"\b74\d\d\b", lambda port: str(ports[int(port[0])]), path.read_text())
            text = text if has_timeouts else re.sub(r"\b(250|500)ms", "60s", text)  # the machine may be busy
            file(path.name, edit(text.replace("/run/phfd", f"{tmp_path}/run")))
        file("blocked.list", f"{LISTED}\n{SIX}\n")
        file("countries.csv", f'{LISTED},FR\n{SIX},JP\n127.0.0.3,"a\r\nX-Injected: 1"\n')
        daemon = serve("-c", "phfd.conf", listen=False)
        folders = "".join(f"{kind}_temp_path {tmp_path};"
                          for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        main = file("main.conf", f"daemon off; master_process off; pid {tmp_path}/pid; events {{}}"
                                 f"http {{ access_log off; {folders} include {tmp_path}/{proxy}.conf; }}")
        peer(ports[REDIRECT], "env", f"HOME={tmp_path}", *{
            "nginx": [*NGINX, "-c", main], "nginx-gate": [*NGINX, "-c", main],
            "caddy": ["caddy", "run", "--config", "Caddyfile"],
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

    for source, path, status, target in [
            (OTHER, "/old", 301, "/new"), (SIX, "/%6Fld?page=2", 301, "/new?page=2"), (OTHER, "/other", 200, None),
            (OTHER, "/shop/sale", 302, "https://shop.example/offers"), (OTHER, "/p.php?id=7", 301, "/tea"),
            (OTHER, "/blog/2019/05/x", 410, None), (OTHER, "/old?" + "q" * 3000, 301, "/new?" + "q" * 3000),
            (OTHER, "/" + "x" * 5000, 200, None)]:
        reply = visit(REDIRECT, source, path, headers={"X-Forwarded-Uri": "/other" if target else "/old"})
        assert (reply.status, reply.getheader("Location")) == (status, target)

    # HAProxy's health checks are connections too, so only those that stay open can be counted for it.
    metrics = daemon.metrics()
    assert (metrics['phfd_connections{protocol="spop"}'] > 0 if proxy == "haproxy"
            else metrics['phfd_connections_accepted_total{protocol="http"}'] < 8)

    file("blocked.list", "")
    wait_until(lambda: visit(BLOCK, LISTED).status == 200)


@every_proxy
def test_one_map_gives_the_same_redirects_in_every_proxy(start, file, proxy):
    daemon, visit = start(proxy)
    chance, seen = random.Random(1), set()
    text, rows = random_map(chance)
    file("redirects.tsv", text)
    daemon.json("RELOAD --force")
    for _ in range(150):
        host, path, meant = random_visit(chance)
        reply = visit(REDIRECT, path=path, headers={"Host": host})
        assert (reply.status, reply.getheader("Location")) == answer(rows, meant), (host, path)
        seen.add(reply.status)
    assert seen == {200, 301, 302, 303, 307, 308, 404, 410}


@every_proxy
def test_behind_a_cdn_the_visitor_is_judged(start, proxy):
    _, visit = start(proxy, lambda text: re.sub(r"# (.*# CDN)|#(trusted-proxies)", r"\1\2", text).replace(
        "203.0.113.0/24", CDN))
    for source, hops, status in [(CDN, LISTED, 403), (CDN, f"{OTHER}, {LISTED}", 403), (CDN, f"{LISTED}, {OTHER}", 200),
                                 (LISTED, OTHER, 403), (OTHER, LISTED, 200), (CDN, None, 200), (CDN, CDN, 200)]:
        assert visit(BLOCK, source, headers={"X-Forwarded-For": hops} if hops else {}).status == status, (source, hops)
    assert b'"FR"' in visit(COUNTRY, CDN, headers={"X-Forwarded-For": LISTED}).body
    assert visit(REDIRECT, CDN, "/old", headers={"X-Forwarded-Uri": "/other"}).status == 301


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
    _, visit = start(proxy, lambda text: re.sub(r"(?<=[/(])(blocked|countries|redirects)(?=[/)]|.phf)", "typo", text))
    for reply in map(visit, (BLOCK, COUNTRY, REDIRECT)):
        assert reply.status >= 500 and (proxy == "traefik" or b"typo" not in reply.body)


def fail_open(text):
    return re.sub(r"# (.*# fail open)", r"\1", re.sub(r".*# fail closed\n", "", text))


@every_proxy
def test_while_phfd_is_down_visitors_get_what_the_recipe_says(start, proxy):
    daemon, visit = start(proxy, has_timeouts=proxy == "haproxy")
    wait_until(lambda: visit(BLOCK, LISTED).status == 403)
    daemon.crash()
    status = {"nginx": 200, "nginx-gate": 500, "caddy": 502, "traefik": 500, "haproxy": 503}[proxy]
    assert [visit(site).status for site in (BLOCK, COUNTRY, REDIRECT)] == [status] * 3
    assert visit(BLOCK, LISTED).status == (403 if proxy == "nginx" else status)


@pytest.mark.parametrize("proxy", ["nginx", "nginx-gate", "caddy", "haproxy"])
def test_when_it_fails_open_no_request_is_lost_to_a_restart_or_a_frozen_phfd(start, serve, file, tmp_path, proxy):
    daemon, visit = start(proxy, fail_open, has_timeouts=True)
    over, replies = threading.Event(), []

    def load(site):
        while not over.is_set():
            reply = visit(site, method="POST", body=b"x", headers={"X-Country": "XX"})
            replies.append((reply.status, site == COUNTRY and b'"XX"' in reply.body))

    def let_some_pass():
        count = len(replies)
        wait_until(lambda: len(replies) > count + 6)

    with ThreadPoolExecutor(3) as pool:
        visitors = [pool.submit(load, site) for site in (BLOCK, COUNTRY, REDIRECT)]
        try:
            with daemon.suspended():
                let_some_pass()
            daemon.stop()
            let_some_pass()
            pipe = make_fifo(tmp_path / "blocked.list")
            daemon = serve("-c", "phfd.conf", listen=False, wait="spop listening")
            wait_until(lambda: daemon.http("/readyz").status == 503)
            wait_until(lambda: proxy in ("nginx", "haproxy") or daemon.metrics()[NOT_READY] > 3)
            let_some_pass()
            pipe.write_text(f"{LISTED}\n")
            wait_until(lambda: visit(BLOCK, LISTED).status == 403)
        finally:
            over.set()
        assert [each.result() for each in visitors] and set(replies) == {(200, False)}


def test_the_recipe_for_ingress_nginx_keeps_a_visitor_from_choosing_the_key(serve, nginx, file):
    """Its controller writes each entry of the ConfigMap as such a line, in a location that passes headers on."""
    headers, ingress = yaml.safe_load_all((TOP / "conf/gate/ingress-nginx.yaml").read_text())
    notes = {name.split("/")[1]: value for name, value in ingress["metadata"]["annotations"].items()}
    assert notes["auth-proxy-set-headers"].endswith("/" + headers["metadata"]["name"])
    daemon = serve("--match=url", file("blocked.list", "shop.example/admin/*\n"))
    lines = "".join(f"proxy_set_header '{name}' '{value}';" for name, value in headers["data"].items())
    url = re.sub("//[^/]*", "//" + daemon.address("http"), notes["auth-url"])
    port = nginx("", f"location / {{ auth_request /auth; }} location = /auth {{ {lines} proxy_pass {url}; }}").port
    forged = "Host: shop.example\r\nX-Forwarded-Host: other.example\r\nX-Forwarded-Uri: /"
    for path, status in [("/admin/x", b"403"), ("/x", b"404")]:
        with connect(port) as visitor:
            visitor.sendall(f"GET {path} HTTP/1.0\r\n{forged}\r\n\r\n".encode())
            assert read_all(visitor)[9:12] == status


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
