"""The tarball, the Debian package and a fresh clone, each outside the checkout."""

import os
import re

import pytest
import yaml

from harness import BUILD, TOP, Daemon, exchange, run

pytestmark = pytest.mark.packaging

# Builds take long, and inherit nothing from a make that may be running these tests.
BUILDING = {"timeout": 900, "env": {**{k: v for k, v in os.environ.items() if not k.startswith("MAKE")},
                                    "MAKEFLAGS": "-j2", "CFLAGS": "-O0", "DEB_BUILD_OPTIONS": "nocheck noopt"}}


def assert_serves(root, config, tmp_path):
    daemon = Daemon([root / "bin/phfd", "-c", config, "--line=127.0.0.1:0", "--http=off"], tmp_path / "log", cwd="/")
    try:
        daemon.wait_for_log("ready:")
        assert run(root / "bin/phfctl", "--server", daemon.address(), "get", "countries", "FR").stdout == "France\n"
    finally:
        daemon.stop()


def test_the_tarball_and_the_debian_package(tmp_path):
    run("make", "-C", BUILD, "dist", **BUILDING)
    version = run(BUILD / "phfd", "--version").stdout.split()[1]
    run("tar", "-xf", BUILD / f"phfd-{version}.tar.gz", "-C", tmp_path)

    run("dpkg-buildpackage", "--build=binary", "--no-sign", cwd=tmp_path / f"phfd-{version}", **BUILDING)
    package, = tmp_path.glob(f"phfd_{version}_*.deb")
    report = run("lintian", package, status=None, timeout=900).stdout
    assert re.findall(r"^E: .*", report, re.M) == ["E: phfd: no-copyright-file"]
    run("dpkg-deb", "--extract", package, tmp_path / "root")
    assert_serves(tmp_path / "root/usr", tmp_path / "root/etc/phfd/phfd.conf", tmp_path)
    assert {"phfd.service", "phfd.socket", "phfd.8.gz", "phfctl.1.gz", "phfd.conf.5.gz"} <= {
        path.name for path in (tmp_path / "root").rglob("*")}


def test_a_fresh_clone_runs_the_sample_and_installs(tmp_path):
    run("git", "clone", "--quiet", f"file://{TOP}", tmp_path / "clone")
    prefix, build = tmp_path / "prefix", tmp_path / "clone/build"
    run(tmp_path / "clone/bootstrap", "build", f"--prefix={prefix}", **BUILDING)

    # This is the one test on the default ports.
    daemon = Daemon([tmp_path / "clone/bootstrap", "run"], tmp_path / "log")
    try:
        commands = re.findall(r"^    (curl .*|echo .*)", daemon.wait_for_log("ready:").log, re.M)
        assert [run("sh", "-c", command, env={"PATH": os.environ["PATH"]}).stdout for command in commands] == [
            '{"key":"FR","found":true,"value":"France"}', "OK France\n"]
    finally:
        assert daemon.stop() == 0

    run("make", "-C", build, "install", **BUILDING)
    assert_serves(prefix, prefix / "etc/phfd/phfd.conf", tmp_path)
    assert f"ExecStart={prefix}/bin/phfd -c {prefix}/etc/" in (prefix / "lib/systemd/system/phfd.service").read_text()
    (prefix / "etc/phfd/phfd.conf").write_text("mine")
    run("make", "-C", build, "install", "uninstall", "-j1", **BUILDING)
    assert [path.name for path in prefix.rglob("*") if path.is_file()] == ["phfd.conf"]


def test_the_kubernetes_example_starts_phfd_as_written(serve, tmp_path):
    tables, deployment, _ = yaml.safe_load_all((TOP / "conf/kubernetes.yaml").read_text())
    container, = deployment["spec"]["template"]["spec"]["containers"]
    (tmp_path / "data").mkdir()
    for name, text in tables["data"].items():
        (tmp_path / "data" / name).write_text(text)
    variables = {each["name"]: re.sub(r":\d+", "127.0.0.1:0", each["value"]).replace("/var/lib/", "")
                 for each in container["env"]}
    daemon = serve(*(path.lstrip("/") for path in container["args"]), listen=["line"], env={**os.environ, **variables})
    port = re.search(r"http listening on 127.0.0.1:(\d+)", daemon.log)[1]
    for probe in ("readinessProbe", "livenessProbe"):
        assert exchange(int(port),
                        f"GET {container[probe]['httpGet']['path']} HTTP/1.0\r\n\r\n".encode())[9:12] == b"200"
    assert daemon.ask("GET countries JP") == "OK Japan" and daemon.log.startswith('{"time"')
