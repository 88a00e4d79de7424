"""Each format that another program defines is read as that program reads it."""

import http.client
import io
import random

import dotenv
import javaproperties
import yaml

from harness import dump, free_port, run


def pieces(chance, choices, most):
    return "".join(chance.choices(choices, k=chance.randint(1, most)))


def postfix_agrees(serve, tmp_path, tool, path, asked):
    """Asks both for every key that the tool has stored, and for some more."""
    (tmp_path / "main.cf").write_text("compatibility_level = 3.6\nmyhostname = mail.example.org\n")
    command = [tool, "-c", tmp_path]
    run(*command, f"hash:{path}")
    stored = run(*command, "-s", f"hash:{path}").stdout
    ours = dump(path, "--bad-rows", "skip", "--duplicates", "first")
    mark = ":\t" if tool == "postalias" else "\t"
    theirs = dict(line.split(mark, 1) for line in stored.split("\n")[:-1] if not line.startswith(("YP_", "@:\t@")))
    assert ours == theirs and len(ours) > 200
    daemon = serve("--bad-rows", "skip", "--duplicates", "first", f"t={path}")
    for key in asked:
        answer = run(*command, "-q", key, f"hash:{path}", status=None).stdout
        assert daemon.ask(f"GET t {key}") == (f"OK {answer[:-1]}" if answer else "MISS"), key


def test_postalias(serve, file, tmp_path):
    chance = random.Random(1)
    words = ["ann", "Bob", "@", "example.org", ",", ", ", " ", "\t", "\n  ", '"|/bin/x  y"', '"a\\"b"', "(note (x))",
             "<c@d>", "[1.2.3.4]", "\\root", "a\\ b", ":include:/etc/list", "/var/log", "%", "!", "#", "\n# note\n ",
             "é"]
    names = ["n", "Mixed-Case", '"two words"', "first.last", "owner+", "x ", "a b", '"a:b"', "Ä"]
    path = file("aliases", "Ärger: x\n\nlone\nempty:\nÄRGER: y\n" + "".join(
        f"{chance.choice(names)}{n % 450}{chance.choice([':', ' : ', ': '])}{pieces(chance, words, 7)}\n"
        for n in range(500)))
    postfix_agrees(serve, tmp_path, "postalias", path, ["ärger", "ÄRGER", "lone", "empty", "arger"])


def test_postmap(serve, file, tmp_path):
    chance = random.Random(2)
    words = ["OK", "550 no", " ", "\t", "\n\tmore", "#", "\n# note\n x", '"', "é"]
    names = ["a@Example.org", '"a b"@', "c\\ d", "Ärger", "STRAẞE", "İ", "ı", "ΟΔΟΣ", "ﬁ", "Ǆ", ".x"]
    path = file("t.postfix",
                "".join(f"{chance.choice(names)}{n % 90} {pieces(chance, words, 5)}\n" for n in range(900)))
    asked = ["ärger", "strasse", "Straße", "i̇", "I", "ı", "οδος", "οδοσ", "FI", "ǅ"]
    postfix_agrees(serve, tmp_path, "postmap", path, [f"{key}{n}" for key in asked for n in range(3)])


def answers_over_http(port, keys):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    for key in keys:
        connection.request("GET", "/", headers={"Key": key})
        yield connection.getresponse().read().decode()
    connection.close()


def answers_of(daemon, keys):
    replies = daemon.http("/v1/tables/t/lookup", "POST", {"keys": keys}).json["results"]
    return [reply["value"] if reply["found"] else "MISS" for reply in replies]


def test_nginx(serve, nginx, file):
    chance = random.Random(3)
    forms = [("/k{}", "/K{}"), ('"/a b{}"', "/a b{}"), ("'c\\'{}'", "c'{}"), ("\\~d{}", "~d{}"), ("e#{}", "e#{}"),
             ("f\\\\{}", "f\\{}"), ("g\\.{}", "g\\.{}"), ('"h;{{{}"', "h;{{{}"), ("i}}{}", "i}}{}"), ("*.j{}", "*.j{}")]
    values = ["v", '"two words"', "'a\\nb'", '""', '"x\ny"', "a\\tb", 'c"d', "é", "a\\;b", "#x\n y"]
    entries = [(*chance.choice(forms), n) for n in range(500)]
    block = file("t.conf", "map $http_key $value {\n  default MISS;\n" + "".join(
        written.format(n) + chance.choice([" ", "\t\t", "\n  "]) + chance.choice(values)
        + chance.choice([";\n", " ;", "; # it's a note;\n"]) for written, _, n in entries) + "}\n")
    ask = nginx(f"include {block};", 'return 200 "$value";')
    keys = [asked.format(n) for _, asked, n in entries] + ["default", "x.j1"]
    theirs = [ask("/", key) for key in keys]
    assert answers_of(serve(block), keys) == theirs and theirs.count("MISS") == 2


