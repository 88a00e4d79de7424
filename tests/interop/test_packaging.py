"""The tarball, the Debian package and a fresh clone, each outside the checkout."""

import json
import os
import re

import pytest
import yaml

from container import container
from harness import BUILD, PAGES, PHFCTL, TOP, Daemon, dead_links, exchange, run

pytestmark = pytest.mark.packaging

# Builds take long, and inherit nothing from a make that may be running these tests.
BUILDING = {"timeout": 900, "env": {**{k: v for k, v in os.environ.items() if not k.startswith("MAKE")},
                                    "MAKEFLAGS": "-j2", "CFLAGS": "-O0", "DEB_CFLAGS_STRIP": "-g",
                                    "DEB_BUILD_OPTIONS": "nocheck noopt noautodbgsym"}}


def assert_serves(root, config, tmp_path):
    daemon = Daemon([root / "bin/phfd", "-c", config, "--line=127.0.0.1:0", "--http=off"], tmp_path / "log", cwd="/")
    try:
        daemon.wait_for_log("ready:")
        assert run(root / "bin/phfctl", "--server", daemon.address(), "get", "countries", "FR").stdout == "France\n"
    finally:
        daemon.stop()


def example(page, language, tmp_path):
    """Writes the page's first example in that language, and the table that it reads."""
    (tmp_path / "prices.csv").write_text("x1,10\nx2,20\n")
    run(PHFCTL, "build", tmp_path / "prices.csv", "-o", tmp_path / "prices.phf")
    text = re.search(rf"```{language}\n(.*?)```", (TOP / page).read_text(), re.S)[1]
    (tmp_path / f"example.{language}").write_text(text.replace("/run/phfd", str(tmp_path)))
    return tmp_path / f"example.{language}"


def assert_c_example_runs(libdir, tmp_path, **variables):
    source = example("docs/guide/library.md", "c", tmp_path)
    variables = {**os.environ, "PKG_CONFIG_PATH": libdir / "pkgconfig", **variables}
    for how, libraries in [("--libs", libdir), ("--libs --static", "")]:
        flags = run("pkg-config", "--cflags", *how.split(), "phfd", env=variables).stdout
        if not libraries:
            flags = flags.replace("-lphfd", "-l:libphfd.a")
        run("cc", "-std=c99", "-Wall", "-Wpedantic", "-Werror", source, *flags.split(), "-o", tmp_path / "example")
        assert run(tmp_path / "example", env={"LD_LIBRARY_PATH": libraries}).stdout == "10\n"


def assert_the_node_package_installs(libdir, tmp_path):
    """Its one dependency comes from this machine, and so nothing may need the network."""
    project, offline = tmp_path / "project", ["--offline", "--cache", tmp_path / "npm"]
    project.mkdir()
    (project / "package.json").write_text("{}")
    run("npm", "pack", *offline, "--ignore-scripts", TOP / "src/node", TOP / "build/node/node_modules/node-api-headers",
        cwd=project)
    run("npm", "install", *offline, *project.glob("*.tgz"), cwd=project,
        env={**os.environ, "PKG_CONFIG_PATH": libdir / "pkgconfig"})
    text = example("docs/guide/library.md", "js", tmp_path).read_text()
    as_module = text.replace('const phfd = require("phfd");', 'import * as phfd from "phfd";')
    for name, script in [("t.cjs", text), ("t.mjs", as_module)]:
        (project / name).write_text(script)
        assert run("node", project / name).stdout == "10 undefined true [ '10', '20' ]\n"
    (project / "t.mts").write_text(as_module + "// @ts-expect-error\nprices.get({});\n")
    run(TOP / "build/node/node_modules/.bin/tsc", "--strict", "--noEmit", "--module", "node16", "t.mts", cwd=project)
    assert json.loads((TOP / "src/node/package.json").read_text())["version"] in run(PHFCTL, "--version").stdout


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_python_package_installs_outside_the_checkout(tmp_path, way):
    run("/usr/bin/python3", "-m", "venv", "--system-site-packages", "--without-pip", tmp_path / "venv")
    python, offline = tmp_path / "venv/bin/python", ["--no-build-isolation", "--no-index"]
    package = f"git+file://{TOP}"
    if way == "wheel":
        run("git", "clone", "--quiet", f"file://{TOP}", tmp_path / "clone")
        run(python, "-m", "pip", "wheel", *offline, tmp_path / "clone", "-w", tmp_path, **BUILDING)
        assert run("git", "status", "--porcelain", cwd=tmp_path / "clone").stdout == ""
        package, = tmp_path.glob("phfd-*.whl")
    run(python, "-m", "pip", "install", *offline, package, **BUILDING)
    assert run(python, example("README.md", "python", tmp_path), cwd="/").stdout == "10 None ['10', '20']\n"
    assert {"py.typed", "_native.pyi"} <= {path.name for path in (tmp_path / "venv").rglob("phfd/*")}


