"""Every option that a warning or a refusal names gives the right table when it is set."""

import re
import shlex

import pytest

from harness import PHFCTL, PHFD, dump, refusal, run

TWO = {"a": "1", "b": "2"}
AB = {"a": "", "b": ""}
WARNS, FAILS = 0, 1
REGISTRY = "Registry,Assignment\n" + "".join(f"MA-L,{n}\n" for n in range(20))
ASSIGNMENTS = {str(n): "MA-L" for n in range(20)}
SKIP = "bad-rows = skip"
NAMES = {"a.example": "", "b.example": ""}

# The file, its flags, what happens, a part of the message, the remedy, and the table after it.
SUGGESTED = [
    ("virtual", "a@x ann,\n  bob\nb@x cy\n", "", WARNS, "line 2", "format = postfix",
     {"a@x": "ann,  bob", "b@x": "cy"}),
    ("mail.txt", "postmaster: root\nsales: ann,\n  bob\n", "", WARNS, "colon", "format = aliases",
     {"postmaster": "root", "sales": "ann, bob"}),
    ("dict.txt", '"404": Not Found\nNO: Norway\n', "", WARNS, "colon", "format = yaml",
     {"404": "Not Found", "NO": "Norway"}),
    ("dict.txt", "a:\n  - 1\nb:\n  - 2\n", "--duplicates first", WARNS, "colon", "format = yaml",
     {"a": ["1"], "b": ["2"]}),
    ("moved.txt", "# moved\na 1;\nb 2;\n", "", WARNS, "semicolon", "format = nginx", TWO),
    ("ads.txt", "0.0.0.0 a b\n", "", WARNS, "0.0.0.0", "format = hosts", {"a": "0.0.0.0", "b": "0.0.0.0"}),
    ("moved.map", "/old /new;\n~^/(a|b)$ /c;\n", "", FAILS, "map:2: '~^/(a|b)$' is a regular", SKIP, {"/old": "/new"}),
    ("inline.txt", "a # spam\nb\n", "", WARNS, "line 1", "comments = #", AB),
    ("inline.list", "a\nb // spam\n", "", WARNS, "line 2", "comments = //", AB),
    ("late.list", "a\n" * 200000 + "b # spam\n", "", WARNS, "line 200001", "comments = #", AB),
    ("one.txt", "; list\na 1\nb 2\n", "", WARNS, "line 1", "comments = ;", TWO),
    ("c.csv", "code,name\nFR,France\n#DE,Germany\n", "--key code", WARNS, "line 3", "comments = #", {"FR": "France"}),
    ("late.csv", "a,1\nb,2\n" * 100000 + "#c,3\n", "", WARNS, "line 200001", "comments = #", TWO),
    ("sku.txt", "#1001 Green tea\nA2 Oat milk\n", "", WARNS, "line 1", "comments = no",
     {"#1001": "Green tea", "A2": "Oat milk"}),
    ("ids.txt", "a@x=1\nb@x=2\n", "", WARNS, "'='", "format = text, delimiter = =", {"a@x": "1", "b@x": "2"}),
    ("ids.txt", "a:1\nb:2\n", "", WARNS, "':'", "format = text, delimiter = :", TWO),
    ("ids.txt", "a => 1\nb => 2\n", "", WARNS, "'>'", "format = text, delimiter = =>", TWO),
    ("ids.txt", "a -> 1\nb -> 2\n", "", WARNS, "'->'", "format = text, delimiter = ->", TWO),
    ("ids.txt", "a|!1\nb|!2\n", "", WARNS, "'!'", "delimiter = |!", TWO),
    ("ids.list", "a\t1\nb\t2\n", "", WARNS, "'tab'", "format = text, delimiter = tab", TWO),
    ("t.tsv", "a\t\t1\nb\t\t2\n", "", WARNS, "column 2 is always empty", "value = 3", TWO),
    ("t.csv", "a,1,\nb,2,\n", "", WARNS, "column 3 is always empty", "value = 2", TWO),
    ("w.json", '{"data":[{"id":1},{"id":2}]}', "", WARNS, "and key to", "records = data, key = id",
     {"1": {"id": 1}, "2": {"id": 2}}),
    ("w.yaml", "payload:\n  - a\n  - b\n", "", WARNS, "only key", "records = payload", AB),
    ("copy.tsv", "DOM\\\\ann\t\\N\n", "", WARNS, "line 1", "escapes = yes", {"DOM\\ann": None}),
    ("copy.tsv", "a\t1\n" * 200000 + "b\t\\N\n", "", WARNS, "line 200001", "escapes = yes", {"a": "1", "b": None}),
    *[("s.csv", f"sku,name\n{key},tea\n", "--key sku", WARNS, "line 2", "trim-keys = yes", {"A1": "tea"})
      for key in ("A1\u00a0", "A1\u200b", "\u200e\u200bA1", "A1\0", '"A1 "')],
    ("s.csv", "a,1\n" * 2000 + "b\x7f,2\n", "", WARNS, "line 2001", "trim-keys = yes", TWO),
    ("t.csv", "id,n\na,1\nb,2\n", "", WARNS, "line 1", "header = yes", TWO),
    ("oui.csv", REGISTRY, "--header", FAILS, "column 1 is hardly ever unique", "key = 2", ASSIGNMENTS),
    ("oui.csv", REGISTRY, "--header --duplicates first", WARNS, "'Assignment'", "key = 2", ASSIGNMENTS),
    ("services", "a\t\t1\nb\t\t\t2\n", "--format tsv", FAILS, "tabs", "delimiter = blanks", TWO),
    ("e.csv", "code,name\nEUR,Euro\n,None\n", "--key code", FAILS, ":3: empty key", SKIP, {"EUR": "Euro"}),
    ("t.csv", f"a,1\nx\n{'k' * 5000},3\nb,2\n", "", FAILS, ":2: ", SKIP, TWO),
    ("t.env", "a=1\nx\nb=2\n", "", FAILS, ":2: ", SKIP, TWO),
    ("t.postfix", ' x\na 1\nc\n"d e\nb 2\nb 2\n', "", FAILS, ":1: ", SKIP, TWO),
    ("t.aliases", "a: 1\nx y\nc:\nd, e: f\nb: 2\nb: 2\n", "--format aliases", FAILS, ":2: ", SKIP, TWO),
    ("t.properties", "a=1\nc=\\u12\n=x\nd=\\ud800\nb=2\nb=2\n", "", FAILS, ":2: ", SKIP, TWO),
    ("t.map", "a 1;\ninclude x;\nc d e;\nb 2;\n", "", FAILS, ":2: ", SKIP, TWO),
    ("hosts", "::1 a a\nx y\n::2\n", "--format hosts", FAILS, ":2: 'x' is not an address", SKIP, {"a": "::1"}),
    ("t.json", '["a",null,{},"b"]', "", FAILS, "array of keys", SKIP, AB),
    ("t.jsonl", '{"key":"a","n":"1"}\n{"n":1}\n{"key":null}\n{"key":"c"}\n' + '{"key":"b","n":"2"}\n' * 2,
     "--value n", FAILS, ":2: ", SKIP, TWO),
    ("api.json", '{"count":2,"results":[{"sku":"a"},{"sku":"b"}]}', "", WARNS, "'results' holds an array",
     "records = results, key = sku", {"a": {"sku": "a"}, "b": {"sku": "b"}}),
    *[(name, blank.join(["192.0.2.0", "192.0.2.255", "64500\n"]), "", WARNS, "two addresses",
       f"{more}match = ip, key = 1,2", {"192.0.2.0/24": "64500"})
      for name, blank, more in [("asn.tsv", "\t", ""), ("asn.txt", " ", "format = text, ")]],
    ("drop.txt", "192.0.2.0 - 192.0.2.9\n", "", WARNS, "a range", "match = ip", {"192.0.2.0-192.0.2.9": ""}),
    ("drop.list", "192.0.2.0-192.0.2.9\n", "", WARNS, "as it is written", "match = ip", {"192.0.2.0-192.0.2.9": ""}),
    *[(name, "a.example\nb.example\n", "", WARNS, "host names", "match = domain", NAMES)
      for name in ("names.list", "names.txt")],
    ("ads.list", "||a.example^\n||b.example^\n", "", WARNS, "reads as adblock", "format = blocklist", NAMES),
    ("ads.list", "0.0.0.0 a.example\n0.0.0.0 b.example\n", "", WARNS, "reads as hosts", "format = blocklist",
     {"=a.example": "", "=b.example": ""}),
    ("ads.txt", "||a.example^\n||b.example^\n||c.example^$script\n", "", FAILS, ":3: ", "format = blocklist", NAMES),
    *[(name, "! my own list\na.example\n!ok.a.example\nb.example\n", "--match domain", FAILS, "like a comment",
       "format = blocklist", {**NAMES, "!ok.a.example": ""}) for name in ("own.list", "own.txt")],
    *[(name, row, flags, WARNS, "only for whole keys", f"format = {name}", dict([row.split()]))
      for name, row in [("access", "spam.example REJECT"), ("access", "sales@ REJECT"), ("access", "127.0.5 REJECT"),
                        ("virtual", "@c.test all@real.test"), ("transport", ".a.example smtp:[relay.example]")]
      for flags in ("--format postfix", "")],
    ("access", "xyz\tREJECT\n", "", WARNS, "only for whole keys", "format = access", {"xyz": "REJECT"}),
    ("t.postfix", "@a.example OK\n", "", WARNS, "only for whole keys", "format = virtual", {"@a.example": "OK"}),
    ("t.list", "10.0.0.0/255.0.0.0\n", "", WARNS, "as it is written", "match = ip", {"10.0.0.0/8": ""}),
    *[("t.list", f"a.example\nb.example\n{rule}\n", "--match domain", FAILS, ":3: ", "format = blocklist",
       {**NAMES, "!ok.a.example": ""}) for rule in ("@@||ok.a.example^", "server=/ok.a.example/#")],
]

