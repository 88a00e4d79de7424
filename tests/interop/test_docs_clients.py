"""The examples in docs/ that use other people's clients are run."""

import os

import pytest

from harness import CONDA, PAGES_NEEDING_PEERS, TOP, run


@pytest.mark.parametrize("page", PAGES_NEEDING_PEERS, ids=lambda p: p.name)
def test_console_examples(check_examples, file, tmp_path, monkeypatch, page):
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:{CONDA}")
    file("main.cf", "")
    check_examples(page, prelude='node() { "$NODE" "$@"; }', NODE=run("sh", "-c", "command -v node").stdout.strip(),
                   NODE_PATH=str(TOP / "build/node/node_modules"), MAIL_CONFIG=str(tmp_path))