SAMPLE = r"""
sed 's/^#\(\[table\|file\)/\1/' /etc/phfd/conf.d/sample.conf >/etc/phfd/conf.d/mine.conf
systemctl reload phfd
phfctl get countries FR
rm /etc/phfd/conf.d/mine.conf
"""

SERVICE = r"""
mkdir -p /srv/phfd /etc/systemd/system/phfd.service.d
cd /etc/systemd/system/phfd.service.d
cat >/etc/phfd/phfd.conf <<'END'
[server]
publish-dir = /run/phfd
resp = 127.0.0.1:7402
[table t]
file = /srv/phfd/t.csv
keep-previous = yes
[table who]
command = sh -c 'test $(id -u) != 0 && echo "k,$SECRET $(cat /run/credentials/phfd.service/word)"'
END
printf '[Service]\nEnvironment=SECRET=from-the-unit\nSetCredential=word:too' >secrets.conf
printf '[Service]\nDynamicUser=yes\nRuntimeDirectoryPreserve=no' >dynamic.conf
echo k,first >/srv/phfd/t.csv
systemctl stop phfd
userdel phfd || true
systemctl daemon-reload
systemctl start phfd
echo k,second >/srv/phfd/t.csv
systemctl reload phfd
rm dynamic.conf
"""


# This connects to a default listener and to a configured one, again and again, until a command has ended.
CONNECTS = """
import socket, subprocess, sys, time
command = subprocess.Popen(sys.argv[1:])
while command.poll() is None:
    for port in (7401, 7402):
        socket.create_connection(("127.0.0.1", port)).close()
    time.sleep(0.002)
sys.exit(command.returncode)
"""

MODULE = """
echo 'phfd $arg_k $value /run/phfd/t.phf; server { listen 127.0.0.1:7480; return 200 $value; }
' >/etc/nginx/conf.d/t.conf
rm -f /etc/nginx/sites-enabled/*
systemctl start nginx
curl -s localhost:7480/?k=k
"""


