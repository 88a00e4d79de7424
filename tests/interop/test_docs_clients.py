"""The examples in docs/ that use other people's clients are run."""

import os

import pytest

from harness import CONDA, PAGES_NEEDING_PEERS, TOP, run


@pytest.mark.parametrize("page", PAGES_NEEDING_PEERS, ids=lambda p: p.name)
def test_console_examples(check_examples, file, tmp_path, monkeypatch, request, page):
    request.addfinalizer(lambda: run("sh", "-c", "test ! -e nginx.pid || kill $(cat nginx.pid)", cwd=tmp_path,
                                     status=None))
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:{CONDA}")
    file("main.cf", "")
    check_examples(page, prelude='node() { "$NODE" "$@"; }', NODE=run("sh", "-c", "command -v node").stdout.strip(),
                   NODE_PATH=str(TOP / "build/node/node_modules"), MAIL_CONFIG=str(tmp_path), BUILD=str(TOP / "build"))


@pytest.mark.parametrize("example", ["lookup.go", "Lookup.java", "lookup.php"])
def test_the_examples_for_other_languages(serve, file, tmp_path, example):
    daemon = serve("--publish-dir=pub", "--key=sku", file("products.csv", "sku,name,price\nx1,tea,10\né,milk,20\n"))
    file("phfd.pc", f"Name: phfd\nDescription:\nVersion: 0\nCflags: -I{TOP}/src/lib\nLibs: -L{TOP}/build -lphfd\n")
    command = {"go": ["go", "run"], "java": [TOP / "build/java/bin/java", "--enable-native-access=ALL-UNNAMED"],
               "php": ["php"]}[example.split(".")[1]]
    source = daemon.port("resp") if command == ["php"] else "pub/products.phf"
    variables = {**os.environ, "PKG_CONFIG_PATH": tmp_path, "LD_LIBRARY_PATH": TOP / "build", "LC_ALL": "C.UTF-8",
                 "GOCACHE": TOP / "build/go-cache"}
    assert run(*command, TOP / "docs/examples" / example, source, "x1", "x9", "é", cwd=tmp_path,
               env=variables).stdout == "x1 10\nx9 -\né 20\n"
