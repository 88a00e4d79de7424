"""Generated block lists, against the resolvers whose syntax they have. Neither has an upstream."""

import itertools
import random
import socket
import struct

import pytest

from harness import connect, free_port

NAMES = [".".join([*labels, "lan"]) for count in range(1, 4) for labels in itertools.product("abc", repeat=count)]
ASKED = [*NAMES, *("z." + name for name in NAMES), "A.B.LAN"]
SEEDS = range(8)
NOERROR, REFUSED = 0, 5
TRUE_ADDRESS = "192.0.2.1"


def resolve(port, name):
    """The response code, and whether the answer has the true address."""
    labels = b"".join(bytes([len(label)]) + label.encode() for label in name.split("."))
    query = struct.pack(">6H", 1, 0x100, 1, 0, 0, 0) + labels + b"\0\0\1\0\1"
    with connect(port) as client, client.makefile("rb") as replies:
        client.sendall(struct.pack(">H", len(query)) + query)
        reply = replies.read(*struct.unpack(">H", replies.read(2)))
    return reply[3] & 15, socket.inet_aton(TRUE_ADDRESS) in reply


def assert_same_names(serve, path, blocked, unsettled=()):
    daemon = serve(f"t={path}")
    answers = daemon.ask("MGET t " + " ".join(ASKED)).split("\n")
    hits = [name for name, answer in zip(ASKED, answers) if answer != "MISS"]
    assert (set(hits) ^ set(blocked)) - set(unsettled) == set(), path.read_text()
    assert 0 < len(blocked) < len(ASKED) and daemon.tables()["t"]["format"] == "blocklist"


@pytest.mark.parametrize("seed", SEEDS)
def test_dnsmasq(serve, peer, file, seed):
    """With no server to ask, dnsmasq refuses the names that it does not answer for itself."""
    chance, port = random.Random(seed), free_port()
    forms = ["address=/{}/0.0.0.0", "address=/{}/", "address=/{}/#", "local=/{}/", "server=/{}/", "server=/{}/#",
             "server=/{}/#"]
    path = file("list.conf", "".join(chance.choice(forms).format("/".join(
        chance.choice(["", "", "", ".", "*."]) + name for name in chance.sample(NAMES, chance.randint(1, 2)))) + "\n"
        for _ in range(6 + 3 * seed)))
    peer(port, "dnsmasq", "--no-daemon", "--no-resolv", "--no-hosts", "--listen-address=127.0.0.1", "--bind-interfaces",
         f"--port={port}", f"--conf-file={path}")
    assert_same_names(serve, path, [name for name in ASKED if resolve(port, name)[0] != REFUSED])


@pytest.fixture
def blocked_by_unbound(peer, file):
    """unbound has the whole of the root zone in a file, with the true address for each name."""
    def ask(settings):
        port = free_port()
        root = file("root.zone", f". 60 SOA ns. root. 1 2 3 4 5\n. 60 NS ns.\n*. 60 A {TRUE_ADDRESS}\n")
        peer(port, "unbound", "-d", "-c", file("unbound.conf", f"""
            server:
                interface: 127.0.0.1@{port}
                outgoing-interface: 127.0.0.1
                do-ip6: no
                username: ""
                chroot: ""
                pidfile: ""
                use-syslog: no
                qname-minimisation: no
                module-config: "respip iterator"
            {settings}
            auth-zone:
                name: "."
                zonefile: "{root}"
                for-downstream: no
                fallback-enabled: no
            """))
        return [name for name in ASKED if resolve(port, name) != (NOERROR, True)]

    return ask


@pytest.mark.parametrize("seed", SEEDS)
def test_unbound(serve, file, blocked_by_unbound, seed):
    chance = random.Random(seed)
    types = ["always_nxdomain", "always_refuse", "always_null", "static", "refuse", "transparent", "typetransparent",
             "always_transparent"]
    rules = [f'local-zone: "{name}{chance.choice(["", "."])}" {chance.choice(types)}'
             for name in chance.choices(NAMES, k=5 + 2 * seed)]
    rules += [f'local-data: "{name}. A 0.0.0.0"' for name in chance.sample(NAMES, seed)]
    path = file("list.conf", "server:\n" + "".join(f"  {rule}\n" for rule in rules))
    assert_same_names(serve, path, blocked_by_unbound(f'include: "{path}"'))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_policy_zone(serve, file, blocked_by_unbound, seed):
    chance = random.Random(seed)
    actions = ["CNAME .", "CNAME .", "CNAME *.", "60 IN A 0.0.0.0", "CNAME rpz-passthru."]
    owners = [chance.choice(["", "*."]) + name for name in chance.choices(NAMES[:12] + NAMES, k=6 + 3 * seed)]
    path = file("list.zone", "$ORIGIN rpz.test.\n$TTL 60\n@ SOA ns. root. (\n 1 2 3 4 5 )\n NS ns.\n" + "".join(
        f"{owner}{chance.choice(['', '.rpz.test.'])} {chance.choice(actions)}\n" for owner in owners))

    def turns_on_order(name):
        """Below a name that has no record but leads to some, unbound's answer depends on how the names sort."""
        parents = [name.lower().split(".", n)[-1] for n in range(1, name.count(".") + 1)]
        nearest = next(parent for parent in parents if any(f".{owner}".endswith(f".{parent}") for owner in owners))
        return (not {name.lower(), nearest, "*." + nearest} & set(owners)
                and any("*." + parent in owners for parent in parents))

    unsettled = list(filter(turns_on_order, ASKED))
    assert len(unsettled) < len(ASKED) / 4
    assert_same_names(serve, path, blocked_by_unbound(f'rpz:\n name: rpz.test\n zonefile: "{path}"'), unsettled)