# The same, for remedies that a message names although --check cannot choose among them.
NAMED = [
    ("t.list", "#love\na\n", "", WARNS, "line 1", "comments = no", {"#love": "", "a": ""}),
    ("t.txt", "#x 0\na 1\nb 2\n", "", WARNS, "line 1", "comments = #", TWO),
    ("t.env", "a=1 #x\nb=2\n", "", WARNS, "dropped '#x'", "comments = #", TWO),
    ("t.csv", "a,1\n#x,y,z\nb,2\n", "", FAILS, ":2: ", "comments = #", TWO),
    ("t.json", '// note\n{"a":"1","b":"2"}', "", FAILS, ":1: ", "comments = //", TWO),
    ("t.properties", 'a="1"\n', "", WARNS, "reads as env", "format = env", {"a": "1"}),
    ("t.properties", "a=1 # x\n", "", WARNS, "reads as env", "format = properties", {"a": "1 # x"}),
    ("t.yml", "a 1\nb 2\n", "", WARNS, "named like yaml", "format = text", TWO),
    ("t.tsv", "# note\na,1\nb,2\n", "", FAILS, "no tab", "format = csv", TWO),
    ("t.txt", "a:80\n", "", WARNS, "':'", "format = list", {"a:80": ""}),
    ("t.txt", "a 1\n  b 2\n", "", WARNS, "line 2", "format = text", TWO),
    ("t.txt", "a: 1\nb: 2\n", "", WARNS, "colon", "format = text, delimiter = :", TWO),
    ("t.tsv", "a\t\\n\n", "", WARNS, "line 1", "escapes = no", {"a": "\\n"}),
    ("t.csv", "a\u00a0,1\n", "", WARNS, "U+00A0", "trim-keys = no", {"a\u00a0": "1"}),
    ("t.csv", "id,x\na,1\n", "", WARNS, "header", "header = no", {"id": "x", "a": "1"}),
    ("t.csv", "Title,\na,1\n", "", WARNS, "title", "header = no", {"Title": "", "a": "1"}),
    ("t.csv", "a;1,5\nb;2,5\nc;3,5;x\n", "", WARNS, "';' too", "delimiter = ,", {"a;1": "5", "b;2": "5", "c;3": "5;x"}),
    ("t.csv", "a;1,5\n", "", FAILS, "both", "delimiter = ;", {"a": "1,5"}),
    ("t.csv", "a,1,x\nb,2\n", "", FAILS, ":2: ", "ragged = yes", {"a": ["1", "x"], "b": ["2", ""]}),
    ("t.csv", "a,1\nb,2,x\n", "", FAILS, ":2: ", "ragged = yes", {"a": ["1", ""], "b": ["2", "x"]}),
    ("t.csv", 'a,"1\n', "", FAILS, "never closed", "quotes = no", {"a": '"1'}),
    ("t.csv", 'a,"1"x\n', "", FAILS, "text follows", "quotes = no", {"a": '"1"x'}),
    ("t.csv", b"a,\xe9\n", "", FAILS, "not UTF-8", "encoding = latin1", {"a": "é"}),
    ("t.csv", "a,1\na,2\n", "", FAILS, "duplicate", "duplicates = last", {"a": "2"}),
    ("t.csv", "", "", FAILS, "empty", "min-keys = 0", {}),
    ("t.csv", REGISTRY, "--header --duplicates last", WARNS, "unique", "duplicates = all",
     {"MA-L": list(ASSIGNMENTS)}),
    ("t.tsv", "a,1\nb,2\n", "", FAILS, "no tab", "format = csv", TWO),
    ("t.txt", "New York,NY\n", "", FAILS, "csv or text", "format = csv", {"New York": "NY"}),
    ("t.txt", "a 1;\nb 2;\n", "", FAILS, "nginx", "format = nginx", TWO),
    ("hosts", "10.0.0.1 a\n10.0.0.1 b\n", "", FAILS, "duplicate", "format = hosts", {"a": "10.0.0.1", "b": "10.0.0.1"}),
    ("hosts", "10.0.0.1 a\n10.0.0.1 b\n", "", FAILS, "duplicate", "duplicates = all", {"10.0.0.1": ["a", "b"]}),
    ("t.postfix", "a 1\nb\n", "", FAILS, ":2: ", "empty-value = 2", TWO),
    ("aliases", "a: 1\nb:\n", "", FAILS, ":2: ", "empty-value = 2", TWO),
    ("t.conf", "map $u $x {\nc 3;\n}\nmap $u $y {\na 1; b 2;\n}\n", "", FAILS, ":4: ", "records = y", TWO),
    ("t.json", '{"key":"a","value":"1"}\n{"key":"b","value":"2"}', "", FAILS, ":2: ", "format = jsonl", TWO),
    ("t.json", '{"r":[{"id":"a"}]}', "--key id", FAILS, "'r'", "records = r", {"a": {"id": "a"}}),
    ("t.json", '[{"id":"a"}]', "", FAILS, "no member", "key = id", {"a": {"id": "a"}}),
    ("t.txt", "192.0.2.0 255.255.255.0\n", "--match ip", WARNS, "netmask", "value = 2", {"192.0.2.0": "255.255.255.0"}),
    ("t.list", "a.example\nb.example\n", "", WARNS, "host names", "match = exact", NAMES),
    ("t.list", "||a^\n", "", WARNS, "reads as adblock", "format = list", {"||a^": ""}),
    ("t.postfix", "@a b@c\n", "", WARNS, "whole keys", "match = exact", {"@a": "b@c"}),
    ("t.json", '{"n":1,"r":[{"a":1}]}', "", WARNS, "holds an array", "match = exact", {"n": 1, "r": [{"a": 1}]}),
    ("t.txt", "a.example\n/ads?[0-9]/\n", "--format blocklist", WARNS, "left out 1 rule", SKIP, {"a.example": ""}),
]


