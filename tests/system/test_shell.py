"""phfctl get from a pipe, join, diff, and dump of a served table."""

import csv
import gzip
import io
import itertools
import json
import os
import pty
import random
import select
import signal
import subprocess

import pytest

from harness import PATIENCE, PHFCTL, SANITIZED, SCRATCH_TRANSFERS, STORAGES, numbered, peak_of, run

PRODUCTS = 'sku,name,price\nx1,tea,1.50\nx2,"a ""b"", c",-2\nx3,=1+1,+33 1\n'


def ctl(*words, **options):
    """Line ends are kept as they are."""
    done = subprocess.run([PHFCTL, *words], capture_output=True, timeout=PATIENCE,
                          input=options.pop("input", "").encode(), **options)
    return done.returncode, done.stdout.decode(), done.stderr.decode()


def next_bytes(fd):
    assert select.select([fd], [], [], PATIENCE)[0]
    return os.read(fd, 999)


@pytest.fixture(params=["file", "served"])
def table(request, serve, file):
    """Gives the words that name a table with these rows, once as a file and once as a served one."""
    def make(name, content, *flags):
        path = file(name, content)
        return [*flags, path] if request.param == "file" else ["--server", serve(*flags, f"t={path}").address(), "@t"]

    return make


def test_get_gives_a_line_for_each_line(daemon):
    keys = "\ufeffFR\r\nnone\n\n a b \nlines\nempty\njson"
    for data in (keys.encode(), keys.encode("utf-16-le"), gzip.compress(keys.encode())):
        done = subprocess.run([PHFCTL, "--server", daemon.address(), "get", "t"], input=data, capture_output=True)
        assert (done.returncode, done.stdout) == (0, b'France\n\n\n007\nx\\ny\n\n{"n":1.10}\n')
        assert done.stderr.count(b"line break") == 1
    assert daemon.ctl("get", "--json", "t", input="json\nnone\nlines\n").stdout == (
        '{"key":"json","found":true,"value":{"n":1.10}}\n{"key":"none","found":false}\n'
        '{"key":"lines","found":true,"value":"x\\ny"}\n')
    assert daemon.ctl("get", "t", "--input-encoding=bytes", "--no-input-trim", input=" FR\nFR\n").stdout == "\nFrance\n"


def test_get_answers_each_key_before_the_next_has_come(daemon):
    with subprocess.Popen([PHFCTL, "--server", daemon.address(), "get", "t"], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, bufsize=0) as getter:
        for sent, value in [(b"FR\n", b"France\n"), (b"x\nF", b"\n"), (b"R\n", b"France\n")]:
            getter.stdin.write(sent)
            assert next_bytes(getter.stdout.fileno()) == value


def test_a_failed_lookup_is_an_error_and_never_an_empty_cell(table, file):
    words = table("t.csv", "10.0.0.0/8,ten\n", "--match=ip")
    path = file("in.csv", "ip,n\n10.0.0.1,1\n,2\nnonsense,3\n10.0.0.2,4\n")
    status, out, error = ctl("join", "--on=ip", *words, path)
    assert (status, out) == (1, "ip,n,value\n10.0.0.1,1,ten\n,2,\n") and "in.csv:4: key 'nonsense' is not" in error
    if "@t" in words:
        status, out, error = ctl(*words[:2], "get", "t", input="10.0.0.1\nnonsense\n10.0.0.1\n")
        assert (status, out) == (1, "ten\n") and "standard input:2: " in error


