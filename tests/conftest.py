import functools
import importlib
import inspect
import itertools
import re
import mmap
import os
import shlex
import ssl
import subprocess
import threading
from http.server import ThreadingHTTPServer

import pytest

from harness import (BUILD, FAULT_COUNTERS, GUIDES, PHFD, PROTOCOLS, STORAGES, THREAD_SANITIZED, TOP, Daemon, Process,
                     accepts, free_port, publish, run, wait_until)
from web import Handler


def pytest_generate_tests(metafunc):
    mark = metafunc.definition.get_closest_marker("storages")
    own = [name for given in metafunc.definition.iter_markers("parametrize") for name in given.args[0].split(", ")]
    if mark and "storage" in metafunc.fixturenames and "storage" not in own:
        first, *others = mark.args or STORAGES
        metafunc.parametrize("storage", [first, *(pytest.param(name, marks=pytest.mark.matrix) for name in others)])


@functools.cache
def is_sanitizer_aware(test):
    return re.search(r"\b(SANITIZED|assert_within)\b", inspect.getsource(test)) is not None


def pytest_itemcollected(item):
    if item.path.parent.name == "interop":
        item.add_marker("interop")
    if is_sanitizer_aware(item.function):
        item.add_marker("sanitizer_aware")


def pytest_collection_modifyitems(items):
    """Each of four workers starts with a sixteenth of the list, so the long tests are dealt out like cards."""
    items.sort(key=lambda item: item.get_closest_marker("packaging") is None)
    items[:] = [item for hand in range(16) for item in items[hand::16]]


@pytest.fixture
def storage():
    """How `serve` has tables kept. A test with the mark `storages` runs once for each that it names."""
    return "plain"


@pytest.fixture
def serve(tmp_path, storage):
    """Starts phfd, with every protocol that the arguments do not mention on a port of its choice."""
    daemons = []

    def start(*arguments, wait="ready:", listen=True, prefix=(), with_storage=True, **options):
        flags = [f"--{name}=127.0.0.1:0" for name in (PROTOCOLS if listen is True else listen or [])
                 if f"--{name}" not in arguments]
        assert storage == "plain" or "-c" not in arguments or not with_storage, "flags do not reach such tables"
        flags += STORAGES[storage] if with_storage else []
        if "disk" in storage and "--state-dir" not in arguments:
            flags.append(f"--state-dir=state-{len(daemons)}")
        daemons.append(Daemon([*prefix, PHFD, *flags, *arguments], tmp_path / f"phfd-{len(daemons)}.log",
                              cwd=tmp_path, **options))
        return daemons[-1].wait_for_log(wait)

    yield start
    statuses = [daemon.stop() for daemon in daemons if not daemon.crashed]
    assert not any(statuses), "".join(daemon.log[-5000:] for daemon in daemons)


@pytest.fixture
def peer(tmp_path):
    """Starts another server, and waits until it listens."""
    processes = []

    def start(port, *command):
        processes.append(Process(command, tmp_path / f"peer-{len(processes)}.log", cwd=tmp_path))
        return processes[-1].wait_for(lambda: accepts(port))

    yield start
    for process in processes:
        process.stop()


@pytest.fixture
def site():
    def start(identity=None, host="127.0.0.1", **routes):
        server = ThreadingHTTPServer((host, 0), Handler)
        server.routes, server.requests = {f"/{name.replace('_', '.')}": route for name, route in routes.items()}, []
        server.url = f"http{'s' if identity else ''}://{host}:{server.server_port}"
        server.handle_error = lambda *_: None  # phfd hangs up on what it does not want
        if identity:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*identity)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        servers.append(server)
        return server

    servers = []
    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def file(tmp_path):
    return lambda name, content: publish(tmp_path / name, content)


@pytest.fixture
def phfd(monkeypatch):
    """The Python package, for this process and its children. Python cannot load one with ThreadSanitizer."""
    folder = os.environ.get("PHFD_PYTHON_PACKAGE", (TOP / "build" if THREAD_SANITIZED else BUILD) / "python")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", str(folder))
    monkeypatch.setenv("PATH", f"{BUILD}:{os.environ['PATH']}")
    return importlib.import_module("phfd")