def assert_the_service_upgrades(machine, package, module):
    """It starts out as a service with a dynamic user, which is what earlier packages have left."""
    def main_process():
        return machine.sh("systemctl show --value -p MainPID phfd")

    assert "countries" not in machine.sh(f"dpkg -i {package} >/dev/null; phfctl health; phfctl status")
    assert machine.sh(SAMPLE).endswith("France")
    machine.sh(SERVICE)
    assert machine.sh("readlink /var/lib/phfd") == "private/phfd"
    before = main_process()
    assert "old version" not in machine.sh(f"dpkg -i {package}") and main_process() != before
    assert machine.sh("grep -c ^phfd: /etc/passwd; stat -c '%F %U' /var/lib/phfd; ls /var/lib/private") == (
        "1\ndirectory phfd")
    assert machine.sh("phfctl get who k; phfctl rollback t >/dev/null; phfctl get t k") == "from-the-unit too\nfirst"

    before = main_process()
    assert machine.sh(f"python3 -c '{CONNECTS}' sh -c 'systemctl restart phfd && dpkg -i {package} >/dev/null'") == ""
    assert main_process() != before

    before = main_process()
    complaint = machine.sh(f"echo -n >/srv/phfd/t.csv; dpkg -i {package}")
    assert "t.csv:1: the file is empty" in complaint and "old version" in complaint and main_process() == before
    machine.sh("systemctl reload phfd", status=1)

    machine.sh("echo k,third >/srv/phfd/t.csv; systemctl reload phfd; curl -fs -X POST localhost:7401/v1/reload")
    assert machine.sh(f"dpkg -i {module} >/dev/null\n{MODULE}") == "third"
    assert "forbidden" in machine.sh("runuser -u nobody -- phfctl reload", status=1)
    assert "third" in machine.sh("systemctl stop phfd; runuser -u nobody -- phfctl dump /run/phfd/t.phf")
    assert machine.sh("dpkg --purge phfd >/dev/null; find /run /var/lib -maxdepth 1 -name phfd") == ""


def test_the_tarball_and_the_debian_packages(tmp_path):
    run("make", "-C", BUILD, "dist", **BUILDING)
    version = run(BUILD / "phfd", "--version").stdout.split()[1]
    run("tar", "-xf", BUILD / f"phfd-{version}.tar.gz", "-C", tmp_path)

    run("dpkg-buildpackage", "--build=binary", "--no-sign", cwd=tmp_path / f"phfd-{version}", **BUILDING)
    package, = tmp_path.glob(f"phfd_{version}_*.deb")
    packages = [package, *tmp_path.glob("libphfd1_*.deb"), *tmp_path.glob("libnginx-mod-http-phfd_*.deb"),
                *tmp_path.glob("libphfd-dev_*.deb"), *tmp_path.glob("python3-phfd_*.deb")]
    report = run("lintian", *packages, status=None, timeout=900).stdout
    assert sorted(re.findall(r"^E: (.*)", report, re.M)) == [
        f"{name}: no-copyright-file"
        for name in ("libnginx-mod-http-phfd", "libphfd-dev", "libphfd1", "phfd", "python3-phfd")]
    for package in packages:
        run("dpkg-deb", "--extract", package, tmp_path / "root")
    library, = (tmp_path / "root").rglob("libphfd.so")
    assert_c_example_runs(library.parent, tmp_path, PKG_CONFIG_SYSROOT_DIR=tmp_path / "root")
    assert run("/usr/bin/python3", example("README.md", "python", tmp_path), cwd="/", env={
        "PYTHONPATH": tmp_path / "root/usr/lib/python3/dist-packages"}).stdout == "10 None ['10', '20']\n"
    assert_serves(tmp_path / "root/usr", tmp_path / "root/usr/share/doc/phfd/examples/phfd.conf", tmp_path)
    pages = list((tmp_path / "root/usr/share/doc/phfd").rglob("*.md"))
    assert len(pages) > len(PAGES) and dead_links(pages) == []
    assert {"phfd.service", "phfd.socket", "phfd.8.gz", "phfctl.1.gz", "phfd.conf.5.gz", "libphfd.3.gz"} <= {
        path.name for path in (tmp_path / "root").rglob("*")}
    with container(tmp_path) as machine:
        assert_the_service_upgrades(machine, f"/mnt/{packages[0].name}",
                                    f"/mnt/{packages[1].name} /mnt/{packages[2].name}")


def test_a_fresh_clone_runs_the_sample_and_installs(tmp_path):
    run("git", "clone", "--quiet", f"file://{TOP}", tmp_path / "clone")
    prefix, build = tmp_path / "prefix", tmp_path / "clone/build"
    run(tmp_path / "clone/bootstrap", "build", f"--prefix={prefix}", "CFLAGS=-Og", **BUILDING)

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
    assert_c_example_runs(prefix / "lib", tmp_path)
    assert_the_node_package_installs(prefix / "lib", tmp_path)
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
