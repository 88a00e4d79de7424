"""Block lists, mail tables, proxy maps and database exports, as people have them."""

import random
import subprocess

import pytest

from harness import PHFCTL, PHFD, dump, refusal, run

TWO = {"a": "1", "b": "2"}
AB = {"a": "", "b": ""}
BLOCKED = {name: "0.0.0.0" for name in ("a.example", "b.example", "c.example")}

# Each of these loads without a warning.
LOADS = [
    ("hosts", "# ads\n0.0.0.0 a.example b.example # x\n0.0.0.0 c.example\n", "", BLOCKED),
    ("ads.txt", "127.0.0.1\tlocalhost\n::1 localhost\n0.0.0.0\tA#x\n0.0.0.0 b\n", "",
     {"localhost": "127.0.0.1", "a": "0.0.0.0", "b": "0.0.0.0"}),
    ("hosts", "10.0.0.1 a b\n10.0.0.2 c\n", "", {"10.0.0.1": "a b", "10.0.0.2": "c"}),
    ("hosts", "10.0.0.1 a\nfe80::1%lo0 b a\n", "--format hosts", {"a": "10.0.0.1", "b": "fe80::1%lo0"}),
    ("hosts", "10.0.0.1 a\n::1 a\n", "--format hosts --duplicates all", {"a": ["10.0.0.1", "::1"]}),
    ("hosts", "127.0.0.1 a\n127.0.0.1 b\n", "--duplicates all", {"127.0.0.1": ["a", "b"]}),
    ("aliases", "postmaster: root\nsales: ann,\n  bob\n", "", {"postmaster": "root", "sales": "ann, bob"}),
    ("aliases", "ll ls -l\nla ls -a\n", "", {"ll": "ls -l", "la": "ls -a"}),
    ("a.postfix", "Ärger@example.org x\n", "", {"ärger@example.org": "x"}),
    ("a.postfix", "a 1 # one\nb\n", "--comments # --empty-value 2", TWO),
    ("dict.yml", '"404": Not Found\nNO: Norway\n', "", {"404": "Not Found", "NO": "Norway"}),
    ("t.yaml", "a: &x {n: 1.10, m: [~, no]}\nb: *x\nc:\n", "",
     {"a": {"n": "1.10", "m": ["~", "no"]}, "b": {"n": "1.10", "m": ["~", "no"]}, "c": ""}),
    ("t.yaml", "# list\n---\n- a\n- b\n...\n---\n", "", AB),
    ("t.yaml", "rows:\n  - {id: a, n: 1}\n  - id: b\n    n: 2\n", "--records rows --key id --value n", TWO),
    ("t.yaml", "# nothing\n", "--min-keys 0", {}),
    ("t.yaml", '{"a": 1}', "", {"a": 1}),
    ("moved.map", '# moved\n/old /new;\n"/a b" /c;\n', "", {"/old": "/new", "/a b": "/c"}),
    ("t.txt", "map_hash_max_size 9;\nmap $uri $to {\n  default 0; volatile;\n  A 1; b\n  '2';\n}\n", "", TWO),
    ("t.map", "\\default 1;\n\\~b 2;\n", "", {"default": "1", "~b": "2"}),
    ("t.map", "a b;1;\nc d;2;\n", "--format csv --value 2", {"a b": "1", "c d": "2"}),
    ("be.map", "a.example\t\tbe_a\nb.example\t\tbe_b\n", "", {"a.example": "be_a", "b.example": "be_b"}),
    ("t.txt", "a\t\t1\nlonger\t2\n", "", {"a": "1", "longer": "2"}),
    ("t.txt", "a\t\t1\nb\tx\t2\n", "", {"a": ["", "1"], "b": ["x", "2"]}),
    ("t.txt", "  1  a # x\n2\t\tb  more \n", "--format text --key 2 --value 1", TWO),
    ("blocked.list", "# my list\na.example # spam\n", "", {"a.example": ""}),
    ("tags.list", "#love\n#food\n", "", {"#love": "", "#food": ""}),
    ("t.list", 'a ; x\n; b\n"c ; d"\ne;f\n', "--comments ;", {"a": "", '"c ; d"': "", "e;f": ""}),
    ("t.list", "a\nb\n", "--empty-value REJECT", {"a": "REJECT", "b": "REJECT"}),
    ("c.tsv", "# made today\nFR\tFrance\n", "", {"FR": "France"}),
    ("t.csv", '# a, "b" c, d\n#\na;1\n#note\nb;2\n# "end', "", TWO),
    ("t.csv", "# note\n" * 200 + "id,n\na,1\n# more\nb,2\n", "--key id", TWO),
    ("t.csv", "#id,n\na,1\nb,2\n", "--header", TWO),
    ("t.csv", '// x,"y\na,"1 // 2" // z\n  // y\nb,x//y\t// "z\n', "--comments //", {"a": "1 // 2", "b": "x//y"}),
    ("t.tsv", "a\t1\t\t# x\nb\t2\n", "--comments #", TWO),
    ("t.tsv", "1\tx\ta\n2\ty\tb\tmore\n", "--key 3 --value 1", TWO),
    ("drop.txt", "; list\n; expires soon\n192.0.2.1 ; SBL1\n", "", {"192.0.2.1": ""}),
    ("psl.dat", "// one\n// two\ncom\n", "", {"com": ""}),
    ("a.json", '["a.example","b.example"]', "", {"a.example": "", "b.example": ""}),
    ("a.json", '{"r":[1.10,-2,"\\u00e9"]}', "--records r --empty-value x", {"1.10": "x", "-2": "x", "é": "x"}),
    ("t.json", '// note\n{"a": "1", // one\n"b": "2"}', "--comments //", TWO),
    ("t.jsonl", '{"key":"a","n":"1"}\n{"key":"b"}\n', "--value n --empty-value 2", TWO),
    ("m.properties", "hi=Gr\\u00fc\\u00dfe\nurl=http\\://x\n", "", {"hi": "Grüße", "url": "http://x"}),
    ("m.properties", "! c\\\na=0\na : \\\n   1\nb 2\n", "", TWO),
    ("a.env", "'A'=1\nB=`x y`\nC='it\\'s'\n", "", {"A": "1", "B": "x y", "C": "it's"}),
    ("a.env", "A='C:\\'\nB=`x\ny` # z\nC=`a`b\nD=`e\n", "", {"A": "C:\\", "B": "x\ny", "C": "`a`b", "D": "`e"}),
    ("a.env", "A=x #y\n", "--comments no", {"A": "x #y"}),
    ("t.txt", "a::1::x\nb::2::y\n", "--delimiter :: --value 2", TWO),
    ("t.csv", '"a" → "1→"\nb→2\n', "--delimiter →", {"a": "1→", "b": "2"}),
    ("t.txt", "a b = c = d\nlone\n", "--format text --delimiter =", {"a b": "c = d", "lone": ""}),
    ("t.tsv", 'a\\tb\t\\N\t"x"\\\ny\\\t\n\\0' + "1\t\\\\N\t\\x41\\101\\Z\n\\.\n",
     "--escapes --no-header --no-trim-keys",
     {"a\tb": [None, '"x"\ny\t'], "\x001": ["\\N", "AA\x1a"]}),
    ("t.csv", '"a\\"","x\\\\"\nb\\,,\\N\nc,"\\N"\n', "--escapes", {'a"': "x\\", "b,": None, "c": "N"}),
    ("t.txt", "a\\ b \\N\nc d\\ne\n", "--format text --escapes", {"a b": None, "c": "d\ne"}),
    ("t.list", "a\\\\b\n", "--escapes", {"a\\b": ""}),
    ("t.tsv", "a\tC:\\Users\\ann\n", "", {"a": "C:\\Users\\ann"}),
    ("t.list", "fe80::1\n00:1b:44:11:3a:b7\n", "", {"fe80::1": "", "00:1b:44:11:3a:b7": ""}),
    ("t.list", "http://a.example/?q=1\n", "", {"http://a.example/?q=1": ""}),
    ("t.txt", "a -1\nb -2\n", "", {"a": "-1", "b": "-2"}),
    ("t.csv", "a,::1\nb,::2\n", "", {"a": "::1", "b": "::2"}),
    ("t.csv", "a,1\nb,2\n", "", TWO),
    ("t.tsv", "a\t1\nb\t2\n", "", TWO),
    ("t.txt", "# note\na 1\nb 2\n", "", TWO),
    ("t.json", '{"a":[{"n":1}],"b":[]}', "", {"a": [{"n": 1}], "b": []}),
]

