"""Tables of networks, ranges, names and prefixes: their files, protocols, reloads and snapshots."""

import contextlib
import json
import shutil

import pytest

from harness import MIB, PHFCTL, PHFD, STORAGES, TOP, connect, dump, netstring, read_all, refusal, resp, run, wait_until

# After its first line, each of these has a bad row.
BAD_ROWS = [
    ("ip", "::1", key, cause) for key, cause in [
        ("010.1.1.1", "octal"), ("10.1.1", "not an address"), ("10.0.0.256", "not an address"), ("!", "not an address"),
        ("10.0.0.0/33", "0 to 32"), ("::/", "0 to 128"), ("10.0.0.2-10.0.0.1", "ends before"),
        ("10.0.0.1-::2", "mixes"),
        ("167772160", "key = 1,2"), ("1::2::3", "not an address"), ("1:2:3:4:5:6:7:8:9", "not an address")]
] + [
    ("range", "1-2", key, cause) for key, cause in [
        ("9223372036854775808", "64 bits"), ("1-x", "'x'"), ("2-1", "ends before"), ("!1-2", "not an integer")]
] + [
    ("domain", "a", key, cause) for key, cause in [
        ("a..b", "empty label"), ("*.", "empty label"), ("a.*", "*"), ("http://a", "letters"), ("a b", "letters"),
        ("a@b", "letters"), ("a." * 127 + "a", "253")]
] + [("email", "a", "@", "not a mail address"), ("email", "a", "a@*.b", "*"), ("email", "a", "a" * 600 + "@b", "mail")]

# A file, a key that it covers, and the same file with one row changed, one gone and two new.
KINDS = {
    "ip": ("10.0.0.0/8,a\n::/0,b\n!10.9.0.0/16,\n", "10.1.2.3", "10.0.0.0/8,x\n!10.9.0.0/16,\n::/1,b\n1.1.1.1,b\n"),
    "range": ("1,9,a\n20,29,b\n30,30,c\n", "05", "1,9,x\n20,28,b\n30,30,c\n-1,0,d\n"),
    "domain": ("a.b,a\n*.c,b\n!d.a.b,\n", "x.a.b", "a.b,x\nc,b\n!d.a.b,\n!e,\n"),
    "email": ("u@,a\n@c,b\nd,c\n", "u+1@a.b", "u@,x\nc,b\nd,c\nv@,d\n"),
    "prefix": ("33,a\n44,b\n1,c\n", "3312", "33,x\n4,b\n1,c\n12,d\n"),
}


@pytest.mark.parametrize("match, good, bad, cause", BAD_ROWS, ids=range(len(BAD_ROWS)))
def test_a_malformed_row_names_its_line_and_can_be_skipped(file, match, good, bad, cause):
    path = file("t.list", f"{good}\n{bad}\n")
    message = refusal(path, "--match", match)
    assert "t.list:2: " in message and cause in message
    assert dump(path, "--match", match, "--bad-rows", "skip") == {good: ""}


@pytest.mark.parametrize("content, match", [("1.1.1.1\n" * 2000 + "10.0.0.0/24\n", "ip"), ("a\n*.b.c\n", "domain"),
                                            (".b.c\nu@d\n", "email")])
def test_an_exact_table_of_patterns_is_pointed_out(file, content, match):
    report = run(PHFD, "--check", file("t.list", content)).stdout
    assert f"set match = {match} " in report and f"\nphfd --match {match} " in report
    assert "  warning " not in run(PHFD, "--check", "--match", match, file("t.list", content)).stdout


def test_host_bits_are_cleared_with_a_warning(file):
    done = run(PHFCTL, "dump", "--match", "ip", file("t.list", "10.1.2.3/8\n"))
    assert '"10.0.0.0/8"' in done.stdout and "line 1: '10.1.2.3/8'" in done.stderr


