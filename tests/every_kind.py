"""A table of every kind, and keys for them all, for the tests that hold a package to the daemon's answers."""

KINDS = {
    "exact": ("", {f"{'k' * (n % 150)}{n}": "v" * (n % 90) for n in range(3000)} | {"é": "ü", "large": "x" * 70000}),
    "folded": ("fold-case = unicode", {"Straße": "1", "k1": "2"}),
    "ip": ("match = ip", {"10.0.0.0/8": "a", "!10.1.0.0/16": "", "2001:db8::/32": "b"}),
    "range": ("match = range\nkey = 1", {"1-100": "a", "40-50": "b"}),
    "domain": ("match = domain", {"example.com": "a", "!ok.example.com": "", "bücher.example": "b"}),
    "email": ("match = email", {"ada@example.com": "a", "@example.org": "b"}),
    "url": ("match = url", {"/a/*": "a", "example.com/b?x=1": "b", "!/a/ok": ""}),
    "prefix": ("match = prefix", {"k": "a", "kk": "b", "!kkk": ""}),
    "access": ("format = access", {"example.com": "REJECT", "10.1": "OK"}),
    "virtual": ("format = virtual", {"@example.org": "all@example.com"}),
    "transport": ("format = transport", {".example.com": "smtp:[relay]"}),
}
ASKED = [*KINDS["exact"][1], "STRASSE", "K1", "10.2.3.4", "10.1.2.3", "::ffff:10.0.0.1", "2001:db8::1", "11.0.0.1",
         "45", "99", "-3", "a.example.com", "x.ok.example.com", "EXAMPLE.com.", "xn--bcher-kva.example",
         "bücher.example", "ada+x@example.com", "bo@example.org", "kkz", "kkkz", "absent", "k" * 4097,
         "/a/b", "h/a/ok", "https://example.com/b?x=1"]
LAYERED = {"first": "folded, ip, domain, exact\nexcept = prefix", "names": "first, range, exact\nanswer = names",
           "nested": "email, names", "waiting": "ip, late, exact", "typed": "ip, range"}


def serve_every_kind(serve, file, options):
    config = "[server]\npublish-dir = pub\nstate-dir = state\n[table late]\nfile = absent\noptional = yes\n"
    for name, (own, rows) in KINDS.items():
        path = file(f"{name}.tsv", rows)
        config += f"[table {name}]\nfile = {path}\n{own}\n{options if name not in ('ip', 'range') else ''}\n"
    config += "".join(f"[table {name}]\nlayers = {members}\n" for name, members in LAYERED.items())
    return serve("-c", file("c.conf", config))


def keys_for(name):
    """The line protocol has a limit on the length of a URL, and the library has none."""
    return [key for key in ASKED if name != "url" or len(key) <= 4096]


def daemon_says(daemon, table, keys):
    replies = daemon.talk("".join(f"GET {table} {key}\n" for key in keys).encode()).decode().splitlines()
    return [reply[3:].encode() if reply.startswith("OK") else None if reply == "MISS" else reply.split()[1]
            for reply in replies]