def settings(remedy):
    return [setting.split(" = ") for setting in remedy.split(", ")]


def digest(report):
    return re.search(r"digest (\w+)", report)[1]


@pytest.mark.parametrize("name, content, flags, status, part, remedy, entries", SUGGESTED + NAMED,
                         ids=range(len(SUGGESTED + NAMED)))
def test_the_remedy_works_when_typed(file, name, content, flags, status, part, remedy, entries):
    path = file(name, content)
    message = run(PHFCTL, "dump", *flags.split(), path, status=status).stderr
    assert part in message and all(option in message for option, _ in settings(remedy)), message
    mended = [*flags.split(), *(word for option, value in settings(remedy) for word in (f"--{option}", value))]
    assert dump(path, *mended) == entries
    assert "  warning " not in run(PHFD, "--check", *mended, path).stdout


@pytest.mark.parametrize("name, content, flags, status, part, remedy, entries", SUGGESTED, ids=range(len(SUGGESTED)))
def test_check_ends_with_options_that_can_be_pasted(file, name, content, flags, status, part, remedy, entries):
    path = file(name, content)
    command = run(PHFD, "--check", *flags.split(), path, status=status).stdout.splitlines()[-1]
    program, *words = shlex.split(command)
    assert program == "phfd" and dump(path, *words[:-1]) == entries
    by_flags = run("sh", "-c", f"{PHFD.parent}/{command} --check").stdout

    both = run(PHFD, "--check", *flags.split(), f"a={name}", f"b={name}", status=status, cwd=path.parent).stdout
    sections = both.split("suggested:\n")[1]
    assert all(f"\n{option} = {value}\n" in sections for option, value in settings(remedy))
    by_sections = run(PHFD, "--check", "-c", file("c.conf", sections)).stdout
    assert digest(by_sections) == digest(by_flags) and by_sections.endswith("ok: 2 tables\n")
    assert "  warning " not in by_flags