def test_every_protocol_matches_and_none_takes_a_bad_key_for_a_miss(serve, file):
    daemon = serve("--match", "ip", file("t.csv", "10.0.0.0/8,office\n"))
    assert daemon.ask("MGET t 10.1.2.3 11.0.0.0") == "OK office\nMISS"
    assert daemon.http("/v1/tables/t/keys/10.1.2.3").body == (
        b'{"key":"10.1.2.3","found":true,"matched":"10.0.0.0/8","value":"office"}')
    assert daemon.talk(resp("GET", "t:::ffff:a01:203") + resp("HGET", "t", "::1"), "resp") == b"$6\r\noffice\r\n$-1\r\n"
    assert daemon.talk(b"get t:10.1.2.3\r\n", "memcache") == b"VALUE t:10.1.2.3 0 6\r\noffice\r\nEND\r\n"
    assert daemon.talk(netstring(b"t 10.1.2.3") + netstring(b"t a.b"), "socketmap") == b"9:OK office,9:NOTFOUND ,"

    assert [line[:15] for line in daemon.ask("GET t 10.0.0.1\nGET t 010.0.0.1\nMGET t 10.0.0.1 x").split("\n")] == [
        "OK office", "ERR bad_request", "ERR bad_request"]
    assert daemon.http("/v1/tables/t/keys/x").status == 400
    assert daemon.http("/v1/tables/t/lookup", "POST", {"keys": ["10.0.0.1", ""]}).status == 400
    for request in (resp("GET", "t:x"), resp("MGET", "t:10.0.0.1", "t:x"), resp("HMGET", "t", "x"),
                    resp("EXISTS", "t:x")):
        assert b"bad_request" in daemon.talk(request, "resp").split(b"\r\n")[0]
    assert b"bad_request" in daemon.talk(b"get t:10.0.0.1 t:x\r\n", "memcache").split(b"\r\n")[0]
    assert daemon.tables()["t"]["match"] == "ip" and "match: ip" in daemon.ctl("status").stdout


def test_names_are_found_in_either_spelling(serve, file):
    daemon = serve("--match", "email", file("t.csv", "xn--bcher-kva.example,1\nÜ@ß.example,2\n"))
    assert daemon.ask("MGET t BÜCHER.example a.bücher.example. a\u200d_ü.bu\u0308cher.example ü+1@xn--zca.example "
                      "ü@ss.example").split("\n") == ["OK 1", "OK 1", "OK 1", "OK 2", "MISS"]


@pytest.mark.storages
def test_an_adblock_exception_wins_over_a_more_specific_rule(serve, file, tmp_path):
    path = file("t.txt", "||ads.a.example^\n@@||a.example^\n||b.example^\n")
    run(PHFCTL, "build", path, "-o", tmp_path / "s.phf")
    daemon = serve(path, "s.phf")
    assert [daemon.ask(f"MGET {table} ads.a.example x.b.example") for table in "ts"] == ["MISS\nOK "] * 2


@pytest.mark.threads
@pytest.mark.parametrize("match, storage", [*((match, "plain") for match in KINDS), ("domain", "disk"),
                                            ("email", "zstd"), ("prefix", "disk-zstd")])
def test_reloads_guards_rollbacks_and_restarts(serve, file, match, storage):
    before, key, after = KINDS[match]
    flags = ["--match", match, "--state-dir", "state", "--keep-previous", "--max-removed", "40", file("t.csv", before)]
    daemon = serve(*flags)
    file("t.csv", "".join(reversed(before.splitlines(True))))
    assert daemon.json("RELOAD")["tables"][0]["action"] == "unchanged"
    file("t.csv", before.splitlines()[0])
    assert "would lose 2 of its 3 keys" in daemon.ask("RELOAD")
    file("t.csv", after)
    change, = daemon.json("RELOAD")["tables"]
    assert [change[name] for name in ("keys", "added", "removed", "changed")] == [4, 2, 1, 1]
    daemon.stop()

    file("t.csv", "")
    daemon = serve(*flags)
    assert daemon.ask(f"GET t {key}") == "OK x" and daemon.tables()["t"]["stale"]
    daemon.ctl("rollback", "t")
    assert daemon.ask(f"GET t {key}") == "OK a"


@pytest.mark.storages
def test_every_protocol_serves_names_from_any_storage(serve, file):
    long = "long " * 60000 + "end"
    daemon = serve("--match", "domain", file("t.csv", f"a.b,near\n*.c,{long}\n!d.a.b,\n"))
    assert daemon.ask("MGET t x.a.b x.d.a.b y.c c") == f"OK near\nMISS\nOK {long}\nMISS"
    reply = json.loads(daemon.http("/v1/tables/t/lookup", "POST", {"keys": ["x.a.b", "y.c"] * 20}).body)
    assert [(each["matched"], each["value"]) for each in reply["results"]] == [("a.b", "near"), ("*.c", long)] * 20
    assert daemon.talk(resp("GET", "t:X.a.b") + resp("HGET", "t", "d.a.b"), "resp") == b"$4\r\nnear\r\n$-1\r\n"
    assert daemon.talk(b"get t:x.a.b\r\n", "memcache") == b"VALUE t:x.a.b 0 4\r\nnear\r\nEND\r\n"
    assert daemon.talk(netstring(b"t u@a.b") + netstring(b"t b"), "socketmap") == b"7:OK near,9:NOTFOUND ,"
    listed = daemon.talk(resp("HSCAN", "t", "0", "COUNT", "9", "NOVALUES"), "resp")
    cursor = listed.split(b"\r\n")[2].decode()
    if cursor != "0":
        listed += daemon.talk(resp("HSCAN", "t", cursor, "COUNT", "9", "NOVALUES"), "resp")
    assert {b"a.b", b"*.c", b"!d.a.b"} <= set(listed.split(b"\r\n"))


