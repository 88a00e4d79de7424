import pytest

from harness import PHFD, TOP, run

TABLE = "[table t]\nfile = t.csv\n"


@pytest.mark.parametrize("text", [
    "\ufeff[table t]\r\nfile = t.csv\r\ndelimiter = ;\r\n",
    "[table t]\rfile=t.csv\rdelimiter: semicolon",
    "[table t]\nfile = t.csv\ndelimiter = ;\n".encode("utf-16"),
    "  [ TABLE  t ] # note\n\tFile = t.csv\n    DELIMITER = ; # note\n  Min_Keys = 1 ; note\n  Engine = FKS\n",
    "; note\n[server]\n[table \"t\"]\nfile = \"t.csv\" # note\ndelimiter = ';'\n# " + "x" * 500 + "\n",
    "[table t]\ndelimiter = ;\nfile = " + "./" * 1000 + "t.csv\n",
    "[table t]\ndelimiter = ;\nfile = odd ; name # too.csv\n",
], ids=range(7))
def test_files_as_people_save_them(file, text):
    for name in ("t.csv", "odd ; name # too.csv"):
        file(name, "k;1,5\n")
    assert "'k' -> '1,5'" in run(PHFD, "--check", "-c", file("c.conf", text), cwd="/").stdout


@pytest.mark.parametrize("text, cause", [
    ("# note\n[server]\n\nthraeds = 2\n", ":4: unknown option 'thraeds'; the nearest is 'threads'"),
    ("[server]\nengine = fks\n", ":2: unknown option 'engine' here; it belongs to [table NAME]"),
    ("threads = 2\n", ":1: 'threads' is in no section"),
    ("[server]\nthreads = 0\n", ":2: threads cannot be '0'"),
    ("[server]\nwatch = maybe\n", ":2: watch cannot be"),
    ("[server]\ntoken-file =\n", ":2: token-file needs a value"),
    ("[server]\nline = 7400\n", ":2: '7400' is no address"),
    ("[server]\nthreads\n", ":2: cannot read"),
    ("[server]\nthreads ; 2\n" + TABLE, ":2: cannot read"),
    ("[server\n", ":1: cannot read"),
    ("[table t] key = sku\n", ":1: 'key = sku' follows"),
    (f"[table      {'n' * 40}]\n", f"table {'n' * 40} has no file"),
    ("[server]\nmax-connections = 2\n\f=\n", ":3: cannot read"),
    ("[server]\n\0threads = 2\n", ":2: cannot read"),
    ("[sever]\n", ":1: unknown section"),
    (TABLE + "file = u.csv\n", ":3: file is set on line 2 already"),
    (TABLE + "engine = cuckoo\n", ":3: engine cannot be 'cuckoo'; use one of: recursive fks"),
    (TABLE + "encoding = klingon\n", ":3: encoding cannot be"),
    (TABLE + 'key = "open\n', ":3: the quote"),
    (TABLE + TABLE, ":3: two tables are named 't'"),
    ("[table u]\n" + TABLE, ":1: table u has no file"),
    ("[table a.b]\nfile = x\n", ":1: 'a.b' cannot name a table"),
    (f"[table {'n' * 41}]\nfile = x\n", "cannot name a table"),
    ("[server]\n", "no table to serve"),
    ("[server]\ndefault-table = u\n" + TABLE, "default-table is 'u'"),
    ("[server]\nline = tls:127.0.0.1:0\n" + TABLE, "set tls-cert"),
    ("[server]\ntoken-file = x\nmemcache = 127.0.0.1:0\n" + TABLE, "memcache cannot carry a token"),
    ("[server]\nshards = a,b\n" + TABLE, "shards and shard go together"),
    ("[server]\nshards = a,b\nshard = c\n" + TABLE, "shards does not list"),
    ("[server]\ncluster = a:1\n" + TABLE, "cluster and shard go together"),
    ("[server]\ncluster = a:1\nshards = a\nshard = a\n" + TABLE, "two ways to shard"),
    ("[server]\ncluster = a:1,b:2\nshard = b\n" + TABLE, "cluster does not list"),
    ("[server]\ncluster = a:1,b\nshard = a:1\n" + TABLE, "cluster cannot list 'b'"),
    ("[server]\ncluster = 0.0.0.0:1\nshard = 0.0.0.0:1\n" + TABLE, "at which clients reach"),
    ("[server]\nshards = a,a\nshard = a\n" + TABLE, "lists 'a' twice"),
    ("[server]\nshards = a,b\nshard = a\n" + TABLE + "fold-case = ascii\n", "fold-case cannot go with shards"),
])
def test_errors_name_their_line(file, text, cause):
    file("t.csv", "k,1\n")
    assert cause in run(PHFD, "--check", "-c", file("c.conf", text), status=1).stderr


def test_flags_win_and_table_flags_stay_with_the_command_line(serve, file):
    config = file("c.conf", "[server]\nthreads = 3\nline = unix:never\nresp = unix:s\n" + TABLE)
    file("t.csv", "k,1\n")
    daemon = serve("-c", config, "--threads=1", "--engine", "fks", "u=t.csv", listen=["line", "http"])
    assert daemon.stats()["threads"] == 1 and "never" not in daemon.log
    assert daemon.talk(b"GET t:k\r\n", "resp") == b"$1\r\n1\r\n"
    assert {name: table["engine"] for name, table in daemon.tables().items()} == {"t": "recursive", "u": "fks"}


def test_tables_are_named_after_their_files(serve, file):
    names = ["café list.v2.csv", ".hidden.csv", "./a=b.csv", "n" * 40 + ".csv"]
    for name in names:
        file(name, "k,1\n")
    assert list(serve(*names).tables()) == ["caf__list", "hidden", "a_b", "n" * 40]


def test_a_conf_d_with_only_comments_starts_but_an_empty_one_does_not(serve, file, tmp_path):
    (tmp_path / "conf.d").mkdir()
    config = file("phfd.conf", "[server]\ninclude = conf.d/*.conf\n")
    assert "no table to serve" in run(PHFD, "--check", "-c", config, status=None).stderr
    file("conf.d/sample.conf", "#[table t]\n")
    daemon = serve("-c", config)
    assert daemon.tables() == {} and daemon.ask("GET t k").startswith("ERR no_such_table")
    file("t.csv", "k,v\n"), file("conf.d/t.conf", "[table t]\nfile = ../t.csv\n"), daemon.json("RELOAD")
    assert daemon.ask("GET t k") == "OK v"


def test_the_example_configuration_loads():
    assert "table countries" in run(PHFD, "--check", "-c", TOP / "conf/phfd.conf").stdout
