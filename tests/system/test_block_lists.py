"""The spellings of a list of names, and the rules by which Postfix searches its tables."""

import random

import pytest

from corpus.servers import ZONE
from harness import PHFCTL, PHFD, dump, netstring, refusal, run


@pytest.mark.parametrize("line", ["<html>", "Too many requests", "10.0.0.0/8", "a.example,1", "conf-file=/etc/x", ".",
                                  "0.0.0.0 a..b", 'local-zone: "a" nonsense', "address=/a", "a" * 5000,
                                  "0.0.0.0 a.example .", "0.0.0.0 *. a.example", "0.0.0.0 *", "..", "*..", "。", "||..^",
                                  "address=/a.example/./", "address=/../", 'local-zone: ".." static'],
                         ids=range(20))
def test_any_other_line_is_a_bad_row(file, line):
    path = file("t", f"a.example\n{line}\n")
    assert "t:2: " in refusal(path, "--format", "blocklist")
    assert dump(path, "--format", "blocklist", "--bad-rows", "skip") == {"a.example": ""}


@pytest.mark.parametrize("line", ["/ads[0-9]/", "||ad*.example^", "||b.example", "||b.example^$dnstype=A", "@@||c*.d^",
                                  "||b.example^$denyallow=c.b.example", "address=/*ads.example/", "$INCLUDE other",
                                  "32.1.2.0.192.rpz-ip CNAME ."], ids=range(9))
def test_a_rule_that_a_resolver_would_apply_is_never_dropped_in_silence(file, line):
    report = run(PHFD, "--check", "--format", "blocklist", file("t", f"a.example\n{line}\n")).stdout
    assert "warning  line 2: left out " + ("the exception" if "@@" in line else "1 rule that a resolver") in report


def test_the_limits_and_a_cut_zone(file):
    assert "34 MiB" in refusal(file("t.rpz", "a" * (35 << 20)))
    assert ":3: this record's bracket is never closed" in refusal(file("t.rpz", ZONE[:ZONE.index("2 3 4")]))
    assert "no rule blocks" in run(PHFCTL, "dump", file("t.conf", "server=/a.example/192.0.2.1\n")).stderr


@pytest.mark.parametrize("seed", range(12))
def test_adblock_rules_against_their_definition(serve, file, tmp_path, seed):
    chance = random.Random(seed)
    names = [".".join(chance.choices("ab", k=chance.randint(1, 4))) for _ in range(60)]
    rules = [(chance.random() < 0.3, chance.choice(["||", "||", "|", "||*."]), chance.choice(names),
              seed % 3 > 0 and chance.random() < 0.2) for _ in range(4 + 2 * seed)]
    cancelled = chance.sample(rules, seed % 4)
    lines = [f"{'@@' * excepts}{start}{name}^" + "".join(f"{'$,'[n > 0]}{word}" for n, word in enumerate(
        ["important"] * important + ["badfilter"] * cancels))
        for some, cancels in [(rules, False), (cancelled, True)] for excepts, start, name, important in some]
    chance.shuffle(lines)

    def is_blocked(host):
        hits = [(important, excepts) for excepts, start, name, important in set(rules) - set(cancelled)
                if (host == name and start != "||*.") or (host.endswith("." + name) and start != "|")]
        return bool(hits) and not max(hits)[1]

    flags = ["--format", ["adblock", "blocklist"][seed % 2], file("t.txt", "\n".join(lines))]
    run(PHFCTL, "build", *flags, "-o", tmp_path / "t.phf")
    hosts = [*names, *("c." + name for name in names)]
    for daemon in (serve(*flags), serve("t.phf")):
        answers = daemon.ask("MGET t " + " ".join(hosts)).split("\n")
        assert [answer != "MISS" for answer in answers] == list(map(is_blocked, hosts)), lines


VIRTUAL = "v.test anything\nann@v.test ann@real.test\nc.test anything\n@c.test all@real.test\nb-c@v.test x\n"


@pytest.mark.parametrize("format, rows, flags, answers", [
    ("access", "spam.example R1\nsales@ R2\n127.0.5 R3\n.b.example R4\n@c.example R5\n* R6\n", [],
     {"a@x.spam.example": "R1", "Sales+x@d": "R2", "127.0.5.1": "R3", "127.0.50.1": None, "a.b.example": None,
      "a@c.example": None, "<>": None}),
    ("access", "a.example R1\n.b.example R2\n", ["--no-subdomains"], {"x.a.example": None, "x.b.example": "R2"}),
    ("transport", "a.example t1:\n.b.example t2:\nu@ t3:\n* t4:\n", [],
     {"u@a.example": "t1:", "u@x.a.example": None, "u@x.y.b.example": "t2:", "*": "t4:"}),
    ("virtual", VIRTUAL, [], {"zed+x@c.test": "all@real.test", "Ann+X@v.test": "ann+X@real.test", "v.test": "anything",
                              "nobody@v.test": None, "ann-x@v.test": None, "b-c+d@v.test": "x+d"}),
    ("virtual", VIRTUAL, ["--recipient-delimiter=none"], {"ann+x@v.test": None, "ann@v.test": "ann@real.test"}),
    ("virtual", VIRTUAL, ["--recipient-delimiter=+-"], {"ann-x@v.test": "ann-x@real.test", "ann-request@v.test": None}),
], ids=range(6))
def test_postfix_tables_keep_their_rules_in_a_snapshot(serve, file, tmp_path, format, rows, flags, answers):
    flags = ["--format", format, *flags, file("t", rows)]
    run(PHFCTL, "build", *flags, "-o", tmp_path / "t.phf")
    for daemon in (serve(*flags), serve("t.phf")):
        assert daemon.tables()["t"]["warnings"] == []
        for key, value in answers.items():
            reply = netstring(f"OK {value}".encode() if value else b"NOTFOUND ")
            assert daemon.talk(netstring(f"t {key}".encode()), "socketmap") == reply, key