@pytest.mark.storages("disk", "zstd")
@pytest.mark.exhaustive
def test_a_listed_row_has_its_own_long_value_although_its_key_would_find_another(serve, file):
    """With so many replies waiting, values are not held, but fetched again as each client reads."""
    rows = {"=a.b": "a" * 3 * MIB, "b": "b" * 3 * MIB}
    daemon = serve("--threads", "1", "--match", "domain", file("t.tsv", rows))
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(connect(daemon.address("resp"))) for _ in range(70)]
        wait_until(lambda: daemon.stats()["connections"] > 70)
        with daemon.suspended():
            for client in clients:
                client.sendall(resp("HSCAN", "t", "0", "MATCH", "=*") + resp("QUIT"))
        for client in clients:
            words = read_all(client).decode().split("\r\n")
            assert (words[5], set(words[7]), len(words[7])) == ("=a.b", {"a"}, 3 * MIB)


@pytest.mark.storages
def test_an_extension_is_passed_on_from_any_storage(serve, file):
    """So many long replies use up what may be unpacked at once."""
    recipients = [f"user{n}@b" for n in range(5000)]
    daemon = serve("--format", "virtual", file("t", "list@a " + ", ".join(recipients) + "\n"))
    answer = netstring(b"OK " + ", ".join(each.replace("@", "+x@") for each in recipients).encode())
    assert daemon.talk(netstring(b"t list+x@a") * 40, "socketmap") == answer * 40


@pytest.mark.storages("disk")
def test_a_damaged_exception_or_row_is_never_taken_for_a_miss(serve, file, tmp_path):
    daemon = serve("--state-dir", "state", "--match", "domain", file("t.csv", "a.b,1\n!safe.a.b,\n"))
    daemon.wait_until_saved()
    copy, = (tmp_path / "state").glob("*.phf")
    with open(copy, "r+b") as out:
        out.seek(copy.read_bytes().index(b"safe.a.b"))
        out.write(b"x")
    assert daemon.ask("GET t safe.a.b").startswith("ERR read_failed")


@pytest.mark.parametrize("match", ["domain", "email", "prefix"])
@pytest.mark.parametrize("built, served", [("plain", "disk-zstd"), ("disk-zstd", "plain"), ("disk", "disk")])
def test_a_snapshot_of_names_is_served_from_any_storage(serve, file, tmp_path, match, built, served):
    content, key, _ = KINDS[match]
    run(PHFCTL, "build", "--match", match, *STORAGES[built], file("t.csv", content), "-o", tmp_path / "t.phf")
    assert dump(tmp_path / "t.phf") == dump(tmp_path / "t.csv", "--match", match)
    daemon = serve("--compress=no", *STORAGES[served], "--state-dir", "state", "t.phf")
    assert daemon.ask(f"GET t {key}") == "OK a" and daemon.tables()["t"]["digest"] == DIGESTS[match]
    assert ("index rebuilt" in daemon.log) == (built != served)
    assert "hit: 'a', by the row" in run(PHFCTL, "explain", *STORAGES[served], tmp_path / "t.phf", key).stdout


def test_an_option_overrides_the_rules_of_a_snapshot(serve, file, tmp_path):
    run(PHFCTL, "build", "--match", "domain", file("t.csv", "a.b,1\n*.c,2\n"), "-o", tmp_path / "t.phf")
    assert serve("--no-subdomains", "t.phf").ask("MGET t a.b x.a.b x.c") == "OK 1\nMISS\nOK 2"


def test_a_change_of_matching_is_a_swap(serve, file):
    def configure(options):
        return file("c.conf", f"[table t]\nfile = t.csv\n{options}\n")

    file("t.csv", "a.b,1\n")
    daemon = serve("-c", configure(""))
    for options, answer in [("match = domain", "OK 1"), ("match = domain\nsubdomains = no", "MISS"),
                            ("match = email", "OK 1"), ("match = prefix", "MISS")]:
        configure(options)
        assert daemon.json("RELOAD")["tables"][0]["action"] == "swapped" and daemon.ask("GET t x.a.b") == answer


@pytest.mark.parametrize("match", KINDS)
def test_every_shard_holds_the_whole_table(serve, file, match):
    content, key, _ = KINDS[match]
    for shard in "ab":
        daemon = serve("--match", match, "--shards", "a,b", "--shard", shard, file("t.csv", content))
        assert daemon.ask(f"GET t {key}") == "OK a" and daemon.tables()["t"]["keys"] == 3