def test_join_adds_the_columns_and_guards_formulas(table, file):
    words = [*table("products.csv", PRODUCTS, "--key=sku"), file("in.csv", '"name",SKU\r\n" a\nb",x2\r\nc,no\r\nd, x3')]
    assert ctl("join", "--on=sku", *words) == (
        0, '"name",SKU,name_2,price\r\n" a\nb",x2,"a ""b"", c",-2\r\nc,no,,\r\nd, x3,\'=1+1,\'+33 1\n',
        "phfctl: 2 cells that a spreadsheet would run as a formula got an apostrophe in front; --exact leaves them as "
        "they are\n")
    assert ctl("join", "--on=sku", "--inner", "--exact", "--columns=price", *words)[1:] == (
        '"name",SKU,price\r\n" a\nb",x2,-2\r\nd, x3,+33 1\n', "")
    assert ctl("join", "--on=sku", "--missing", *words)[1] == '"name",SKU\r\nc,no\r\n'
    assert ctl("join", "--on=sku", "--fill=n/a, none", *words)[1].splitlines()[3] == 'c,no,"n/a, none","n/a, none"'
    assert ctl("join", "--on=sku", "--fill=-", "--inner", *words)[0] == 2
    assert "no column 'cost'; pick from ., 'name', 'price'" in ctl("join", "--on=sku", "--columns=cost", *words)[2]


@pytest.mark.parametrize("rows, flags, expected", [
    ("x1\n=x\nx3\n", ["--on=1"], "x1,1.50\n=x,\nx3,'+33 1\n"),
    ("n\tsku\n1\tx3\n", ["--on=2", "--input-header"], "n\tsku\tprice\n1\tx3\t+33 1\n"),
    ("\ufeffOrders\n\nn;sku\n1;x1\n", ["--on=sku"], "n;sku;price\n1;x1;1.50\n"),
    ("sku,n\nx1\nx2,1 # c\n", ["--on=sku", "--input-ragged", "--input-comments=#"], "sku,n,price\nx1,,1.50\nx2,1,-2\n"),
    ("a,b\nx,1\n", ["--on=a,b", "--input-key-separator=:"], "a,b,price\nx,1,\n"),
    ("sku\n", ["--on=sku"], "sku,price\n"), ('{"k":"no"}\n', ["--on=k", "--fill=?"], '{"k":"no","price":"?"}\n'),
    ('{"a": {"b": "x1"}, "n": 1.10}\n{"a":{"b":null},"price":1}\n{"c":1}\n', ["--on=a.b"],
     '{"a":{"b":"x1"},"n":1.10,"price":"1.50"}\n{"a":{"b":null},"price":1,"price_2":null}\n{"c":1,"price":null}\n'),
], ids=range(8))
def test_join_writes_what_it_reads(file, rows, flags, expected):
    words = "--key=sku", "--value=price", file("products.csv", PRODUCTS)
    assert ctl("join", *flags, *words, input=rows)[:2] == (0, expected)


@pytest.mark.parametrize("name, content, flags, expected", [
    ("t.csv", "k,price\na,1\n", ["--header"], "k,price\na,1\n"), ("t.csv", "a,1,2\n", [], "k,value1,value2\na,1,2\n"),
    ("t.csv", "a,1\na,2\nb,3\n", ["--duplicates=all"], 'k,value\na,"[""1"",""2""]"\n'),
    ("t.jsonl", '{"id":"a","z":{"n":1.10},"y":"é\\n"}\n{"x":null,"id":"b"}', ["--key=id"],
     'k,z,y,x\na,"{""n"":1.10}","é\n",\n'),
    ("t.json", '{"a":{"x":1},"b":"text"}', [], 'k,value\na,"{""x"":1}"\n')], ids=range(5))
def test_the_columns_follow_the_values(table, name, content, flags, expected):
    assert ctl("join", "--on=k", *table(name, content, *flags), input="k\na\n") == (0, expected, "")


def test_a_rare_member_is_never_dropped(serve, file):
    rows = [{"id": n, "a": 1, **({f"odd{n}": 2} if n % 1000 == 0 else {})} for n in range(50000)]
    path = file("t.jsonl", "".join(json.dumps(row) + "\n" for row in rows))
    keys = "k\n" + "".join(f"{n}\n" for n in range(0, 50000, 1000))
    assert ctl("join", "--on=k", "--key=id", path, input=keys)[1].count(",2") == 50
    served = "--server", serve("--key=id", path).address(), "join", "--on=k", "@t"
    assert ctl(*served, input=keys)[1].count(",2") == 50
    assert ctl(*served, "--columns=.", input=keys)[1].count("odd") == 50


