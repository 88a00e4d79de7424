"""A running Postfix with tables of its own, against one that asks phfd. All mail is discarded."""

import collections
import contextlib
import ipaddress
import itertools
import os
import random
import re
import smtplib
import tempfile
from pathlib import Path

import pytest

from harness import PATIENCE, TOP, Process, accepts, free_port, run

AS_ROOT = [] if os.geteuid() == 0 else ["sudo", "-n"]
Envelope = collections.namedtuple("Envelope", "name address sender recipient",
                                  defaults=["good.example", "198.51.100.1", "x@good.example", "x@good.example"])

SETTINGS = """compatibility_level = 3.6
myhostname = mail.test
mydestination =
alias_maps =
inet_interfaces = 127.0.0.1
inet_protocols = all
smtpd_peername_lookup = no
smtpd_authorized_xclient_hosts = static:all
smtpd_relay_restrictions = check_client_access static:OK, reject
smtpd_error_sleep_time = 0
in_flow_delay = 0
maillog_file = /dev/stdout
default_transport = discard:default
enable_long_queue_ids = yes
"""
SERVICES = """postlog unix-dgram n - n - 1 postlogd
rewrite unix - - n - - trivial-rewrite
proxymap unix - - n - - proxymap
anvil unix - - n - 1 anvil
cleanup unix n - n - 0 cleanup
qmgr unix n - n 300 1 qmgr
discard unix - - n - - discard
error unix - - n - - discard
retry unix - - n - - discard
local unix - n n - - local
bounce unix - - n - 0 bounce
defer unix - - n - 0 bounce
trace unix - - n - 0 bounce
"""


@contextlib.contextmanager
def postfix(log, settings, chroots=False):
    """Postfix's master must start as root, in a folder that its own user can enter. It has no way to send mail."""
    folder, port = Path(tempfile.mkdtemp()), free_port()
    folder.chmod(0o755)
    (folder / "queue").mkdir()
    (folder / "main.cf").write_text(f"{SETTINGS}queue_directory = {folder}/queue\ndata_directory = {folder}/data\n"
                                    + "".join(f"{name} = {value}\n" for name, value in settings.items()))
    (folder / "master.cf").write_text(f"127.0.0.1:{port} inet n - {'ny'[chroots]} - - smtpd\n{SERVICES}")
    for name in ("main.cf", "master.cf"):
        os.utime(folder / name, (0, 0))  # or else each process waits for the file to settle
    run(*AS_ROOT, "postfix", "-c", folder, "check")
    program = run("postconf", "-c", folder, "-h", "daemon_directory").stdout.strip() + "/master"
    master = Process([*AS_ROOT, program, "-c", folder, "-d", "-s", "-e", 600], log, start_new_session=True)
    try:
        master.queue = folder / "queue"
        yield master.wait_for(lambda: accepts(port)), port
    finally:
        run(*AS_ROOT, "kill", master.process.pid)
        master.process.wait()
        run(*AS_ROOT, "rm", "-rf", folder)


def send(port, envelope):
    """The queue id of the mail, or else the refusal."""
    with smtplib.SMTP("127.0.0.1", port, "client.example", PATIENCE) as smtp:
        assert smtp.docmd("XCLIENT", f"NAME={envelope.name} ADDR={envelope.address}")[0] == 220
        smtp.ehlo()
        smtp.command_encoding = "utf-8"
        assert smtp.docmd(f"MAIL FROM:<{envelope.sender}> SMTPUTF8")[0] == 250
        code, text = smtp.docmd(f"RCPT TO:<{envelope.recipient}>")
        return smtp.data("\r\n")[1].decode().split()[-1] if code == 250 else (code, text.decode())


def outcomes(log, tables, envelopes, **settings):
    """For each envelope, the refusal, or else each rewritten recipient with the transport that took it."""
    settings = {"recipient_delimiter": "+", "transport_maps": tables["transport"],
                "virtual_alias_maps": tables.get("virtual", ""),
                "smtpd_client_restrictions":
                    "check_client_access {cidr}, check_client_access {access}".format(**tables),
                "smtpd_sender_restrictions": "check_sender_access " + tables["access"], **settings}
    with postfix(log, settings) as (master, port):
        results = [send(port, envelope) for envelope in envelopes]
        master.wait_for(lambda: master.log.count(": removed") >= sum(isinstance(one, str) for one in results))
    delivered = collections.defaultdict(list)
    for queue_id, *delivery in re.findall(r"(\w+): to=<(.*?)>,.* status=(.*)", master.log):
        delivered[queue_id].append(delivery)
    return [sorted(delivered[result]) if isinstance(result, str) else result for result in results]


