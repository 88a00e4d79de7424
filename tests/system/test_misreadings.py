"""Files that could be misread in silence, and reloads that could change how a file is read."""

import json
import random
import re

import pytest

from harness import PHFCTL, PHFD, dump, netstring, run


def test_a_configuration_is_still_held_to_utf8(file):
    assert "not UTF-8" in run(PHFD, "--check", "-c", file("c.conf", b"[table t]\nfile = a #\xe9\n"), status=1).stderr


def test_a_flag_that_is_given_twice_is_pointed_out(file):
    path, config = file("t.csv", "a,1\n"), file("c.conf", "[table t]\nfile = t.csv\n")
    assert "--key is given more than once" in run(PHFCTL, "dump", "--key", 2, "--key", 1, path).stderr
    assert "--config is given more than once" in run(PHFD, "--check", "-c", "other.conf", "-c", config).stderr
    assert "more than once" not in run(PHFD, "--check", "--http=:1", "--http=:2", "--key=1", "--key=1", path).stderr


def test_empty_values_are_pointed_out_where_postfix_may_ask(serve, file):
    path, warning = file("t.list", "a\nb\n"), "Postfix defers the mail"
    assert warning in serve(path).log and warning in run(PHFD, "--check", "--socketmap=127.0.0.1:1", path).stdout
    assert warning not in serve("--empty-value", "REJECT", path).log + serve(path, listen=["line", "http"]).log


def test_a_domain_table_takes_addresses_and_ports_and_no_other_text(serve, file):
    daemon = serve("--match=domain", "--empty-value=x", file("t.list", "spam.example\n!ok.spam.example\n"
                                                             "xn--bcher--3ya.example\nxn--ab---3ra.example\n"))
    hits = ["a@spam.example", '"a@b"@x.spam.example', "spam.example:443", "a@spam.example.:25", "*.spam.example",
            "-a。spam。example", "ü-．spam｡example。", "bücher-.example", "BÜCHER-.example", "ab--ü.example"]
    misses = ["a@ok.spam.example", "ok.spam.example:443", "spam.example@b.example", "bücher.example"]
    assert daemon.ask("MGET t " + " ".join(hits + misses)).split("\n") == ["OK x"] * len(hits) + ["MISS"] * len(misses)
    for key in ["", "a@", "a b.spam.example", "http://spam.example/", "a..spam.example", "spam.example:", "::1", "<>"]:
        assert daemon.http("/v1/tables/t/lookup", "POST", {"keys": [key]}).status == 400, key
    assert daemon.talk(netstring(b"t <>") + netstring(b"t 2001:db8::1"), "socketmap") == b"9:NOTFOUND ," * 2


@pytest.mark.parametrize("match, row, key", [("prefix", "Über", "Überall".encode() + b"\xff"),
                                             ("prefix", "Über", ("Über" + "İ" * 2000).encode()),
                                             ("email", "Ü@a", "Ü+".encode() + b"\xff@a")], ids=range(3))
def test_the_end_of_a_key_does_not_change_how_its_start_is_folded(serve, file, match, row, key):
    daemon = serve("--match", match, "--fold-case", "unicode", file("t.csv", f"{row},x\n"))
    assert daemon.talk(netstring(b"t " + key), "socketmap") == b"4:OK x,"


CHANGES_OF_MIND = [
    ("t.yaml", "FR: France\nDE: Germany\nIT: Italy\n", "FR:France\nDE: Germany\nIT: Italy\n", "format"),
    ("t.txt", "FR\nDE\n", "Too many requests\n", "format"),
    ("t.csv", "FR,France\nDE,Germany\n", "FR,France;1\nDE,Germany,x;2\nIT;3\n", "delimiter"),
    ("t.txt", "# mine\nFR\nDE\n", "Too many requests\n", "delimiter"),
    ("t.tsv", "FR\tFrance\nDE\tGermany\n", "Too many requests\n", "delimiter"),
    ("t.csv", "FR,France\nDE,Germany\n", "x,1\n".encode("utf-16"), "encoding"),
]


@pytest.mark.storages("plain", "disk-zstd")
@pytest.mark.parametrize("name, good, bad, trait", CHANGES_OF_MIND, ids=range(len(CHANGES_OF_MIND)))
def test_a_reload_does_not_change_its_mind(serve, file, name, good, bad, trait):
    flags = ["--state-dir", "state", file(name, good)]
    daemon = serve(*flags)
    answer = daemon.ask("GET t FR")
    file(name, bad)
    assert re.match(f"ERR reload_failed .*the {trait} is now detected as .*--force", daemon.ask("RELOAD"))
    assert daemon.ask("GET t FR") == answer != "MISS"
    daemon.stop()

    daemon = serve(*flags)
    assert daemon.ask("GET t FR") == answer and f"the {trait} is now detected as" in daemon.log
    daemon.json("RELOAD --force")
    assert daemon.ask("GET t FR") == "MISS"


def test_a_reading_may_change_if_the_keys_stay_or_an_option_says_so(serve, file):
    file("t.txt", "a,1\nb,2\n")
    daemon = serve("-c", file("c.conf", "[table t]\nfile = t.txt\n"))
    file("t.txt", "a\t1\nc\t3\n")
    warning, = daemon.json("RELOAD")["warnings"]
    assert "the format is now detected as 'tsv', but was 'csv'" in warning and daemon.ask("GET t c") == "OK 3"
    file("t.txt", "x=1\n")
    file("c.conf", "[table t]\nfile = t.txt\nformat = env\n")
    assert daemon.json("RELOAD")["warnings"] == [] and daemon.ask("GET t x") == "OK 1"


