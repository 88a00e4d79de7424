"""The folders that DuckDB writes."""

import json

import pytest

from harness import CONDA, run

ROWS = "SELECT 'x' || n AS sku, 'name, \"' || n AS name, n % 3 AS shelf FROM range(300000) AS numbers(n)"


def duckdb(folder, statements):
    run(CONDA / "duckdb", "-init", "/dev/null", "-c", f"SET autoinstall_known_extensions = false; {statements}",
        cwd=folder)


@pytest.mark.parametrize("how", ["FORMAT csv, FILE_SIZE_BYTES '1MB'", "FORMAT json, FILE_SIZE_BYTES '2MB'",
                                 "FORMAT csv, COMPRESSION gzip, PARTITION_BY (shelf)"])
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