def suggestion(*words, status):
    """The flags of the command that --check suggests, or None, and all that it has printed."""
    done = run(PHFD, "--check", *words, status=status)
    command = done.stdout.partition("suggested:\n")[2]
    return shlex.split(command)[1:-1] if command else None, done.stdout + done.stderr


def test_check_goes_on_until_the_file_is_clean(file):
    path = file("t.csv", "net,owner\n10.0.0.0/8,a\n#10.1.0.0/16,old\n192.0.2.0/24,b\nnone,c\n")
    flags, report = suggestion(path, status=WARNS)
    assert dump(path, *flags) == {"10.0.0.0/8": "a", "192.0.2.0/24": "b"} and "on the whole file: 2 keys" in report
    assert "left out: 'none' is not an address" in report


@pytest.mark.parametrize("name, content, flags, entries", [
    ("t.list", "! my list\na.example\nb.example\n!ok.a.example\n", "", {**NAMES, "!ok.a.example": ""}),
    ("t.cidr", "10.1.2.3/8 OK\n0.0.0.0/0 REJECT\n", "", {"0.0.0.0/0": "REJECT"}),
    ("t", "@c.test all@real.test\n", "--format postfix --match email", {"@c.test": "all@real.test"}),
], ids=range(3))
def test_a_suggestion_may_take_several_steps_or_leave_a_warning(file, name, content, flags, entries):
    path = file(name, content)
    assert dump(path, *suggestion(*flags.split(), path, status=WARNS)[0]) == entries