@pytest.fixture
def compare(serve, file, tmp_path):
    """Takes each table's text and phfd's options for it. Returns the outcomes, which must be the same."""
    def check(tables, envelopes, **settings):
        daemon = serve("-c", file("c.conf", "".join(
            f"[table {name}]\nfile = {file(name, text)}\n{options}\n" for name, (text, options) in tables.items())))
        own = {name: f"cidr:{tmp_path}/cidr" if name == "cidr" else f"texthash:{tmp_path}/{name}" for name in tables}
        ours = {name: f"socketmap:inet:{daemon.address('socketmap')}:{name}" for name in tables}
        direct = outcomes(tmp_path / "direct.log", own, envelopes, **settings)
        served = outcomes(tmp_path / "served.log", ours, envelopes, **settings)
        assert [(e, a, b) for e, a, b in zip(envelopes, direct, served) if a != b] == []
        return direct

    return check


DOMAINS = [".".join([*labels, "test"]) for count in (1, 2, 3) for labels in itertools.product("ab", repeat=count)]
USERS = ["ann", "Ann+List", "ann+x", "bob", "bob+x+y", "bob-x", "owner-bob", "+x", "Ärger+ü", "zed", '"ann+a b"']
CLIENTS = [*(f"10.{a}.{b}.{c}" for a, b, c in itertools.product((1, 2, 12), repeat=3)),
           *(f"2001:db8:{a}:{b}::1" for a, b in itertools.product((1, 2), repeat=2))]


def generate_tables(chance):
    users = [user for user in USERS if '"' not in user] + ["ärger"]
    addresses = [f"{user}@{domain}" for user in users for domain in DOMAINS]
    names = [*DOMAINS[2:], *("." + domain for domain in DOMAINS)]
    parts = sorted({client.rsplit(".:"[":" in client], cut)[0] for client in CLIENTS for cut in (0, 1, 2)})

    def table(keys, values):
        chance.shuffle(keys)
        return "".join(f"{key} {chance.choice(values).format(n)}\n" for n, key in enumerate(keys))

    networks = [str(ipaddress.ip_network((client, chance.randint(22, 32) + 30 * (":" in client)), strict=False))
                for client in chance.sample(CLIENTS, 8)]
    return {
        "cidr": table([*networks, "10.1.2.3/8", "10.2.0.0/255.255.0.0"], ["REJECT c{}", "REJECT c{}", "DUNNO", "OK"]),
        "access": table([*chance.sample(addresses, 20), *chance.sample(names, 6), *chance.sample(parts, 6),
                         chance.choice(users) + "@", "@a.test", "*", "<>"], ["REJECT a{}"] * 3 + ["DUNNO", "OK"]),
        "virtual": table(chance.sample(DOMAINS, 6), ["anything"]) + table(
            [*chance.sample(addresses, 50), *("@" + domain for domain in chance.sample(DOMAINS, 3))],
            ["to{}@real.test", "to{0}@a.real.test, copy{0}@real.test", "@b.real.test", "to{}@real.test\n  more",
             '"to {}"@real.test', "team@list.test"]) + "team@list.test one@real.test two@a.real.test\n",
        "transport": table([*chance.sample(addresses, 20), *chance.sample(names, 8), "real.test", ".real.test", "bob@",
                            "one@real.test", "@a.test", "*"], ["discard:t{}"]),
    }


@pytest.mark.parametrize("seed, settings, options", [
    (0, {}, {}),
    (1, {}, {}),
    (2, {"recipient_delimiter": "+-", "parent_domain_matches_subdomains": "transport_maps"},
     {name: "recipient-delimiter = +-\n" + more
      for name, more in [("access", "subdomains = no"), ("virtual", ""), ("transport", "subdomains = yes")]}),
], ids=range(3))
def test_generated_tables_give_the_same_verdicts_and_recipients(compare, seed, settings, options):
    chance = random.Random(seed)
    tables = {name: (text, "format = postfix\nmatch = ip" if name == "cidr" else
                     f"format = {name}\n{options.get(name, '')}") for name, text in generate_tables(chance).items()}

    def address():
        return f"{chance.choice(USERS)}@{chance.choice([str.lower, str.upper])(chance.choice(DOMAINS))}"

    envelopes = [Envelope(chance.choice(DOMAINS), "IPV6:" * (":" in client) + client) for client in CLIENTS * 2]
    envelopes += [Envelope(sender=address()) for _ in range(90)] + [Envelope(sender="")]
    envelopes += [Envelope(recipient=address()) for _ in range(200)]
    seen = str(compare(tables, envelopes, **settings))
    for sign in [r"rejected: a\d", r"rejected: c\d", "User unknown in virtual", r"to\d+\+\w+@real", r"sent \(t\d"]:
        assert re.search(sign, seen), sign


