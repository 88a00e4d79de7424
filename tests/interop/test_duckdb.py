"""Parquet, and the folders that DuckDB writes."""

import gzip
import json
import os

import pytest

from harness import CONDA, PHFCTL, dump, refusal, run
from web import reply

ROWS = "SELECT 'x' || n AS sku, 'name, \"' || n AS name, n % 3 AS shelf FROM range(300000) AS numbers(n)"


@pytest.fixture(autouse=True)
def duckdb_is_found(monkeypatch):
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:{CONDA}")


def duckdb(folder, statements):
    run(CONDA / "duckdb", "-init", "/dev/null", "-c", f"SET autoinstall_known_extensions = false; {statements}",
        cwd=folder)


@pytest.mark.parametrize("how", ["FORMAT csv, FILE_SIZE_BYTES '1MB'", "FORMAT json, FILE_SIZE_BYTES '2MB'",
                                 "FORMAT csv, COMPRESSION gzip, PARTITION_BY (shelf)",
                                 "FORMAT parquet, PARTITION_BY (shelf)"])
def test_its_parts_make_one_table(serve, tmp_path, how):
    duckdb(tmp_path, f"COPY ({ROWS}) TO 'out' ({how})")
    assert len(list(tmp_path.glob("out/**/data*"))) > 2
    daemon = serve("--key", "sku", "--value", "name", "products=out/")
    assert daemon.tables()["products"]["keys"] == 300000
    assert daemon.ask("MGET products x0 x299999") == 'OK name, "0\nOK name, "299999'


def test_its_parts_need_no_option(serve, tmp_path):
    duckdb(tmp_path, f"COPY ({ROWS}) TO 'out' (FORMAT csv, FILE_SIZE_BYTES '1MB')")
    daemon = serve("products=out/")
    assert json.loads(daemon.ask("GET products x299999")[3:]) == ['name, "299999', "2"]
    assert "looks like a header" in daemon.tables()["products"]["warnings"][0]


def parquet(folder, select, name="t.parquet"):
    duckdb(folder, f"COPY ({select}) TO 'made' (FORMAT parquet)")
    return (folder / "made").rename(folder / name)


def test_parquet_keeps_types_and_digits(tmp_path, monkeypatch):
    big = "12345678901234567890123456789012345678"
    cells = [("1.10::DECIMAL(10,2)", "1.10"), ("-0.5::DECIMAL(2,2)", "-0.50"), (f"{big}::DECIMAL(38,0)", big),
             ("18446744073709551615::UBIGINT", "18446744073709551615"), ("-7", "-7"), ("1e20", "1e+20"),
             ("-1e-7", "-1e-07"), ("'nan'::DOUBLE", '"nan"'), ("'-inf'::FLOAT", '"-inf"'), ("true", "true"),
             ("NULL::INT", "null"), ("NULL::TEXT", "null"), ("''", '""'), ("' 007 '", '" 007 "'),
             (r"""e'é,"\r\n' || chr(0)""", r'"é,\"\r\n\u0000"'), ("DATE '2020-01-02'", '"2020-01-02"'),
             ("TIMESTAMPTZ '2020-01-02 03:04:05+00'", '"2020-01-02 03:04:05+00"'),
             ("[1.10, NULL]::DECIMAL(5,2)[]", "[1.10,null]"), ("MAP {'a': [true]}", '{"a":[true]}'),
             ("{'DECIMAL(3,1)': 1.10}", '{"DECIMAL(3,1)":1.10}'), ("{'a': 1}::VARIANT", '{"a":1}'),
             ("""{'a "b': 'nan'::DOUBLE, 'c': 'NaN \\" .5', 'd': -'inf'::DOUBLE}""",
              r'{"a \"b":"NaN","c":"NaN \\\" .5","d":"-Infinity"}')]
    columns = ", ".join(f'{sql} AS "c""{n}"' for n, (sql, _) in enumerate(cells))
    path = parquet(tmp_path, rf"SELECT 'k' AS k, {columns}, '\xFF\x00'::BLOB AS b")
    monkeypatch.setenv("TZ", "Asia/Tokyo")
    members = ",".join(rf'"c\"{n}":{text}' for n, (_, text) in enumerate(cells))
    assert run(PHFCTL, "dump", path).stdout == f'{{"key":"k","value":{{{members},"b_base64":"/wA="}}}}\n'
    assert run(PHFCTL, "dump", "--value=b", path).stdout == '{"key":"k","value_base64":"/wA="}\n'


def test_options_look_into_parquet_that_nests(tmp_path):
    path = parquet(tmp_path, "SELECT 'k' AS k, {'id': 5, 'p': 1.5} AS user, ['a', 'b'] AS codes, 1 AS \"x.y\"")
    assert dump(path, "--key=user.id", "--value=k") == {"5": "k"} and dump(path, "--value=user.p") == {"k": 1.5}
    assert dump(path, "--any-key=codes,k", "--value=user.id") == {"a": 5, "b": 5, "k": 5}
    assert dump(path, "--key=x.y", "--value=codes") == {"1": ["a", "b"]}
    assert "no column 'sku'; pick from 'k', 'user'" in refusal(path, "--key=sku")