REGISTRY_FILE = "2|apnic|20240101|15817|19830613|20231231|+1000\n" + "".join(
    f"apnic|JP|asn|{n}|1|20020801|allocated|A{n}\n" for n in range(15817))


@pytest.mark.parametrize("name, content, flags", [
    ("delegated", REGISTRY_FILE, ""),
    ("t.csv", "a,1\n" + ",2\n" * 20, ""),
    ("t.tsv", "a.example\t1\nb.example\t2\n!ok.a.example\n", "--match domain"),
    ("t.tsv", "a.example\t1\nx\nb.example\t2\n!ok.a.example\n", "--match domain"),
    ("t.list", "10.0.0.0/8\nx\n" + "11.0.0.0/8\n" * 300000 + "!10.1.1\n", "--match ip"),
    ("t.postfix", "a.example 1\nb.example 2\nc\n!ok.a.example\n", "--match domain"),
    ("t.txt", "a: 1\nb: [\n", ""),
    ("t.txt", "||a.example^\n||b.example^\n@@||ok*.a.example^\n", ""),
], ids=range(8))
def test_nothing_is_suggested_that_fails_or_drops_an_exception_or_most_rows(file, name, content, flags):
    assert suggestion(*flags.split(), file(name, content), status=None)[0] is None


def test_no_message_advises_to_drop_an_exception_or_most_rows(file):
    exception = file("t.tsv", "a.example\t1\n!ok.a.example\n")
    assert "bad-rows" not in refusal(file("delegated", REGISTRY_FILE)) + refusal(exception, "--match", "domain")
    assert "line 2: left out an exception" in run(PHFCTL, "dump", "--match=domain", "--bad-rows=skip", exception).stderr


def test_a_large_file_is_tried_on_a_sample(file):
    path = file("t.csv", "id,n\n" + "".join(f"k{n},{n}\n" for n in range(150000)))
    flags, report = suggestion("--min-keys", 140000, path, status=WARNS)
    assert "on a sample" in report and "100000 keys" in report and len(dump(path, *flags)) == 150000