def test_each_kind_of_table_as_its_owner_expects(compare):
    tables = {
        "access": ("spam.example REJECT\nsales@ REJECT\n127.0.5 REJECT\n", "format = access"),
        "virtual": ("v.test anything\nann@v.test ann@real.test\nc.test anything\n@c.test all@real.test\n",
                    "format = virtual"),
        "cidr": ("10.1.2.3/8 OK\n10.0.0.0/7 REJECT\n", "format = postfix\nmatch = ip"),
        "transport": ("real.test discard:real\n", "format = transport"),
    }
    *refused, caught, extended = compare(tables, [
        Envelope(sender="a@mail.spam.example"), Envelope(sender="sales@b.example"), Envelope(address="127.0.5.1"),
        Envelope(address="10.9.9.9"),
        *(Envelope(recipient=to) for to in ("nobody@v.test", "zed@c.test", "ann+x@v.test"))])
    assert [code for code, _ in refused] == [554, 554, 554, 554, 550]
    assert (caught, extended) == ([["all@real.test", "sent (real)"]], [["ann+x@real.test", "sent (real)"]])


def test_domain_and_email_tables_serve_postfix_too(compare):
    tables = {"access": ("spam.example REJECT a1\nok.spam.example DUNNO\n192.0.2 REJECT a2\n2001:db8:1 REJECT a3\n",
                         "format = postfix\nmatch = domain"),
              "cidr": ("10.0.0.0/8 REJECT c1\n10.2.0.0/16 REJECT shadowed\n", "format = postfix\nmatch = ip"),
              "transport": ("a.example discard:t1\n.a.example discard:t2\nann@a.example discard:t3\n* discard:t4\n",
                            "format = postfix\nmatch = email\nsubdomains = no")}
    seen = str(compare(tables, [
        *(Envelope(sender=sender) for sender in ("a@x.spam.example", "a@ok.spam.example", "")),
        *(Envelope(address=address) for address in ("192.0.2.1", "9.192.0.2", "IPV6:2001:db8:1::1", "10.2.0.1")),
        *(Envelope(recipient=to) for to in ("b@a.example", "b@x.a.example", "Ann+x@a.example"))]))
    assert set(re.findall(r"\b[act]\d\b", seen)) == {"a1", "a2", "a3", "c1", "t1", "t2", "t3", "t4"}


def test_postfix_takes_no_aliases_from_a_socketmap(serve, file, tmp_path):
    path = file("aliases", "team: /dev/null\n")
    table = f"socketmap:inet:{serve(path).address('socketmap')}:aliases"
    with postfix(tmp_path / "log", {"mydestination": "mail.test", "alias_maps": table,
                                    "local_recipient_maps": ""}) as (master, port):
        send(port, Envelope(recipient="team@mail.test"))
        master.wait_for(lambda: "not allowed for security-sensitive data" in master.log)


def test_the_documented_socket_is_within_reach_of_a_chrooted_smtpd(serve, file, tmp_path):
    page = (TOP / "docs/guide/postfix.md").read_text()
    inside = re.search(r"ListenStream=/var/spool/postfix/(\S+)", page)[1]
    table = re.search(r"socketmap:unix:\S+:", page)[0] + "t"
    with postfix(tmp_path / "log", {"smtpd_sender_restrictions": f"check_sender_access {table}"}, True) as (master,
                                                                                                            port):
        (master.queue / inside).parent.mkdir(exist_ok=True)
        serve("--socketmap", f"unix:{master.queue / inside}", "--format=access", file("t", "bad.example REJECT\n"))
        (master.queue / inside).chmod(0o666)
        assert send(port, Envelope(sender="x@bad.example"))[0] == 554 and isinstance(send(port, Envelope()), str)
