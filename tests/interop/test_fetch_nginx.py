"""Tables that a real nginx publishes."""

import os

import pytest

from harness import PHFCTL, free_port, run, wait_until


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_snapshot_is_published_polled_and_survives_its_server(serve, peer, file, certificate, tmp_path, scheme):
    def publish(value, modified):
        run(PHFCTL, "build", file("t.tsv", {"k": value}), "-o", tmp_path / "new.phf")
        os.utime(tmp_path / "new.phf", (modified, modified))
        (tmp_path / "new.phf").rename(tmp_path / "t.phf")

    def statuses():
        return (tmp_path / "access.log").read_text().split()

    def start_nginx():
        return peer(port, "nginx", "-e", "stderr", "-c", file("nginx.conf", f"""
            daemon off; master_process off; pid {tmp_path}/pid; events {{}}
            http {{ log_format short $status; access_log {tmp_path}/access.log short; {folders}
                ssl_certificate {cert}; ssl_certificate_key {key};
                server {{ listen 127.0.0.1:{port} {"ssl http2" * (scheme == "https")}; root {tmp_path}; }} }}"""))

    def start_phfd():
        return serve("--state-dir", "state", "--refresh", "1", "--ca-file", cert, f"{scheme}://127.0.0.1:{port}/t.phf")

    port, (cert, key) = free_port(), certificate("server")
    folders = "".join(f"{kind}_temp_path {tmp_path};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    publish("one", 1700000000)
    nginx, daemon = start_nginx(), start_phfd()
    assert daemon.ask("GET t k") == "OK one" and daemon.tables()["t"]["source_modified_at"] == "2023-11-14T22:13:20Z"
    wait_until(lambda: "304" in statuses())
    assert daemon.json("RELOAD")["tables"][0]["action"] == "unchanged" and statuses().count("200") == 1

    publish("two", 1600000000)  # an older file is another version too
    daemon.wait_for_value("t", "k", "two")
    nginx.stop()
    wait_until(lambda: daemon.tables()["t"]["stale"])
    assert daemon.stop() == 0

    daemon = start_phfd()
    assert daemon.ask("GET t k") == "OK two" and daemon.tables()["t"]["stale"]
    start_nginx()
    wait_until(lambda: not daemon.tables()["t"]["stale"])
    assert statuses().count("200") == 2 and daemon.tables()["t"]["generation"] == 3