def test_parquet_is_read_under_any_name_and_with_no_settings(tmp_path, file, site, monkeypatch):
    parquet(tmp_path, "SELECT 'other', 0", "-a 'b' \"c\" $(d) 1x")
    path = parquet(tmp_path, "SELECT 'k', 1", "-a 'b' \"c\" $(d) [1]*")
    file(".duckdbrc", ".shell touch settings-were-read\n.print nonsense\n")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    packed, before = file("t.gz", gzip.compress(path.read_bytes())), sorted(tmp_path.iterdir())
    assert dump(path) == dump(packed) == dump(site(t=reply(path.read_bytes())).url + "/t") == {"k": 1}
    assert sorted(tmp_path.iterdir()) == before


@pytest.mark.storages("plain")
def test_parquet_that_is_cut_or_damaged_leaves_the_old_table(serve, tmp_path, file):
    whole = parquet(tmp_path, ROWS, "products.parquet").read_bytes()
    daemon = serve("--key", "sku", "products.parquet")
    assert daemon.json("RELOAD")["tables"][0]["build"] == "none"
    middle = 2 * len(whole) // 3
    for bad in (whole[:-1], whole[:middle] + b"\xff" * 200000 + whole[middle + 200000:]):
        file("products.parquet", bad)
        assert "products.parquet: duckdb: the program exited with status 1" in daemon.ask("RELOAD")
        assert daemon.ask("GET products x299999") == r'OK {"name":"name, \"299999","shelf":2}'


def test_parts_of_parquet_are_matched_by_name(tmp_path):
    (tmp_path / "out").mkdir()
    for n, select in enumerate(["1 AS k, 2 AS v WHERE false", "'a' AS k, 1 AS v", "2 AS v, 'b' AS k"]):
        parquet(tmp_path, f"SELECT {select}", f"out/{n}.parquet")
    assert dump(tmp_path / "out") == {"a": 1, "b": 2}
    parquet(tmp_path, "SELECT 'c' AS k, 3 AS w", "out/3.parquet")
    assert "lacks the column 'v'" in refusal(tmp_path / "out")


def test_a_path_keeps_the_rules_for_parts_and_loses_no_blob(tmp_path):
    (tmp_path / "out").mkdir()
    parquet(tmp_path, "SELECT 'a' AS k, 'z'::BLOB AS b, {'x': 1} AS s", "out/0.parquet")
    parquet(tmp_path, "SELECT {'x': 2} AS s, 'b' AS k, 'z'::BLOB AS b", "out/1.parquet")
    assert dump(tmp_path / "out", "--value=s.x") == {"a": 1, "b": 2}
    assert "the blob 'b' cannot be picked" in refusal(tmp_path / "out", "--value=s.x,b")
    assert dump(tmp_path / "out", "--key=s.x", "--value=b_base64") == {"1": "eg==", "2": "eg=="}
    parquet(tmp_path, "SELECT 'c' AS k, {'x': 3} AS s", "out/2.parquet")
    assert "lacks the column 'b'" in refusal(tmp_path / "out", "--value=s.x")


def test_the_folders_of_a_partitioned_export_are_its_column(tmp_path):
    duckdb(tmp_path, "COPY (FROM (VALUES ('a', 1, 'x', 'F R'), ('b', 2, 'y', NULL)) AS t(id, n, m, land)) "
                     "TO 'out' (FORMAT parquet, PARTITION_BY (land))")
    assert dump(tmp_path / "out", "--key", "id") == {"a": {"n": 1, "m": "x", "land": "F R"},
                                                     "b": {"n": 2, "m": "y", "land": None}}


def test_what_duckdb_would_round_is_refused(file, tmp_path):
    """DuckDB writes neither kind of column, so one field of the schema is changed, in Thrift's compact form."""
    select = "SELECT 'a' AS id, 1 AS n, {} AS fine"
    for value, old, new in [("19.99::DECIMAL(38,2)", b"\x15\x04\x15\x4c", b"\x15\x04\x15\x50"),
                            ("'2030-01-01 00:00:00.123456789'::TIMESTAMP_NS", b"\x8c\x12\x1c\x3c",
                             b"\x8c\x11\x1c\x3c")]:
        whole = parquet(tmp_path, select.format(value)).read_bytes()
        assert old in whole and str(dump(tmp_path / "t.parquet", "--value", "fine")["a"]) in value
        path = file("t.parquet", whole.replace(old, new))
        assert "the column 'fine' has decimals of over 38 digits or times in nanoseconds" in refusal(path)
        assert dump(path, "--value", "n") == {"a": 1}
