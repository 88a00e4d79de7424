"""The real programs, and plain clients for them. PHFD_BUILD is the folder that holds the programs."""

import contextlib
import http.client
import io
import json
import os
import random
import re
import signal
import socket
import ssl
import struct
import subprocess
import sys
import threading
import time
import unittest
from pathlib import Path

TOP = Path(__file__).resolve().parents[1]
BUILD = Path(os.environ.get("PHFD_BUILD", TOP / "build")).resolve()
PHFD, PHFCTL = BUILD / "phfd", BUILD / "phfctl"
SANITIZED = b"__asan_init" in PHFD.read_bytes()
THREAD_SANITIZED = b"__tsan_init" in PHFD.read_bytes()
CONDA = TOP / "build/conda/bin"
NGINX = ["env", f"LD_LIBRARY_PATH={TOP}/build", "nginx", "-e", "stderr",
         "-g", f"load_module {TOP}/build/nginx/objs/ngx_http_phfd_module.so;"]
WORDS = Path("/usr/share/dict/american-english-insane")
PAGES = [TOP / "README.md", *sorted(TOP.glob("docs/**/*.md"))]
NOTES = sorted(path for path in TOP.glob("src/**/*.md") if "node_modules" not in path.parts)
GUIDES = [TOP / f"docs/{name}.md"
          for name in ("guide/tutorial", "guide/recipes", "guide/records", "guide/nginx", "data/columns")]
PAGES_NEEDING_PEERS = [TOP / f"docs/{name}.md"
                       for name in ("guide/clients", "guide/records", "guide/nginx", "guide/postfix", "data/columns")]
ENGINES = ["recursive", "fks", "quotient", "remainder", "mincycle"]
PROTOCOLS = ["line", "http", "resp", "memcache", "socketmap", "spop"]
STORAGES = {"plain": [], "zstd": ["--compress=zstd"], "disk": ["--storage=disk"],
            "disk-zstd": ["--storage=disk", "--compress=zstd"]}
MIB = 1 << 20
(ALLOCATIONS, TRANSFERS, SKIPPED_SECONDS, FAILED_READS, MOUNT_HANGS, DISK_FAILS, DISK_HANGS, DISK_REQUESTS,
 PLAIN_FILE_SYSTEM, SCRATCH_TRANSFERS) = FAULT_COUNTERS = range(10)  # as in faults.c
GET, SET, QUIT, GETQ, NOOP, VERSION, GETK, GETKQ, STAT = 0, 1, 7, 9, 10, 11, 12, 13, 16  # memcached's opcodes
PATIENCE = int(os.environ.get("PHFD_PATIENCE", 120))  # seconds; only a hang takes this long

os.environ["PATH"] += ":/usr/sbin"
for name in ("STATE_DIRECTORY", "RUNTIME_DIRECTORY", "INVOCATION_ID"):  # set if the tests run as a service
    os.environ.pop(name, None)
for name in ("PHFD_SERVER", "PHFD_TOKEN_FILE"):
    os.environ.pop(name, None)
for name in [name for name in os.environ if name.startswith("AWS_")]:
    del os.environ[name]
os.environ["AWS_ENDPOINT_URL"] = "http://127.0.0.1:1"  # so that no test can reach the real S3
os.environ["no_proxy"] = "*"
os.environ.update(ASAN_OPTIONS="exitcode=99:verify_asan_link_order=0", TSAN_OPTIONS="exitcode=99",
                  UBSAN_OPTIONS="exitcode=99:print_stacktrace=1")


def require_root():
    if os.geteuid() != 0 and "CI" not in os.environ:
        raise unittest.SkipTest("only root can run this test")


def as_user(number):
    """Goes before a command. The user may still open any file, since the tests' folders are root's."""
    require_root()
    return ["setpriv", f"--reuid={number}", f"--regid={number}", "--clear-groups", "--inh-caps=+dac_override",
            "--ambient-caps=+dac_override"]


def wait_until(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return result


def wait_for_stop(process):
    assert os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT).si_code == os.CLD_STOPPED


def run(*command, status=0, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True,
                          errors="surrogateescape", **{"timeout": PATIENCE, **options})
    assert status is None or done.returncode == status, done.stdout[-2000:] + done.stderr[-4000:]
    return done


