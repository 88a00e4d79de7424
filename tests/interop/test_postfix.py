"""Postfix as a client of the socketmap protocol, and as a reader of the same files."""

from harness import refusal, run


def test_postmap(serve, file, tmp_path):
    file("main.cf", "compatibility_level = 3.6\n")
    daemon = serve(file("t.postfix", f"ann@example.org relay:[a b]\nfits {'x' * 99997}\nlong {'x' * 99998}\n"))

    def query(key, table="t", **options):
        return run("postmap", "-c", tmp_path, "-q", key, f"socketmap:inet:{daemon.address('socketmap')}:{table}",
                   **options)

    assert query("Ann@Example.org").stdout == "relay:[a b]\n"
    assert query("fits").stdout == "x" * 99997 + "\n"
    assert query("bob", status=1).stderr == ""
    assert "too_large" in query("long", status=1).stderr
    assert "no_such_table" in query("ann", "u", status=1).stderr


def test_postfix_maps_agree_with_postmap(serve, file, tmp_path):
    file("main.cf", "compatibility_level = 3.6\nsmtputf8_enable = no\n")
    source = file("map", 'Ann@Example.org  ann\n# note\n\n\tbob,\n  # note\n  carol  \n"a b"@x  quoted\n'
                  "k\\ y z # not a note\n.example.org smtp:[relay]:25\n")
    run("postmap", "-c", tmp_path, f"cdb:{source}")
    daemon = serve("--format", "postfix", source)
    compiled = serve("--fold-case", "ascii", "map.cdb")
    found = 0
    for key in ["ann@example.org", "ANN@EXAMPLE.ORG", '"a b"@x', "k\\ y", ".example.org", "bob,", "k"]:
        answer = run("postmap", "-c", tmp_path, "-q", key, f"cdb:{source}", status=None)
        expected = "OK " + answer.stdout.removesuffix("\n") if answer.returncode == 0 else "MISS"
        assert daemon.ask(f"GET map {key}") == compiled.ask(f"GET map {key}") == expected
        found += answer.returncode == 0
    assert found == 5
    assert "truncated" in refusal(file("cut.cdb", (tmp_path / "map.cdb").read_bytes()[:-1]))