FAILS = [
    ("psql.txt", " id | name \n----+------\n  1 | Ann\n(1 row)\n", "", ["psql --csv"]),
    ("psql.txt", " id \n----\n  1\n  2\n(2 rows)\n", "", ["psql --csv"]),
    ("mysql.txt", "+----+\n| id |\n+----+\n|  1 |\n+----+\n", "", ["mysql --batch"]),
    ("phfd.conf", "# mine\n[server]\nthreads = 2\n[table t]\nfile = t.csv\n", "", ["configuration", "-c"]),
    ("t.map", "a 1;\nb 2", "", [":2: ", "no semicolon"]),
    ("t.map", "map $a $b {\na 1;\n", "", [":1: ", "never closed"]),
    ("t.map", 'a 1;\nb "2;\n', "", [":2: quote never closed"]),
    ("t.map", 'a "1"x;\n', "", [":1: ", "closing quote"]),
    ("t.map", "a 1;\nA 2;\n", "", ["duplicate key 'a'"]),
    ("t.map", "a 1;\n}\n", "", [":2: ", "closes no block"]),
    ("t.conf", "http {\nmap $a $b {\n}\n}\n", "", [":1: ", "not a map"]),
    ("t.conf", "map $a $b {\nk v;\n}\n", "--records c", ["no map sets", "'c'"]),
    ("t.map", "a 1;\n", "--comments ;", ["own rules for comments"]),
    ("t.json", "{}", "--escapes", ["own rules for backslashes"]),
    ("t.yml", "a: 1\nb: [\n\n  2\nc: 3\n", "", [":5: invalid YAML"]),
    ("t.yml", "a: 1\n" + "b: 2\n" * 100000 + "c: \x01\n", "", [":100002: invalid YAML"]),
    ("t.yml", b"b: 2\n" * 100000 + b"c: \xff\n", "", [":100001: ", "not UTF-8"]),
    ("t.yml", "a: 1\n\nb: 2\na: 3\n", "", ["lines 1 and 4"]),
    ("t.yml", "a: 1\n---\nb: 2\n", "", [":3: ", "second document"]),
    ("t.yml", "a: &x [*x]\n", "", [":1: ", "no anchor"]),
    ("t.yml", "? [a]\n: 1\n", "", [":1: ", "this key is a list"]),
    ("t.yml", "a: " + "[" * 600, "", [":1: ", "512"]),
    ("t.yml", "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(20)), "", ["limit"]),
    ("t.yml", f"a: &a {'x' * 100000}\n" + "".join(f"k{n}: *a\n" for n in range(2000)), "", ["aliases", "limit"]),
    ("t.txt", "just text\n", "--format yaml", [":1: expected an object or an array"]),
    ("t.tsv", "\\N\tx\n", "--escapes", [":1: empty key"]),
    ("t.tsv", "a\t\\xff\tb\n", "--escapes", [":1: ", "not UTF-8"]),
    ("t.csv", "1,x,a\n2,y,z,b\n", "--key 3 --value 1", [":2: ", "4 columns"]),
]


@pytest.mark.parametrize("name, content, flags, entries", LOADS, ids=range(len(LOADS)))
def test_loads_without_a_warning(file, name, content, flags, entries):
    path = file(name, content)
    assert dump(path, *flags.split()) == entries
    report = run(PHFD, "--check", *flags.split(), path).stdout
    assert "  warning " not in report and report.endswith("ok: 1 table\n")


@pytest.mark.parametrize("name, content, flags, causes", FAILS, ids=range(len(FAILS)))
def test_fails(file, name, content, flags, causes):
    message = refusal(file(name, content), *flags.split())
    assert all(cause in message for cause in [name, *causes]), message


ROWS = {"aliases": "{}: {}\n", "nginx": "{} {};\n", "properties": "{}={}\n", "yaml": "? {}\n: {}\n"}


@pytest.mark.parametrize("name", ROWS)
def test_the_limits_hold_in_each_format(file, name):
    row = ROWS[name].format
    assert dump(file("t", row("k" * 4096, "v" * (16 << 20))), "--format", name) == {"k" * 4096: "v" * (16 << 20)}
    for key, value, limit in [("k" * 4097, "v", "4 KiB"), ("k", "v" * (16 << 20) + "v", "16 MiB"),
                              ("k", "v" * (35 << 20), "34 MiB")]:
        assert limit in refusal(file("t", row(key, value)), "--format", name)


def test_a_long_name_in_a_hosts_file_is_refused(file):
    assert "4 KiB" in refusal(file("t", "::1 " + "k" * 4097), "--format", "hosts")


@pytest.mark.parametrize("delimiter, escapes", [("\t", True), (",", True), ("<=|=>", False)])
def test_rows_are_split_the_same_wherever_the_window_ends(file, delimiter, escapes):
    chance = random.Random(1)
    rows = {f"k{n}": "".join(chance.choices('ab\\"\n\t,<=|> #', k=chance.randrange(40))) for n in range(60000)}

    def write(value):
        if delimiter == "\t":
            return "".join("\\" + c if c in "\\\n\t #" else c for c in value)
        return '"' + (value.replace("\\", "\\\\").replace('"', '\\"') if escapes else value.replace('"', '""')) + '"'

    path = file("t.csv",
                "".join(f'{key}{delimiter}{write(value)}{delimiter}x # "{key}\n' for key, value in rows.items()))
    assert dump(path, "--delimiter", delimiter, "--escapes" if escapes else "--no-escapes", "--comments", "#",
                "--value", "2") == rows


@pytest.mark.parametrize("start, flag", [(b"", "--long=31"), (b"\x5e\x2a\x4d\x18\x02\0\0\0xy", "-3")])
def test_zstd_with_a_long_window_or_a_skippable_frame(file, start, flag):
    packed = subprocess.run(["zstd", flag], input=b"a,1\nb,2\n", capture_output=True, check=True).stdout
    assert dump(file("t.csv.zst", start + packed)) == TWO


def test_mail_tables_ignore_case_in_every_script(serve, file, tmp_path):
    path = file("a.postfix", "Ärger@example.org 1\nΣΟΦΟΣ 2\nstrasse 3\n" + "Ⱥ" * 2048 + " 4\n")
    run(PHFCTL, "build", path, "-o", tmp_path / "b.phf")
    run(PHFCTL, "build", file("c.postfix", "strasse 3\n"), "-o", tmp_path / "c.phf")
    daemon = serve(path, "b.phf", "c.phf")
    for table in "ab":
        keys = f"ärger@example.org ÄRGER@example.org σοφος Straße {'Ⱥ' * 2048} arger@example.org"
        assert daemon.ask(f"MGET {table} {keys}").split("\n") == ["OK 1", "OK 1", "OK 2", "OK 3", "OK 4", "MISS"]
    assert daemon.ask("GET c Straße") == "OK 3"