@pytest.mark.parametrize("match", KINDS)
def test_explain_names_the_row(file, match):
    content, key, _ = KINDS[match]
    assert "hit: 'a', by the row" in run(PHFCTL, "explain", "--match", match, file("t.csv", content), key).stdout


DIGESTS = {"ip": "a1077c70d8192326", "range": "0726779027b63a5a", "domain": "12074b0ee73a081f",
           "email": "6d4173c378fc14df", "prefix": "f89f0df94561e4a5"}


@pytest.mark.parametrize("match", KINDS)
def test_the_samples_of_snapshot_versions_2_and_4_still_open(serve, file, match):
    content, key, _ = KINDS[match]
    path = TOP / f"tests/data/snapshot-2/{match}.phf"
    assert dump(path) == dump(file("t.csv", content), "--match", match) and path.read_bytes()[8] == 2
    daemon = serve(f"t={path}", f"new={TOP}/tests/data/snapshot-4/{match}.phf")
    assert daemon.ask(f"GET t {key}\nGET new {key}") == "OK a\nOK a"
    assert [table["digest"] for table in daemon.tables().values()] == [DIGESTS[match]] * 2


@pytest.mark.parametrize("match, key", [("access", "u+x@b.a.example"), ("virtual", "v@c.example"),
                                        ("transport", "u@b.d.example")])
def test_the_samples_of_postfix_tables_still_open(serve, match, key):
    daemon = serve(f"t={TOP}/tests/data/snapshot-4/{match}.phf")
    assert daemon.ask(f"MGET t {key} u@example") == "OK yes\nMISS"


def test_a_range_key_that_lacks_its_second_member_is_refused(file):
    assert "has no member ''" in refusal(file("t.jsonl", '{"lo":1,"y":2}\n'), "--match", "range", "--key", "lo,")


@pytest.mark.exhaustive
def test_a_snapshot_that_is_changed_or_cut_at_any_byte_is_refused(file):
    whole = (TOP / "tests/data/snapshot-2/ip.phf").read_bytes()
    for at in range(len(whole)):
        refusal(file("t.phf", whole[:at]))
        refusal(file("t.phf", whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1:]))
    assert "after its end" in refusal(file("t.phf", whole + b"\0"))


def test_the_option_match_and_snapshots(serve, file, tmp_path):
    run(PHFCTL, "build", file("t.csv", "10.0.0.0/8,a\n"), "-o", tmp_path / "exact.phf")
    assert serve("--match", "ip", "exact.phf").ask("GET exact 10.0.0.1") == "OK a"
    assert "match = ip" in refusal(shutil.copy(TOP / "tests/data/snapshot-2/ip.phf", tmp_path), "--match", "exact")


def test_a_million_nested_ranges(serve, file):
    count = 1000000
    daemon = serve("--match", "range", file("t.csv", "".join(f"{n},{2 * count - n},{n % 3}\n" for n in range(count))))
    assert daemon.ask(f"MGET t 0 {count} {2 * count - 5} {2 * count + 1}") == "OK 0\nOK 0\nOK 2\nMISS"


@pytest.mark.parametrize("header, flags", [("", []), ("first,last,code\n", ["--header"])])
def test_two_columns_of_addresses_are_pointed_out(file, header, flags):
    path = file("t.csv", header + "10.0.0.0,10.0.0.255,a\n::1,::9,b\n")
    assert "set key = 1,2" in run(PHFCTL, "dump", "--match", "ip", *flags, path).stderr
    for key in ("1", "1,2"):
        assert run(PHFCTL, "dump", "--match", "ip", "--key", key, *flags, path).stderr == ""


@pytest.mark.parametrize("match", ["exact", "prefix"])
def test_folding_changes_the_etag_although_the_rows_stay(serve, file, match):
    config = f"[table t]\nfile = {file('t.csv', 'ab,1')}\nmatch = {match}\n"
    daemon = serve("-c", file("c.conf", config))
    tag = daemon.http("/v1/tables/t/keys/AB").getheader("ETag")
    file("c.conf", config + "fold-case = ascii\n")
    daemon.json("RELOAD")
    assert daemon.http("/v1/tables/t/keys/AB", headers={"If-None-Match": tag}).status == 200


def test_a_guard_names_a_change_of_match_as_its_cause(serve, file):
    config = f"[table t]\nfile = {file('t.csv', 'ab,1')}\nmax-removed = 10\n"
    daemon = serve("-c", file("c.conf", config))
    file("c.conf", config + "match = prefix\n")
    assert "match has changed for table t" in daemon.ask("RELOAD")