def test_a_member_that_nearly_always_repeats_the_key_is_never_dropped(serve, file):
    rows = "".join(json.dumps({"id": n, "same": n if n else "other", "a": 1}) + "\n" for n in range(50000))
    status, out, error = ctl("--server", serve("--key=id", file("t.jsonl", rows)).address(), "join", "--on=k", "@t",
                             input="k\n0\n")
    assert "other" in out if status == 0 else "has other columns than the rest" in error


def test_join_writes_no_name_twice_and_no_row_that_reads_as_a_comment(file):
    path = file("t.csv", "id,name,name_2\n#q,1,2\n")
    assert ctl("join", "--on=id", "--key=id", "--comments=no", "--input-comments=#", path,
               input='id,name\n"#q",x\n')[1] == 'id,name,name_3,name_2\n"#q",x,1,2\n'


@pytest.mark.parametrize("words", ["join --on=1 -", "join --on=1 - -", "diff - -"])
def test_standard_input_is_read_only_once(words):
    assert ctl(*words.split(), input="a,1\n")[::2] == (
        2, "phfctl: error: standard input can be only one of the two files; name the other\n")


def test_the_row_that_matched_is_a_column_if_its_key_may_differ(table):
    words = table("t.jsonl", '{"p":"33","n":"x"}', "--key=p", "--match=prefix")
    assert ctl("join", "--on=k", *words, input="k\n336\n")[1] == "k,p,n\n336,33,x\n"


@pytest.mark.storages
def test_many_rows_agree_with_a_plain_model(serve, file, storage, tmp_path):
    chance = random.Random(1)

    def text():
        return "".join(chance.choices('ab ,"é\n', k=chance.choice([0, 3, 9, 9, 300]))) + "."

    def written(rows):
        csv.writer(out := io.StringIO(), quoting=csv.QUOTE_ALL).writerows(rows)
        return out.getvalue()

    model = {f"k{n}": [text(), text()] for n in range(4000)} | {"k1": ["x" * 300000, "y"]}
    path = file("t.csv", written([["k", "a", "b"], *([key, *cells] for key, cells in model.items())]))
    rows = [[text(), chance.choice(["", "k1"] + [f"k{chance.randrange(5000)}"] * 400)] for _ in range(9000)]
    flags = ["--compress=zstd"] * ("zstd" in storage) + ["--storage=disk"] * ("disk" in storage)
    served = ["--server", serve("--header", path).address(), "@t"]
    csv.field_size_limit(1 << 20)
    for words in (served, ["--header", *flags, path]):
        status, out, _ = ctl("join", "--on=key", *words, input=written([["n", "key"], *rows]))
        assert status == 0 and list(csv.reader(io.StringIO(out)))[1:] == [
            [*row, *model.get(row[1], ["", ""])] for row in rows]
    assert ctl("dump", *served) == ctl("dump", "--header", path)
    assert ctl("diff", *served, "--header", path) == (0, "", "")


@pytest.mark.parametrize("words, complaint", [
    (["--on=id"], "no header has a column named 'id'"), (["--on=sku", "--input-format=yaml"], "CSV, TSV or JSON Lines"),
    (["--on=sku", "--input-escapes"], "cannot have escapes"), ([], "--on COLUMN"),
    (["--on=sku", "--inner", "--missing"], "give one")])
def test_join_refuses_by_name(file, words, complaint):
    status, out, error = ctl("join", *words, file("t.csv", "a,1\n"), input="sku,n\nx1,1\n")
    assert status != 0 and out == "" and complaint in error


def test_more_refusals(file, daemon):
    path = file("t.csv", "a,1\n")
    assert "no record has the member 'id'" in ctl("join", "--on=id", path, input='{"a":1}\n')[2]
    assert "put input- in front" in daemon.ctl("join", "--on=1", "--header", "@t", status=2).stderr
    assert "does not take --input-" in run(PHFCTL, "dump", "--input-header", path, status=2).stderr
    assert "no_such_table" in daemon.ctl("dump", "@none", status=1).stderr


@pytest.mark.parametrize("match, old, new", [
    ("exact", "a", "b"), ("ip", "10.0.0.0/8", "::/1"), ("range", "1-5", "1-4"), ("domain", "a.example", "*.b.example"),
    ("email", "u@a.example", "@a.example"), ("prefix", "33", "336"), ("access", "a.example", "10.1")])