@contextlib.contextmanager
def service_manager(folder):
    """Stands in for systemd. It gives a daemon's environment, and a way to wait for the notice that has some text."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        def expect(text):
            while text not in (message := manager.recv(9000).decode()):
                pass
            return message

        manager.bind(str(folder / "notify"))
        manager.settimeout(PATIENCE)
        yield {**os.environ, "NOTIFY_SOCKET": str(folder / "notify")}, expect


def peak_of(*command, status=0):
    """The most memory that it has had. A child's figure includes that of its parent, so it gets a small one."""
    script = ("import resource, subprocess, sys; done = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL); "
              "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(done.returncode)")
    return int(run(sys.executable, "-c", script, *command, status=status).stdout) * 1024


def dump(path, *flags):
    lines = run(PHFCTL, "dump", *flags, path).stdout.split("\n")[:-1]
    return {entry["key"]: entry["value"] for entry in map(json.loads, lines)}


def refusal(path, *flags):
    return run(PHFCTL, "dump", *flags, path, status=1).stderr


def publish(path, content):
    """Replaces a file by rename. A dict becomes TSV."""
    if isinstance(content, dict):
        content = "".join(f"{key}\t{value}\n" for key, value in content.items())
    draft = path.with_name(path.name + ".new")
    draft.write_bytes(content.encode() if isinstance(content, str) else content)
    return draft.replace(path)


def dead_links(pages):
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
        return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]

    return [(page.name, name, anchor) for page in pages
            for name, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text())
            for target in [page.parent / name if name else page]
            if not target.exists() or (anchor and anchor not in anchors(target))]


def make_fifo(path):
    path.unlink(missing_ok=True)
    os.mkfifo(path)
    return path


def numbered(count, value="v"):
    return {f"k{n}": value for n in range(count)}


def free_port():
    """Below the range that the kernel gives out, and apart from other test processes'."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 16
    while True:
        free_port.next = (free_port.next + 1) % 1000
        port = 12000 + 1000 * worker + free_port.next
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


free_port.next = random.SystemRandom().randrange(1000)


def connect(address):
    if isinstance(address, int):
        address = f"127.0.0.1:{address}"
    if address.startswith("unix:"):
        client = socket.socket(socket.AF_UNIX)
        client.settimeout(PATIENCE)
        client.connect(address[5:])
        return client
    host, port = address.removeprefix("tls:").rsplit(":", 1)
    client = socket.create_connection((host.strip("[]"), int(port)), PATIENCE)
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return client


def accepts(address):
    with contextlib.suppress(OSError), connect(address):
        return True


def read_all(client):
    return b"".join(iter(lambda: client.recv(MIB), b""))


def exchange(address, request):
    """Sends it all, half-closes, and returns all that comes back."""
    def send():
        with contextlib.suppress(OSError):  # the server may have refused it already
            client.sendall(request)
            client.shutdown(socket.SHUT_WR)

    with connect(address) as client:
        sender = threading.Thread(target=send)
        sender.start()
        reply = read_all(client)
        sender.join()
        return reply


def resp(*words):
    words = [word.encode() if isinstance(word, str) else word for word in words]
    return b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%s\r\n" % (len(word), word) for word in words)


def binary(opcode, key="", opaque=0, extras=b"", value=b""):
    """A request of memcached's binary protocol."""
    body = extras + key.encode() + value
    return struct.pack(">BBHBBHIIQ", 0x80, opcode, len(key.encode()), len(extras), 0, 0, len(body), opaque, 0) + body


def read_resp(replies):
    """One reply of RESP2 from a file. An error stays the line that it is."""
    line = replies.readline()
    if line[:1] == b"*":
        return [read_resp(replies) for _ in range(int(line[1:]))]
    if line[:1] == b"$":
        return None if line == b"$-1\r\n" else replies.read(int(line[1:]) + 2)[:-2].decode(errors="surrogateescape")
    return int(line[1:]) if line[:1] == b":" else line.decode().rstrip()


def netstring(data):
    return b"%d:%s," % (len(data), data)


class Line:
    def __init__(self, client):
        self.socket = client
        self.file = client.makefile("rb")

    def send(self, request):
        self.socket.sendall(request.encode() + b"\n")

    def read(self):
        return self.file.readline().decode().removesuffix("\n")

    def ask(self, request):
        self.send(request)
        return self.read()

    def close(self):
        self.file.close()
        self.socket.close()


