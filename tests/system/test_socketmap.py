from harness import MIB, netstring, run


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


def test_framing(daemon):
    assert daemon.talk(netstring(b"t a b") + netstring(b"t XX") + netstring(b"t empty"), "socketmap") == (
        b"6:OK 007,9:NOTFOUND ,3:OK ,")
    for request, goes_on in [(netstring(b"t"), True), (b"4:t FR;", False), (b"%d:" % (MIB + 1), False)]:
        size, rest = daemon.talk(request + netstring(b"t FR"), "socketmap").split(b":", 1)
        assert rest.startswith(b"PERM ") and rest[int(size):] == b"," + b"9:OK France," * goes_on