def test_a_column_that_no_guard_covers_gives_a_warning_when_it_goes_even_after_a_restart(serve, file):
    flags = ["--state-dir", "state", "--key", "sku", "--value", "new", file("t.csv", "sku,price,new,größe\na,1,2,3\n")]
    daemon = serve(*flags)
    file("t.csv", "größe,SKU,new,stock,price\n3,a,0,2,1\n")
    assert daemon.json("RELOAD")["warnings"] == []
    file("t.csv", "größe,sku,new,cost\n3,a,0,1\n")
    assert "had the column 'stock' and 'price', which" in daemon.json("RELOAD")["warnings"][0]
    daemon.stop()
    file("t.csv", "sku,new,cost\na,0,1\n")
    assert "had the column 'größe', which" in serve(*flags).tables()["t"]["warnings"][0]


def lines(pattern, start="", end=""):
    return start + "".join(pattern.format(n=n) + "\n" for n in range(8)) + end


# A clean file of each text format, with one line for each row. Each row's key has its number.
CLEAN = {
    "csv": ("t.csv", "", lines("key{n},value {n}")),
    "csv with a header": ("t.csv", "--key id", lines('key{n},"value, {n}",x', "id,name,kind\n")),
    "csv by content": ("t.txt", "", lines("key{n};value{n}")),
    "tsv": ("t.tsv", "", lines("key{n}\tvalue {n}")),
    "tsv by content": ("t.txt", "", lines("key {n}\tvalue {n}")),
    "text": ("t.txt", "", lines("key{n} value {n}")),
    "list": ("t.list", "", lines("key{n}")),
    "list by content": ("t.txt", "", lines("key{n}")),
    "env": ("t.env", "", lines('KEY{n}="value {n}"')),
    "env by content": ("t.txt", "", lines("KEY{n}=value{n}")),
    "properties": ("t.properties", "", lines("key{n} = value {n}")),
    "yaml": ("t.yaml", "", lines("key{n}: value {n}")),
    "json": ("t.json", "", lines('"key{n}": "value {n}",', "{\n", '"end": 0}\n')),
    "jsonl": ("t.jsonl", "", lines('{{"key": "key{n}", "value": "value {n}"}}')),
    "nginx": ("t.map", "", lines("/key{n} /value{n};")),
    "hosts": ("t.txt", "", lines("0.0.0.0 key{n}.example")),
    "aliases": ("t.aliases", "", lines("key{n}: value{n}")),
    "postfix": ("t.postfix", "", lines("key{n}@a.example value{n}@b.example")),
    "access": ("t", "--format access", lines("key{n}.example REJECT no {n}")),
    "virtual": ("t", "--format virtual", lines("key{n}@a.example value{n}@b.example")),
    "transport": ("t", "--format transport", lines("key{n}.example smtp:[relay{n}.example]")),
    "adblock": ("t.txt", "", lines("||key{n}.example^")),
    "blocklist": ("t.txt", "--format blocklist", lines("key{n}.example")),
    "dnsmasq": ("t.conf", "", lines("address=/key{n}.example/0.0.0.0")),
    "unbound": ("t.conf", "", lines('local-zone: "key{n}.example" always_refuse')),
    "rpz": ("t.zone", "", lines("key{n}.example CNAME .", "$TTL 60\n@ SOA a. b. (1 2 3 4 5)\n")),
}


def edit(chance, text):
    """Adds, drops or replaces one character. Returns the new text, and the lines whose rows may change."""
    at = chance.randrange(len(text) if chance.random() < 0.6 else text.index("\n"))
    new = chance.choice(["", *" \t\n\"'#;,:=|!-\\/{[(*x"])
    edited = text[:at] + new + text[at + (chance.random() < 0.5 or not new):]
    number = text.count("\n", 0, at)

    # A line is joined to the next by losing its end or by a backslash, and to the last by an indent.
    touched = {number}
    touched |= {number + 1} if text[at] == "\n" or "\\\n" in edited else set()
    touched |= {number - 1} if text[at - 1] == "\n" and re.search(r"\n[ \t]", edited) else set()
    return edited, [line for n, line in enumerate(text.split("\n")) if n in touched]


@pytest.mark.parametrize("kind", CLEAN)
@pytest.mark.exhaustive
def test_a_small_edit_fails_or_warns_or_leaves_the_other_rows_alone(serve, file, kind):
    name, flags, text = CLEAN[kind]
    daemon, chance = serve(*flags.split(), file(name, text), listen=["line", "http"]), random.Random(kind)
    keys = [key.lstrip("=") for key in dump(file(name, text), *flags.split()) if key != "end"]

    def answers():
        results = daemon.http("/v1/tables/t/lookup", "POST", {"keys": keys}).json["results"]
        return {result["key"]: result.get("value") for result in results}

    before, silent = answers(), 0
    assert len(keys) == 8 and None not in before.values() and daemon.tables()["t"]["warnings"] == []
    for _ in range(120):
        edited, touched = edit(chance, text)
        file(name, edited)
        reply = daemon.ask("RELOAD")
        if reply.startswith("ERR"):
            assert answers() == before, edited
            continue
        if not json.loads(reply[3:])["warnings"]:
            silent += 1
            changed = [key for key, value in answers().items() if value != before[key]]
            assert all(any(key.lower() in line.lower() for line in touched) for key in changed), edited
        file(name, text)
        daemon.json("RELOAD --force")
    assert silent > 10