def test_nothing_is_suggested_for_a_pipe():
    done = run(PHFD, "--check", "t=/dev/stdin", input="id,n\na,1\n")
    assert "suggested" not in done.stdout and "only once" in done.stderr


@pytest.mark.parametrize("last, status", [("", WARNS), ("z,9\n", FAILS)])
def test_check_shows_the_first_rows_in_their_order(file, last, status):
    report = run(PHFD, "--check", file("t.csv", "z,1\ny,2\nx,3\na,4\n" + last), status=status).stdout
    assert re.findall(r"  entry +(.*)", report) == ["'z' -> '1'", "'y' -> '2'", "'x' -> '3'"]


@pytest.mark.parametrize("key", ["4.00638E+12", "4,00638E+12", "1E+15"])
def test_keys_that_a_spreadsheet_has_rounded(file, key):
    rows = "ean;name\n" + "".join(f"{n};x\n" for n in range(2000)) + f"{key};tea\n"
    assert f"line 2002: the key '{key}' has lost digits: a spreadsheet has rounded" in run(
        PHFCTL, "dump", "--key", "ean", file("e.csv", rows)).stderr
    error = run(PHFCTL, "dump", "--key", "ean", file("e.csv", rows + f"{key};milk\n"), status=1).stderr.splitlines()[-1]
    assert "spreadsheet" in error and "duplicates" not in error


def test_an_nginx_variable_is_pointed_out(file):
    assert "line 1: the value '$host/x'" in run(PHFCTL, "dump", file("t.map", "a $host/x;\n")).stderr


def test_warnings_reach_the_answer_and_the_status_and_survive_a_restart(serve, file):
    flags = ["--state-dir", "state", "--bad-rows", "skip", "t.csv"]
    file("t.csv", "a,1\nb,2\n")
    daemon = serve(*flags)
    assert daemon.tables()["t"].items() >= {"warnings": [], "bad_rows": 0}.items()
    file("t.csv", "a,1\nb,2\n#<c>,3\n" + ",4\n" * 50)
    assert "t.csv: line 3: " in daemon.ctl("reload", "--dry-run").stdout and daemon.tables()["t"]["warnings"] == []
    answer, = daemon.json("RELOAD")["warnings"]
    assert "comments = #" in answer and daemon.log.count("left out: empty key") == 2 * 5
    daemon.stop()

    daemon = serve(*flags)
    table = daemon.tables()["t"]
    assert "the copy in state-dir is served" in daemon.log and answer in daemon.log
    assert (table["warnings"], table["bad_rows"]) == ([answer.removeprefix("t.csv: ")], 50)
    assert re.search(r"warning: line 3: .*\n  bad rows left out: 50", daemon.ctl("status").stdout)
    file("t.csv", "a,1\nb,2\n")
    assert daemon.json("RELOAD")["warnings"] == [] == daemon.tables()["t"]["warnings"]


def test_one_flag_cannot_differ_between_files(file):
    x, y = file("x.csv", "a,1\n"), file("y.csv", "b,2\n")
    for words in (["--key", "1", x, "--key", "2", y], [x, "--key", "1", y, "--key", "2"]):
        assert "applies to every file" in run(PHFD, "--check", *words, status=2).stderr
    for words in (["--key", "1", x, y, "--key", "2"], ["--key", "1", "--key", "2", x, y], ["--key=2", x, "--key=2", y]):
        assert "'2' -> 'b'" in run(PHFD, "--check", *words).stdout


def test_yes_after_a_flag_is_still_a_file_or_a_key_if_it_can_be(file, tmp_path):
    path = file("t.csv", "id,n\nno,1\n")
    assert "'no'" in run(PHFCTL, "explain", path, "--header", "no").stdout
    file("yes", "id,n\na,1\n")
    assert run(PHFCTL, "dump", "--header", "yes", cwd=tmp_path).stdout == '{"key":"a","value":"1"}\n'


@pytest.mark.parametrize("flag, advice", [("--port", "--http 127.0.0.1:8080"), ("--zzzzzz", "--help"),
                                          ("--comment", "nearest is 'comments'"), ("--sep", "delimiter")])
def test_an_unknown_flag_gets_advice_that_fits(flag, advice):
    assert advice in run(PHFD, flag, "8080", "t.csv", status=2).stderr
