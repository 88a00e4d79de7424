"""Tables from URLs, with a server that can do everything wrong."""

import email.utils
import gzip
import os
import pty
import re
import subprocess
import sys
import threading
import time

import pytest

from harness import PATIENCE, PHFCTL, PHFD, SKIPPED_SECONDS, TOP, dump, free_port, numbered, refusal, run, wait_until
from web import raw, reply

pytestmark = pytest.mark.threads


def redirect(location):
    return reply("moved", 302, Location=location)


def drip(go_on, rest):
    """Sends a comment byte by byte until it is told to send the rest."""
    def send(handler):
        handler.wfile.write(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n")
        while not go_on.wait(0.05):
            handler.wfile.write(b"1\r\n#\r\n")
        handler.wfile.write(b"%x\r\n#\n%s\r\n0\r\n\r\n" % (len(rest) + 2, rest))

    return send


FAILURES = {
    "cut short": (raw("HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\nk,new\n"), "cut short"),
    "cut chunks": (raw("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n6\r\nk,new\n\r\n"), "cut short"),
    "no end": (raw("HTTP/1.0 200 OK\r\n\r\nk,new\n"), "does not say where it ends"),
    "no reply": (raw(""), "cannot fetch"),
    "not found": (reply("k,new\n", 404), "status 404; check the URL"),
    "forbidden": (reply("k,new\n", 403), "status 403; check the credentials"),
    "broken": (reply("k,new\n", 503), "status 503"),
    "partial": (reply("k,new\n", 206), "status 206"),
    "two lengths": (raw("HTTP/1.1 200 OK\r\nContent-Length: 12\r\nContent-Length: 6\r\n\r\nk,new\nl,new\n"),
                    "disagrees"),
    "a list of lengths": (raw("HTTP/1.1 200 OK\r\nContent-Length: 6, 12\r\n\r\nk,new\nl,new\n"), "disagrees"),
    "a part as the whole": (reply("k,new\n", Content_Range="bytes 0-5/12"), "disagrees"),
    "unasked 304": (reply("", 304), "status 304"),
    "login page": (reply("\n<!DOCTYPE html>\n<p>Sign in\n"), "a web page"),
    "error page": (reply("<h1>Sorry</h1>\n", Content_Type="text/html; charset=utf-8"), "a web page"),
    "cut archive": (reply(gzip.compress(b"k,new\n")[:-5]), "t.csv"),
    "empty": (reply(""), "min-keys"),
    "silent": (lambda handler: handler.rfile.read(1), "no progress for 1 s"),
    "announced too large": (reply("k," + "v" * 2000), "larger than max-download"),
    "too large": (raw("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n" + "4\r\nk,v\n\r\n" * 999),
                  "max-download"),
    "loop": (redirect("/t.csv?again=secret"), "more than 5 redirects"),
    "to a file": (redirect("file:///dev/null?secret"), "other than an HTTP"),
}


@pytest.mark.parametrize("name", FAILURES)
def test_a_failed_fetch_leaves_the_old_data_and_shows_no_secret(serve, site, file, tmp_path, name):
    route, message = FAILURES[name]
    server = site(t_csv=reply("k,old\n"))
    timeout = ["--load-timeout", "1"] * (name == "silent")
    daemon = serve("--refresh", "0", "--max-download", "1K", *timeout, "--state-dir", "state",
                   "--header-file", file("headers", "X-Key: secret\n"),
                   server.url.replace("//", "//user:secret@") + "/t.csv?token=secret")
    server.routes["/t.csv"] = route
    answer = daemon.ask("RELOAD")
    assert answer.startswith(f"ERR reload_failed {server.url}/t.csv") and message in answer
    assert daemon.ask("GET t k") == "OK old" and daemon.tables()["t"]["stale"]
    daemon.wait_until_saved()
    shown = [answer, daemon.log, daemon.ask("STATS"), daemon.http("/metrics").body.decode(),
             (tmp_path / "state/manifest").read_text()]
    assert not any("secret" in text for text in shown) and len(os.listdir(tmp_path / "state")) == 3

    server.routes["/t.csv"] = reply("k,<mended>\n", Content_Type="text/html")
    daemon.json("RELOAD")
    assert daemon.ask("GET t k") == "OK <mended>" and not daemon.tables()["t"]["stale"]
    path, headers = server.requests[-1]
    assert (path, headers["X-Key"], headers["Authorization"]) == (
        "/t.csv?token=secret", "secret", "Basic dXNlcjpzZWNyZXQ=")


@pytest.mark.parametrize("config, headers, message", [
    ("file = http://user:se/cret@127.0.0.1/t", "", "no proper host"),
    ('file = "http://user:cret@127.0.0.1/t', "", "never closed"),
    ("file = http://127.0.0.1:1/a b?cret", "", "no valid URL"),
    ("file = http://127.0.0.1:1/t\nheader-file = h", "# c\n\nBearer cret\n", "h:3: this is no header"),
    ("file = http://127.0.0.1:1/t\nheader-file = absent", "", "absent: cannot open")])
def test_mistakes_in_secrets_are_not_quoted(file, config, headers, message):
    file("h", headers)
    errors = run(PHFD, "--check", "-c", file("c.conf", f"[table t]\n{config}\n"), status=1).stderr
    assert message in errors and "cret" not in errors.replace("test_mistakes_in_secret", "")


def test_certificates_are_checked_and_https_is_never_left(site, certificate):
    identity, other = certificate("server"), certificate("other")
    plain = site(t_csv=reply("k,plain\n"))
    secure = site(identity, t_csv=reply("k,v\n"), down=redirect(f"{plain.url}/t.csv"))
    plain.routes["/up"] = redirect(f"{secure.url}/t.csv")
    assert dump(f"{plain.url}/up", "--ca-file", identity[0], "--format", "csv") == {"k": "v"}
    for flags in ([], ["--ca-file", other[0]]):
        assert "set ca-file" in refusal(f"{secure.url}/t.csv", *flags)
    assert "set ca-file" in refusal(site(identity, "127.0.0.2").url + "/t.csv", "--ca-file", identity[0])
    assert "from HTTPS to HTTP" in refusal(f"{secure.url}/down", "--ca-file", identity[0])
    assert [path for path, _ in plain.requests] == ["/up"]


def test_a_machine_without_certificates_is_told_what_it_lacks(site, certificate):
    url = site(certificate("server"), t_csv=reply("k,v\n")).url + "/t.csv"
    hidden = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs none /etc/ssl/certs && exec "$@"', "sh"]
    assert "install ca-certificates" in run(*hidden, PHFCTL, "dump", url, status=1).stderr


@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2"])
def test_a_redirect_carries_no_secret_to_another_server(site, file, host):
    other = site(host=host, t_csv=reply("k,v\n"))
    first = site(a_csv=redirect("/b"), b=redirect(f"{other.url}/t.csv"))
    assert dump(first.url.replace("//", "//u:p@") + "/a.csv?q", "--header-file", file("h", "X-Key: 1")) == {"k": "v"}
    assert [("X-Key" in headers, "Authorization" in headers) for _, headers in first.requests] == [(True, True)] * 2
    assert [(path, set(headers)) for path, headers in other.requests] == [("/t.csv", {"Host", "User-Agent", "Accept"})]


def test_a_tag_is_offered_only_where_it_came_from(serve, site):
    server = site(t_csv=redirect("/one"), one=reply("k,1\n", ETag='"same"'), two=reply("k,2\n", ETag='"same"'))
    daemon = serve(f"{server.url}/t.csv")
    daemon.json("RELOAD")
    daemon.json("RELOAD --force")
    assert [headers["If-None-Match"] for path, headers in server.requests if path == "/one"] == [None, '"same"', None]
    server.routes["/t.csv"] = redirect("/two")
    daemon.json("RELOAD")
    assert daemon.ask("GET t k") == "OK 2"


def test_a_file_from_this_very_second_is_fetched_again(serve, site):
    def fresh(value):
        now = "Sun, 06 Nov 2033 08:49:37 GMT"
        return lambda handler: handler.wfile.write(
            f"HTTP/1.1 {304 if handler.headers['If-None-Match'] else 200} OK\r\nETag: \"t\"\r\nDate: {now}\r\n"
            f"Last-Modified: {now}\r\nContent-Length: 3\r\n\r\nk,{value}".encode())

    server = site(t_csv=fresh(1))
    daemon = serve(f"{server.url}/t.csv")
    server.routes["/t.csv"] = fresh(2)
    daemon.json("RELOAD")
    assert daemon.ask("GET t k") == "OK 2" and daemon.tables()["t"]["source_modified_at"] == "2033-11-06T08:49:37Z"


def polls(daemon, server, counters, count=3):
    def has_polled():
        counters[SKIPPED_SECONDS] += 1
        daemon.json("CANCEL nothing")  # wakes the loader, which would sleep through the skipped time
        return len(server.requests) >= seen + count

    seen = len(server.requests)
    wait_until(has_polled)


@pytest.mark.parametrize("tagged", [False, True])
def test_polls_keep_to_the_guards_and_to_a_rollback(serve, site, faults, tagged):
    def publish(table):
        text = "".join(f"{key},{value}\n" for key, value in table.items())
        server.routes["/t.csv"] = reply(text, **{"ETag": f'"{hash(text)}"'} if tagged else {})
        polls(daemon, server, faults[0])
        return daemon.ask("GET t k1"), daemon.tables()["t"]["stale"], daemon.stats()["reloads"]["failed"]

    server = site(t_csv=reply("k1,0\n"))
    daemon = serve("--refresh", "2", "--keep-previous", "--load-timeout", "0", "--request-timeout", "0",
                   f"{server.url}/t.csv", env=faults[1])
    assert publish(numbered(2000, 1)) == ("OK 1", False, 0)
    assert publish(numbered(10, 2)) == ("OK 1", True, 1)
    assert publish(numbered(2000, 3)) == ("OK 3", False, 1)
    daemon.json("ROLLBACK t")
    assert publish(numbered(2000, 3)) == ("OK 1", False, 1)
    assert publish(numbered(2000, 4)) == ("OK 4", False, 1)
    assert [reload["trigger"] for reload in daemon.stats()["reloads"]["recent"]].count("poll") == 4


def test_a_slow_drip_delays_only_its_own_table(serve, site, file):
    go_on = threading.Event()
    server = site(slow_csv=reply("k,old\n"), other_csv=reply("k,0\n"))
    daemon = serve("--watch", "--refresh", "1", f"{server.url}/slow.csv", f"{server.url}/other.csv",
                   file("t.csv", "k,0\n"))
    server.routes["/slow.csv"] = drip(go_on, b"k,new\n")
    try:
        daemon.wait_for_load("slow")
        for version in (1, 2):
            file("t.csv", f"k,{version}\n")
            server.routes["/other.csv"] = reply(f"k,{version}\n")
            daemon.wait_for_value("t", "k", version)
            daemon.wait_for_value("other", "k", version)
        daemon.json("RELOAD t other")
        assert daemon.ask("GET slow k") == "OK old"
        assert ("slow", "fetching") in [(load["table"], load["phase"]) for load in daemon.stats()["loads"]]
        assert "slow: the load was cancelled" in daemon.ctl("cancel", "slow").stdout
    finally:
        go_on.set()
    daemon.wait_for_value("slow", "k", "new")


def test_a_drip_holds_up_neither_a_start_from_a_copy_nor_a_stop(serve, site):
    go_on = threading.Event()
    server = site(t_csv=reply("k,old\n"))
    serve("--state-dir", "state", f"{server.url}/t.csv").stop()
    server.routes["/t.csv"] = drip(go_on, b"")
    try:
        daemon = serve("--state-dir", "state", f"{server.url}/t.csv")
        assert daemon.ask("GET t k") == "OK old" and daemon.stop() == 0
    finally:
        go_on.set()


def test_formats_packing_and_snapshots(site, file, tmp_path):
    server = site(t_csv_gz=reply(gzip.compress(b"a,1\n")), t_json=reply('{"a":"1"}'))
    run(PHFCTL, "build", f"{server.url}/t.csv.gz?v=1.json", "-o", tmp_path / "t.phf")
    server.routes["/"] = reply((tmp_path / "t.phf").read_bytes())
    assert dump(f"{server.url}/t.json") == dump(server.url + "/") == {"a": "1"}
    assert f"table t: {server.url}/t.csv.gz\n" in run(PHFD, "--check", f"{server.url}/t.csv.gz?a=b").stdout
    assert "check the URL and the server" in refusal(f"http://127.0.0.1:{free_port()}/t.csv")


@pytest.mark.parametrize("command", [[PHFD, "--check"], [PHFCTL, "dump"], [PHFCTL, "build", "-o", "t.phf"]])
def test_a_terminal_shows_the_progress_of_a_download(site, tmp_path, command):
    def half_then_rest(handler):
        handler.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: 8\r\n\r\na,1\n")
        go_on.wait(PATIENCE)
        handler.wfile.write(b"b,2\n")

    go_on, (screen, terminal), shown = threading.Event(), pty.openpty(), b""
    with subprocess.Popen([*command, site(t_csv=half_then_rest).url + "/t.csv"], stdout=subprocess.DEVNULL,
                          stderr=terminal, cwd=tmp_path) as process:
        os.close(terminal)
        while b"fetching  [###############               ]  50%" not in shown:
            shown += os.read(screen, 1000)
        go_on.set()
    os.close(screen)
    assert process.returncode == 0


def dated(body, modified):
    """A server that knows no tags, and compares dates as RFC 9110 says."""
    def send(handler):
        since = handler.headers["If-Modified-Since"]
        is_known = since is not None and email.utils.parsedate_to_datetime(since).timestamp() >= int(modified)
        reply("" if is_known else body, 304 if is_known else 200,
              Last_Modified=email.utils.formatdate(modified, usegmt=True))(handler)

    return send


@pytest.fixture
def poller(serve, faults):
    """A daemon that polls only when `pass_time` moves its clock, which then waits for the polls to end."""
    def start(url, *flags):
        def pass_time(seconds):
            faults[0][SKIPPED_SECONDS] += seconds
            for _ in range(2):  # the second answer comes after all that the first has set off
                daemon.json("CANCEL nothing")
            wait_until(lambda: not daemon.stats()["reloads"]["in_progress"])

        daemon = serve("--load-timeout=0", "--request-timeout=0", *flags, f"t={url}", env=faults[1])
        return daemon, pass_time

    return start


def test_a_date_is_offered_only_for_the_same_query(poller, site):
    server = site(t_csv=redirect("/get?id=1"),
                  get=lambda handler: dated(f"k,{handler.path[-1]}\n", 9e8 / int(handler.path[-1]))(handler))
    daemon, pass_time = poller(f"{server.url}/t.csv")
    pass_time(400)
    assert server.requests[-1][1]["If-Modified-Since"]
    server.routes["/t.csv"] = redirect("/get?id=2")
    pass_time(400)
    assert daemon.ask("GET t k") == "OK 2"


def test_a_date_alone_hides_nothing_from_a_reload_and_a_future_one_nothing_from_a_poll(poller, site):
    server = site(t_csv=dated("k,1\n", time.time() + 3600))
    daemon, pass_time = poller(f"{server.url}/t.csv")
    server.routes["/t.csv"] = dated("k,2\n", 9e8)
    pass_time(400)
    assert daemon.ask("GET t k") == "OK 2"
    server.routes["/t.csv"] = dated("k,3\n", 8e8)
    daemon.json("RELOAD")
    assert daemon.ask("GET t k") == "OK 3"


def in_an_hour(handler):
    reply("", 503, Retry_After=email.utils.formatdate(time.time() + 3600, usegmt=True))(handler)


@pytest.mark.parametrize("route, refresh, quiet, due", [
    (reply("", 429, Retry_After=3600), 86400, 3500, 200),
    (reply("", 429, Retry_After=3600), 60, 3500, 200),
    (in_an_hour, 60, 3500, 200),
    (reply("", 503, Retry_After="9" * 30), 60, 86300, 200),
    (reply("", 404), 86400, 77000, 19000),
    (reply("", 429), 600, 500, 200),
    (reply("", 503), 86400, 0, 2),
], ids=range(7))
def test_the_next_poll_after_a_failure(poller, site, route, refresh, quiet, due):
    server = site(t_csv=reply("k,old\n"))
    daemon, pass_time = poller(f"{server.url}/t.csv", f"--refresh={refresh}")
    server.routes["/t.csv"] = route
    assert daemon.ask("RELOAD").startswith("ERR")
    server.routes["/t.csv"] = reply("k,new\n")
    if quiet:
        pass_time(quiet)
        assert len(server.requests) == 2
    pass_time(due)
    assert daemon.ask("GET t k") == "OK new" and not daemon.tables()["t"]["stale"]


def test_other_failures_back_off_up_to_refresh(poller, site):
    server = site(t_csv=reply("k,old\n"))
    daemon, pass_time = poller(f"{server.url}/t.csv", "--refresh=3000")
    server.routes["/t.csv"] = reply("", 500)
    for _ in range(14):
        pass_time(3400)
    asked = len(server.requests)
    pass_time(2600)
    assert len(server.requests) == asked >= 15


@pytest.mark.parametrize("has_copy", [False, True])
def test_a_restart_keeps_to_a_pause_that_the_server_has_asked_for(serve, site, tmp_path, has_copy):
    server = site(t_csv=reply("k,old\n"))
    flags = ["--state-dir", "state", f"{server.url}/t.csv"]
    if has_copy:
        serve(*flags).stop()
    server.routes["/t.csv"] = reply("", 429, Retry_After=3600)
    for _ in range(3):
        if has_copy:
            daemon = serve(*flags)
            assert daemon.ask("GET t k") == "OK old" and daemon.wait_for_log("pause").stop() == 0
        else:
            assert "pause" in run(PHFD, "--line=127.0.0.1:0", "--http=off", *flags, cwd=tmp_path, status=1).stderr
    assert len(server.requests) == 1 + has_copy
    if has_copy:
        server.routes["/t.csv"] = reply("k,new\n")
        daemon = serve(*flags)
        daemon.json("RELOAD")
        assert daemon.ask("GET t k") == "OK new" and daemon.stop() == 0 and not list(tmp_path.glob("state/pause-*"))


def test_only_starts_that_fail_are_slowed_down(serve, site, file, tmp_path):
    server = site(t_csv=reply("k,v\n"))
    flags = ["--state-dir", "state", f"{server.url}/t.csv"]
    for _ in range(7):
        serve(*flags).stop()
    assert len(server.requests) == 7
    (tmp_path / "state/pause-t").write_text("damaged")
    logs = [run(PHFD, "--line=127.0.0.1:0", "--http=off", *flags, "absent.csv", cwd=tmp_path, status=1).stderr
            for _ in range(6)]
    assert ["keeps being restarted" in log for log in logs] == [False] * 5 + [True] and len(server.requests) == 12


def test_a_poll_mends_a_damaged_table(poller, site, tmp_path):
    server = site(t_csv=reply("the key,v\n", ETag='"1"'))
    daemon, pass_time = poller(f"{server.url}/t.csv", "--state-dir=state", "--storage=disk")
    daemon.wait_until_saved()
    pass_time(400)
    copy, = tmp_path.glob("state/table-*")
    with open(copy, "r+b") as out:
        os.pwrite(out.fileno(), b"?", copy.read_bytes().index(b"the key"))
    assert daemon.http("/v1/tables/t/keys/the%20key").status >= 500
    pass_time(400)
    assert daemon.http("/v1/tables/t/keys/the%20key").json["value"] == "v"


def test_an_absolute_redirect_to_the_same_server_keeps_the_password(site):
    server = site(t_csv=reply("k,v\n"))
    server.routes["/a.csv"] = redirect(f"{server.url}/t.csv")
    assert dump(server.url.replace("//", "//u:p%40@") + "/a.csv") == {"k": "v"}
    assert [headers["Authorization"] for _, headers in server.requests] == ["Basic dTpwQA=="] * 2


@pytest.mark.parametrize("scheme", ["http", "https"])
@pytest.mark.parametrize("is_up", [False, True])
def test_a_fault_of_the_proxy_names_the_proxy(site, monkeypatch, scheme, is_up):
    url = f"{scheme}://127.0.0.1:{free_port()}/t.csv"
    proxy = site()
    proxy.routes = {url: reply("", 407), url.split("/")[2]: reply("", 407)}
    port = proxy.server_port if is_up else free_port()
    monkeypatch.setenv(f"{scheme}_proxy", f"http://u:secret@127.0.0.1:{port}")
    assert "proxy" not in refusal(url).split("t.csv")[1]
    monkeypatch.setenv("no_proxy", "none.invalid")
    monkeypatch.delenv("NO_PROXY", raising=False)
    message = refusal(url)
    assert f"the proxy 127.0.0.1:{port}" in message and "secret" not in message
    assert ("407" in re.findall(r"\d+", message)) == is_up


def test_polls_notice_an_older_file_that_is_put_back(site, poller):
    server = site(t_csv=dated("k,bad\n", time.time() - 1000))
    daemon, pass_time = poller(f"{server.url}/t.csv", "--refresh=60")
    server.routes["/t.csv"] = dated("k,good\n", time.time() - 2000)
    while len(server.requests) < 10:
        pass_time(70)
    daemon.wait_for_value("t", "k", "good")
    assert sum("If-Modified-Since" in headers for _, headers in server.requests[:10]) == 8


REDIRECTOR = """
import subprocess, sys, threading, http.server, web
server = http.server.HTTPServer(("", 80), web.Handler)
server.requests = []
server.routes = {"/a": web.reply("", 302, Location=f"http://{sys.argv[2]}/b"), "/b": web.reply("k,v")}
threading.Thread(target=server.serve_forever, daemon=True).start()
subprocess.run([sys.argv[3], "dump", f"http://{sys.argv[1]}/a"])
print(len(server.requests), "requests")
"""


@pytest.mark.parametrize("first, second, is_followed", [
    ("192.0.2.1", "127.0.0.1", False), ("192.0.2.1", "10.0.0.1", False), ("10.0.0.1", "127.0.0.1", False),
    ("10.0.0.1", "192.0.2.1", True), ("127.0.0.1", "10.0.0.1", True)])
def test_a_redirect_does_not_lead_to_a_more_private_address(first, second, is_followed):
    """In a network of its own, all three addresses are the loopback device's."""
    setup = 'ip link set lo up && ip addr add 192.0.2.1 dev lo && ip addr add 10.0.0.1 dev lo && exec "$@"'
    done = run("unshare", "-rn", "sh", "-c", setup, "sh", sys.executable, "-B", "-c", REDIRECTOR, first, second, PHFCTL,
               cwd=TOP / "tests")
    assert ('"value":"v"' in done.stdout, "more private address" in done.stderr) == (is_followed, not is_followed)
    assert f"{1 + is_followed} requests" in done.stdout