def test_diff_shows_each_kind_of_change(table, file, match, old, new):
    same, changed = {"ip": ("1.0.0.1", "1.0.0.2"), "range": ("8-8", "9-9")}.get(match, ("c.example", "d.example"))
    flags = f"--match={match}", "--format=text"
    words = table("old.tsv", {old: 1, same: 1, changed: 1}, *flags)
    path = file("new.tsv", {new: 2, same: 1, changed: 2})
    status, out, _ = result = ctl("diff", *flags, *words, path)
    assert status == 1 and list(map(json.loads, out.splitlines())) == sorted([
        {"change": "removed", "key": old, "old": "1"}, {"change": "added", "key": new, "new": "2"},
        {"change": "changed", "key": changed, "old": "1", "new": "2"}], key=lambda row: row["key"])
    assert ctl("diff", *flags, file("copy.tsv", {old: 1, same: 1, changed: 1}), *words) == (0, "", "")

    for option, value in ("storage", "disk"), ("compress", "zstd"):
        stored = ctl("diff", f"--{option}={value}", *flags, *words, path)
        if match in ("ip", "range"):
            assert stored[:2] == (2, "") and f"{option} = {value} cannot go with match = {match}" in stored[2]
        else:
            assert stored == result


def changes_in(out):
    return sorted((row["key"], row.get("old"), row.get("new")) for row in map(json.loads, out.splitlines()))


def changes_between(old, new):
    return [(key, old.get(key), new.get(key)) for key in sorted(old | new) if old.get(key) != new.get(key)]


@pytest.mark.parametrize("share", [0.005, 0.5])
def test_diff_agrees_with_a_plain_model(table, file, share):
    chance, old = random.Random(2), numbered(30000)
    new = {key: "w" if chance.random() < share else value for key, value in numbered(30100).items()
           if chance.random() > share}
    rows = list(map(json.loads, ctl("diff", *table("old.tsv", old), file("new.tsv", new))[1].splitlines()))
    assert [(row["key"], row.get("old"), row.get("new")) for row in rows] == changes_between(old, new)


@pytest.mark.parametrize("kind", ["zstd", "disk", "disk-zstd"])
def test_diff_of_stored_tables_that_have_different_numbers_of_parts(table, file, kind):
    small, large = {"gone": "1", **numbered(300), "k7": "changed"}, {**numbered(300), **{
        f"more{n}": f"{n} " * 40 + "." for n in range(8000)}}
    words, path = table("small.tsv", small), file("large.tsv", large)
    assert changes_in(ctl("diff", *STORAGES[kind], *words, path)[1]) == changes_between(small, large)
    assert changes_in(ctl("diff", *STORAGES[kind], path, *words)[1]) == changes_between(large, small)


@pytest.mark.parametrize("kind", ["zstd", "disk"])
def test_diff_finds_a_large_row_after_absent_keys_have_led_to_it(file, kind):
    large = {f"large{n}": random.Random(n).randbytes(2000).hex() for n in range(20)}
    mixed = {**numbered(2000), **large, "large3": "changed"}
    paths = file("large.tsv", large), file("mixed.tsv", mixed)
    assert changes_in(ctl("diff", *STORAGES[kind], *paths)[1]) == changes_between(large, mixed)


def test_two_served_tables_take_only_the_options_for_storage(serve, file, tmp_path):
    daemon = serve(file("a.tsv", {"k": "1"}), file("b.tsv", {"k": "2"}))
    for flags in STORAGES.values():
        assert changes_in(daemon.ctl("diff", *flags, "@a", "@b", status=1).stdout) == [("k", "1", "2")]
    assert f"@a: cannot keep the table in {tmp_path}/none: " in daemon.ctl(
        "diff", "--storage=disk", f"--state-dir={tmp_path}/none", "@a", "@b", status=2).stderr
    assert "--key is for a file" in daemon.ctl("diff", "--storage=disk", "--key=1", "@a", "@b", status=2).stderr
    assert "--storage is for a file" in daemon.ctl("dump", "--storage=disk", "@a", status=2).stderr