class Process:
    """A server of our own, ended by its id when the test is over."""

    def __init__(self, command, log, **options):
        self.log_path = log
        with open(log, "wb") as out:
            self.process = subprocess.Popen([str(word) for word in command], stdin=subprocess.DEVNULL,
                                            stdout=out, stderr=out, **options)

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def wait_for(self, condition):
        wait_until(lambda: self.process.poll() is not None or condition(), self.process.args)
        assert condition(), self.log
        return self

    def stop(self):
        self.process.terminate()
        try:
            return self.process.wait(PATIENCE)
        finally:
            self.process.kill()


class Daemon(Process):
    crashed = False

    def wait_for_log(self, text, times=1):
        return self.wait_for(lambda: self.log.count(text) >= times)

    def address(self, protocol="line", nth=0):
        return re.findall(rf'\b{protocol} listening on ([^\s"]+)', self.log)[nth]

    def port(self, protocol="line"):
        return int(self.address(protocol).rsplit(":", 1)[1])

    def line(self):
        return Line(connect(self.address()))

    def talk(self, request, protocol="line"):
        return exchange(self.address(protocol), request)

    def ask(self, request):
        return self.talk(request.encode() + b"\n").decode().removesuffix("\n")

    def redis(self, *words):
        return read_resp(io.BytesIO(self.talk(resp(*words), "resp")))

    def json(self, request):
        reply = self.ask(request)
        assert reply.startswith("OK "), reply
        return json.loads(reply[3:])

    def tables(self):
        return {table["name"]: table for table in self.json("TABLES")["tables"]}

    def stats(self):
        return self.json("STATS")

    def metrics(self):
        text = self.http("/metrics").body.decode()
        return {name: float(value) for name, value in re.findall(r"^(\w.*) (\S+)$", text, re.M)}

    def wait_for_value(self, table, key, value):
        wait_until(lambda: self.ask(f"GET {table} {key}") == f"OK {value}", f"{value} in table {table}")

    def wait_for_load(self, table):
        wait_until(lambda: table in [load["table"] for load in self.stats()["loads"]], f"the load of {table}")

    def wait_until_saved(self):
        wait_until(lambda: self.stats()["state_dir"]["saved"], "the tables to be saved")

    def http(self, path, method="GET", body=None, headers={}):
        connection = http.client.HTTPConnection("127.0.0.1", self.port("http"), timeout=PATIENCE)
        with contextlib.closing(connection):
            connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body, headers)
            reply = connection.getresponse()
            reply.body = reply.read()
        if reply.body and reply.getheader("Content-Type") == "application/json":
            reply.json = json.loads(reply.body)
        return reply

    def ctl(self, *words, **options):
        return run(PHFCTL, "--server", self.address(), *words, **options)

    def crash(self):
        self.process.kill()
        self.process.wait()
        self.crashed = True

    def hup(self):
        done = self.log.count("reload by signal")
        self.process.send_signal(signal.SIGHUP)
        self.wait_for_log("reload by signal", done + 1)
        wait_until(lambda: not self.stats()["reloads"]["in_progress"])

    @contextlib.contextmanager
    def suspended(self):
        self.process.send_signal(signal.SIGSTOP)
        wait_for_stop(self.process)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def peak_memory(self):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024


def over_tls(*protocols):
    return [word for name in protocols for word in (f"--{name}", "tls:127.0.0.1:0")] + [
        "--tls-cert", "server.pem", "--tls-key", "server.key"]


def secure(daemon, authority, protocol="line", identity=None):
    context = ssl.create_default_context(cafile=authority)
    if identity:
        context.load_cert_chain(*identity)
    return Line(context.wrap_socket(connect(daemon.address(protocol)), server_hostname="127.0.0.1"))


def assert_within(daemon, before, budget):
    """The sanitizer keeps freed memory for a while, up to 256 MiB, and shadows the rest."""
    assert daemon.peak_memory() - before < (1.5 * budget + 400 * MIB if SANITIZED else budget)


def assert_sleeps(daemon, name=""):
    """A loop that spins is never seen asleep, or else switches thousands of times between two looks."""
    def look():
        return [re.findall(r"State:\s*(\w)|ctxt_switches:\s*(\d+)", path.read_text())
                for path in Path(f"/proc/{daemon.process.pid}/task").glob("*/status") if name in path.read_text()]

    def is_still():
        first = look()
        return all(thread[0][0] == "S" for thread in first) and look() == first

    wait_until(is_still, "every thread to sleep")