@pytest.fixture
def sample(file):
    return file("t.jsonl", r"""
        {"key":"FR","value":"France"}
        {"key":"a b","value":"007"}
        {"key":"empty","value":""}
        {"key":"lines","value":"x\ny"}
        {"key":"é\"","value":"ü\\"}
        {"key":"json","value":{"n": 1.10}}
        {"key_base64":"/wo=","value_base64":"/v8="}""")


@pytest.fixture
def daemon(serve, sample):
    return serve("--threads", "2", sample)


@pytest.fixture
def certificate(tmp_path):
    """Makes NAME.pem and NAME.key for 127.0.0.1, signed by themselves or by an earlier one."""
    serials = itertools.count(1)

    def make(name, signer=None):
        signing = ["-CA", f"{signer}.pem", "-CAkey", f"{signer}.key"] if signer else []
        run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
            "-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1", "-set_serial", next(serials),
            "-keyout", f"{name}.key", "-out", f"{name}.pem", *signing, cwd=tmp_path, stdin=subprocess.DEVNULL)
        return tmp_path / f"{name}.pem", tmp_path / f"{name}.key"

    return make


@pytest.fixture
def check_examples(serve, file, tmp_path):
    """
    Runs a page's console examples on the sample table, with the protocols in order on ports 7400 to 7405. In a guide,
    each shell block that starts phfd takes the place of the daemon before it.
    """
    daemons = [serve("--keep-previous", file("countries.tsv", (TOP / "conf/countries.tsv").read_text()))]

    web_port = str(free_port())

    def examples(page):
        for kind, block in re.findall(r"```(console|sh)\n(.*?)```", page.read_text(), re.S):
            if kind == "console":
                block = re.sub(r"\b740([0-5])\b", lambda found: str(daemons[-1].port(PROTOCOLS[int(found[1])])), block)
                block = block.replace("7480", web_port)
                yield from re.findall(r"^\$ ((?:.*<<'END'\n(?:.*\n)*?END|.*)\n)((?:(?!\$ ).*\n)*)", block, re.M)
            elif page in GUIDES and block.startswith("phfd "):
                assert daemons[-1].stop() == 0
                daemons.append(serve(*shlex.split(block)[1:]))

    def check(page, prelude="", **variables):
        environment = {**os.environ, "PATH": f"{BUILD}:/usr/bin:/usr/sbin:{os.environ['PATH']}", "no_proxy": "*",
                       "PYTHONPATH": str(BUILD / "python"), **variables}

        def output_of(command):
            done = run("bash", "-c", f"{prelude}\nexec 2>&1\n{command}", status=None, cwd=tmp_path,
                       env={**environment, "PHFD_SERVER": daemons[-1].address()})
            return done.stdout.replace("\r", "").strip()

        follows_a_rename = False
        for command, expected in examples(page):
            if follows_a_rename and command.startswith("phfctl get"):  # A busy machine may need more than a second.
                wait_until(lambda: output_of(command) == expected.strip(), command)
            assert output_of(command) == expected.strip(), command
            follows_a_rename = "mv " in command

    return check


@pytest.fixture(scope="session")
def faults_library(tmp_path_factory):
    path = tmp_path_factory.mktemp("faults") / "faults.so"
    run("cc", "-D_GNU_SOURCE", "-shared", "-fPIC", "-o", path, TOP / "tests/system/faults.c")
    return path


@pytest.fixture
def faults(faults_library, file):
    """The counters of faults.c, and the environment that makes a program obey them."""
    path = file("counters", bytes(4 * len(FAULT_COUNTERS)))
    with open(path, "r+b") as shared:
        counters = memoryview(mmap.mmap(shared.fileno(), 0)).cast("i")
    return counters, {**os.environ, "LD_PRELOAD": str(faults_library), "PHFD_FAULTS": str(path)}