@pytest.mark.parametrize("flags, old, new", [
    ([], "a\t1\nb\t2\n", "b\t3\nc\t2\n"), (["--compress=zstd"], "a\t1\nb\t2\n", "b\t3\nc\t2\n"),
    (["--storage=disk"], "a\t1\nb\t2\n", "b\t3\nc\t2\n"), (["--engine=fks"], "a\t1\nb\t2\n", "b\t3\nc\t2\n"),
    (["--fold-case=ascii"], "A\t1\nb\t2\n", "a\t1\nB\t3\n"), (["--duplicates=all"], "a\t1\na\t2\n", "a\t1\na\t3\n"),
    (["--match=ip"], "10.0.0.0/8\t1\n", "10.0.0.0/9\t1\n"),
    (["--match=domain"], "a.example\t1\n!b.a.example\t\n", "a.example\t1\nb.a.example\t1\n!c.a.example\t\n")])
def test_snapshots_differ_as_their_files_do(file, tmp_path, flags, old, new):
    files, snapshots = [file("old.tsv", old), file("new.tsv", new)], [tmp_path / "old.phf", tmp_path / "new.phf"]
    for path, snapshot in zip(files, snapshots):
        run(PHFCTL, "build", *flags, path, "-o", snapshot)
    expected = ctl("diff", *flags, *files)
    assert expected[0] == 1 and ctl("diff", *snapshots) == expected
    assert ctl("diff", snapshots[1], snapshots[1]) == (0, "", "")


@pytest.mark.exhaustive
def test_diff_never_shows_a_failure_of_the_disk_as_a_difference(table, file, faults, tmp_path):
    """Each read and write of the tables' files fails in turn."""
    old = numbered(4000, "v" * 200)
    new = {**{key: value for key, value in old.items() if key[-2:] != "00"}, "k1": "changed", "new": "1"}
    words = ["--storage=disk", f"--state-dir={tmp_path}", file("new.tsv", new), *table("old.tsv", old)]
    expected, shown = changes_between(new, old), set()
    for nth in itertools.count(1):
        faults[0][SCRATCH_TRANSFERS] = nth
        status, out, error = ctl("diff", *words, env=faults[1])
        if faults[0][SCRATCH_TRANSFERS] > 0:
            break
        assert status == 2 and f"cannot keep the table in {tmp_path}: " in error
        assert set(changes_in(out)) <= set(expected)
        shown.add(len(out))
    assert (status, changes_in(out)) == (1, expected) and len(shown) > 1


@pytest.mark.exhaustive
@pytest.mark.parametrize("extension", ["tsv", "phf"])
def test_diff_keeps_a_large_table_that_is_unlike_the_first_out_of_memory(file, tmp_path, extension):
    """A fifth of the rows have gone, which is too many for the tables to share memory."""
    value = "x" * 4000
    old = numbered(30000, value)
    new = {**{key: value for key in old if key[-1] not in "05"}, "k1": "changed", "new": "1"}
    paths = [file("old.tsv", old), file("new.tsv", new)]
    if extension == "phf":
        run(PHFCTL, "build", paths[1], "-o", tmp_path / "new.phf")
        paths[1] = tmp_path / "new.phf"
    assert changes_in(ctl("diff", *paths)[1]) == changes_between(old, new)
    assert SANITIZED or peak_of(PHFCTL, "diff", *paths, status=1) < 0.9 * (len(old) + len(new)) * len(value)

    status, out, error = ctl("diff", "--state-dir", tmp_path / "none", *paths)
    assert (status, out) == (2, "") and f"cannot keep the table in {tmp_path}/none: " in error
    assert error.endswith(", or give --storage memory\n")
    assert ctl("diff", "--state-dir", tmp_path / "none", "--storage=memory", *paths)[0] == 1


def test_join_keeps_a_table_on_disk_in_the_state_dir(file, tmp_path):
    words = "join", "--on=1", "--storage=disk", file("t.tsv", {"k": "v"}), "--state-dir"
    assert ctl(*words, tmp_path, input="k\n")[:2] == (0, "k,v\n")
    assert f"cannot keep the table in {tmp_path}/none: " in ctl(*words, tmp_path / "none", input="k\n")[2]