def test_haproxy(serve, peer, file):
    chance = random.Random(4)
    path = file("t.map", "# backends\n\n" + "".join(
        chance.choice(["", " ", "\t", "#"]) + f"Host{n}.example" + pieces(chance, " \t\t", 3)
        + chance.choice(["be_a", "two words", '"q"', "x # y", "é"]) + chance.choice(["", " ", "\t", "\r"]) + "\n"
        for n in range(500)))
    port = free_port()
    peer(port, "haproxy", "-db", "-f", file("haproxy.cfg", f"""
        frontend f
            mode http
            timeout client 60s
            bind 127.0.0.1:{port}
            http-request return status 200 content-type text/plain lf-string "%[req.fhdr(key),map({path},MISS)]"
"""))
    keys = [f"Host{n}.example" for n in range(500)] + ["host1.example"]
    theirs = list(answers_over_http(port, keys))
    assert answers_of(serve(path), keys) == theirs and 300 < len(keys) - theirs.count("MISS") < 450


def random_node(chance, depth, shared):
    kind = chance.randrange(6 if depth < 3 else 3)
    if kind < 2:
        return pieces(chance, ["a", " ", "\n", ": ", "#", "é", "😀", '"', "'", "\\", "no", "\t", "\0", "- "], 6)
    if kind == 2:
        return chance.choice([None, True, 1.10, 7, "", *shared])
    shared.append([random_node(chance, depth + 1, shared) for _ in range(chance.randrange(4))] if kind < 5 else
                  {f"m{n}": random_node(chance, depth + 1, shared) for n in range(chance.randrange(4))})
    return shared[-1]


def test_pyyaml(file):
    chance = random.Random(5)
    for flow, style in [(False, None), (None, None), (True, '"'), (False, "|"), (False, ">")]:
        shared = []
        text = yaml.safe_dump({chance.choice([n, f"k {n}"]): random_node(chance, 0, shared) for n in range(400)},
                              default_flow_style=flow, default_style=style, allow_unicode=style is None,
                              sort_keys=False)
        assert "*id" in text and dump(file("t.yaml", text), "--format", "yaml") == yaml.load(text, yaml.BaseLoader)


def test_java_properties(file):
    chance = random.Random(6)
    words = ["a", " ", "\t", "\f", "=", ":", "#", "!", "\\ ", "\\=", "\\\\", "\\n", "\\q", "\\u00e9", "\\ud83d\\ude00",
             "é",
             "\\\n  x", "\\\r\n#", "\\\n\nk", '"']
    text = "".join(chance.choice(["", "  ", "#", "!"]) + f"k{n % 900}" + pieces(chance, words, 8) + "\n"
                   for n in range(1000))
    theirs = javaproperties.loads(text)
    theirs.pop("", None)
    assert dump(file("t.properties", text), "--bad-rows", "skip") == theirs and len(theirs) > 400


def test_python_dotenv(file):
    chance = random.Random(7)
    values = ["", "plain", "two words", "a#b", "a # note", '"x\\ny \\"z\\" # w"', "'x \"y\" # z' # note", "'it\\'s'",
              '"two\nlines"', "'two\nlines'", "x=y"]
    text = "".join(chance.choice(["K{}", "export K{}", "'K {}'", "  K{} "]).format(n) + "="
                   + chance.choice(values) + "\n" for n in range(500))
    assert dump(file("t.env", text)) == dotenv.dotenv_values(stream=io.StringIO(text), interpolate=False)


def test_hosts_as_its_manual_page_describes_them(file):
    chance = random.Random(8)
    blanks = " \t"
    addresses = ["0.0.0.0", "10.0.0.1", "::1", "2001:db8::7", "# 10.0.0.9"]
    text = "".join(chance.choice(["", " "]) + chance.choice(addresses)
                   + "".join(f"{pieces(chance, blanks, 2)}{chance.choice('hH')}{chance.randrange(900)}.example"
                             for _ in range(chance.randint(1, 4)))
                   + chance.choice(["", "#note", " # a.example", "\r"]) + "\n" for _ in range(600))
    expected = {}
    for words in (line.partition("#")[0].split() for line in text.splitlines()):
        for name in words[1:]:
            expected.setdefault(name.lower(), words[0])
    assert dump(file("hosts", text), "--format", "hosts") == expected and len(expected) > 500
