"""Tables of URLs, and the redirects that the gate and SPOP make of them."""

import json
import random

import pytest

from harness import PHFCTL, dump, run
from spop import hello, notify
from test_spop import frames
from url_model import answer, random_map, random_visit


def visit(daemon, host, path, table="t", source="url", mode="redirect"):
    reply = daemon.http(f"/v1/gate/{mode}/{table}/{source}",
                        headers={"X-Forwarded-Host": host, "X-Forwarded-Uri": path})
    return reply.status, reply.getheader("Location")


def over_spop(daemon, url, table="t"):
    said = frames(daemon.talk(hello() + notify(1, table=table, key=url, redirect=True), "spop"))[1][2]
    return said["status"] or 200, (said["value"] or b"").decode() or None


@pytest.mark.storages
@pytest.mark.parametrize("seed", range(2))
def test_random_maps_against_a_plain_model(serve, file, tmp_path, seed):
    chance = random.Random(seed)
    text, rows = random_map(chance)
    path = file("t.tsv", text)
    run(PHFCTL, "build", "--match=url", path, "-o", tmp_path / "saved.phf")
    dumped = file("dumped.jsonl", run(PHFCTL, "dump", tmp_path / "saved.phf").stdout)
    daemon = serve("--match=url", "--layers=both=t,saved", path, "saved.phf", dumped)
    assert len({daemon.tables()[name]["digest"] for name in ("t", "saved", "dumped")}) == 1
    for _ in range(100):
        host, path, meant = random_visit(chance)
        table = chance.choice(["t", "saved", "both"])
        assert visit(daemon, host, path, table) == over_spop(daemon, host + path, table) == answer(rows, meant), path


@pytest.mark.storages("plain", "disk")
def test_nothing_that_a_visitor_adds_hides_a_path(serve, file):
    daemon = serve("--match=url", "--layers=both=t", file("t.tsv", {"/admin/*": "/no", "[::1]/six": "/6"}))
    for table in ("t", "both"):
        for host, path in [("a", "/admin?" + "q" * 9000), ("h" * 9000, "/admin"), ("a#", "/admin"), ("a?", "/admin"),
                           ("a", "/." * 3000 + "/admin"), ("a", "/admin/" + "%2A/" * 3000), ("[::1]:80", "/six")]:
            assert visit(daemon, host, path, table, mode="deny")[0] == 403, (host[:9], path[:20])
    assert visit(daemon, "a/b", "/admin", mode="deny")[0] == 500


def test_a_path_that_is_malformed_or_too_long(serve, file):
    file("t.tsv", {"/a": "/b"})
    daemon = serve("-c", file("c.conf", "[table t]\nfile = t.tsv\nmatch = url\n[table exact]\nfile = t.tsv"))
    for table, source in [("t", "url"), ("t", "path"), ("exact", "path")]:
        for path, status in [("/%zz", 400), ("/../a", 400), ("/a%00", 400), ("a", 400), ("/" + "a" * 20000, 200)]:
            assert visit(daemon, "h", path, table, source)[0] == status
            assert visit(daemon, "h", path, table, source, "deny")[0] == 500
    assert over_spop(daemon, "h/%zz") == (400, None) and over_spop(daemon, "h/" + "a" * 5000, "exact") == (200, None)
    assert daemon.ask("GET t no-slash").startswith("ERR bad_request") and daemon.ask("GET t https://h/a#x") == "OK /b"


def test_path_does_not_decode_twice_for_a_table_of_urls(serve, file):
    daemon = serve("--match=url", file("t.tsv", {"/a%2541": "/percent", "/aA": "/letter", "/p?id=7": "/seven"}))
    assert [visit(daemon, "h", path, source="path")[1] for path in ("/a%2541", "/a%41", "/p?id=7")] == [
        "/percent", "/letter", "/seven"]


@pytest.mark.parametrize("value, expected", [
    (["/b", "302"], (302, "/b")), ({"to": "/b", "status": 308, "note": "x"}, (308, "/b")), (["/b", None], (301, "/b")),
    (["/b"], (301, "/b")), ("", (410, None)), (None, (410, None)), (["", "404"], (404, None)),
    (["/b", 410], (410, None)),
    (['/"é\r\nX: y', 301], (301, '/"%C3%A9%0D%0AX:%20y')), (["/b", "200"], (500, None)), (["/a", "/b"], (500, None))])
def test_the_cells_of_a_value_are_its_target_and_its_status(serve, file, value, expected):
    assert visit(serve(file("t.json", json.dumps({"/a": value}))), "h", "/a?x", source="path") == expected


def test_case_may_be_folded_and_a_field_may_be_asked(serve, file):
    daemon = serve("--match=url", "--fold-case=unicode", "--key=from",
                   file("t.csv", "note,from,to\nx,/CAF%C3%89?A=1,/B\n"))
    assert visit(daemon, "h", "/caf%C3%A9?a=1", "t.to") == (301, "/B")
    assert daemon.http("/v1/tables/t/lookup", "POST",
                       {"keys": ["/Café?a=1"]}).json["results"][0]["matched"] == "/café?a=1"


def test_a_host_with_no_dot_keeps_its_scheme(file):
    assert list(dump(file("t.list", "!http://Intranet:80/a\n"), "--match=url")) == ["!http://intranet/a"]


def test_fold_case_and_engine_apply_to_urls_without_a_warning(file):
    done = run(PHFCTL, "explain", "--match=url", "--fold-case=ascii", "--engine=fks", file("t.tsv", "/Old\t/new\n"),
               "/oLD")
    assert "hit: '/new'" in done.stdout and done.stderr == ""