def test_diff_knows_types_exceptions_and_trouble(table, file):
    assert '"old":1,"new":"1"' in ctl("diff", *table("old.json", '{"a":1}'), file("new.json", '{"a":"1"}'))[1]
    words = table("old.list", "a.example\n!b.a.example\n", "--match=domain")
    assert ctl("diff", "--match=domain", *words, file("new.list", "a.example\nb.a.example\n"))[1] == (
        '{"change":"removed","key":"!b.a.example","old":""}\n{"change":"added","key":"b.a.example","new":""}\n')
    assert ctl("diff", *words, "none.csv")[0] == 2
    if "@t" in words:
        assert "the same --match" in ctl("diff", *words, file("new.list", "a.example\n"))[2]
        assert ctl("diff", *table("empty.list", "", "--min-keys=0"), file("new.list", "a\n"))[0] == 1


def test_a_listing_keeps_to_one_generation_and_refuses_what_is_not_whole(serve, file):
    daemon = serve(file("t.tsv", numbered(30000)), "--layers=both=t")
    cursor = daemon.ask("ROWS t").split()[2]
    assert daemon.ask(f"ROWS t {cursor}").startswith("KEY ")
    file("t.tsv", numbered(30000, "new"))
    daemon.json("RELOAD")
    assert "not from the generation" in daemon.ask(f"ROWS t {cursor}")
    assert "made of layers" in daemon.ctl("dump", "@both", status=1).stderr
    assert daemon.ctl("join", "--on=1", "@both", input="k1\n").stdout == "k1,new\n"
    shard = serve("--shards=a,b", "--shard=a", "t.tsv")
    assert "wrong_shard" in shard.ctl("dump", "@t", status=1).stderr
    assert "wrong_shard" in shard.ctl("get", "t", input="\n".join(numbered(50)), status=1).stderr


@pytest.mark.parametrize("words", ["get t", "join --on=1 @t", "join --on=1 t.tsv", "dump @t", "diff @t other.tsv"])
def test_a_closed_pipe_ends_it_quietly_and_a_full_disk_does_not(serve, file, tmp_path, words):
    daemon, keys = serve(file("t.tsv", numbered(9))), file("keys", "k1\n")
    file("other.tsv", {"a": 1})
    unread, closed = os.pipe()
    os.close(unread)
    for output, expected in [(closed, (-signal.SIGPIPE, 0)),
                             (os.open("/dev/full", os.O_WRONLY), (1 + ("diff" in words), 1))]:
        with open(keys) as source:
            done = subprocess.run([PHFCTL, "--server", daemon.address(), *words.split()], stdin=source, stdout=output,
                                  stderr=subprocess.PIPE, cwd=tmp_path)
        os.close(output)
        assert (done.returncode, done.stderr.count(b"\n")) == expected


def test_a_terminal_is_shown_progress(daemon):
    ours, theirs = pty.openpty()
    with subprocess.Popen([PHFCTL, "--server", daemon.address(), "get", "t"], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, stderr=theirs, bufsize=0) as getter:
        getter.stdin.write(b"FR\nFR\n")
        while b"2 rows" not in next_bytes(ours):
            pass
        assert getter.communicate()[0] == b"France\nFrance\n"
    assert "through a pipe" in daemon.ctl("get", "t", stdin=theirs, status=2).stderr
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize("name, content, line", [
    ("in.csv", b"id,street\na,Apt #4 caf\xe9\n", 2), ("in.csv", b"id,#caf\xe9\na,x\n", 1),
    ("in.jsonl", b'{"id": "a"}\n{"id": "a", "street": "Apt #4 caf\xe9"}\n', 2)])
def test_join_refuses_a_byte_that_is_not_utf8_wherever_it_stands(file, name, content, line):
    done = run(PHFCTL, "join", "--on", "id", file("t.csv", "a,1\n"), file(name, content), status=1)
    assert f"{name}:{line}: this line is not UTF-8 (byte 0xE9)" in done.stderr and "caf" not in done.stdout
