"""The tables of mail servers, proxies and resolvers."""

from .case import NAMES, NOTHING, SKIP, TWO, Fails, Loads, Warns, keys

BLOCKED = {name: "0.0.0.0" for name in ("a.example", "b.example", "c.example")}
ZONE = """$ORIGIN rpz.test.
$TTL 60
@ IN SOA ns. root. ( 1 ; serial
    2 3 4 5 )
  IN NS ns.
a.example 60 IN CNAME . ; note
*.a.example CNAME .
ok.a.example.rpz.test. CNAME rpz-passthru.
$ORIGIN example.rpz.test.
b TXT "a ( ; b"
"""

MAIL = {
    "a continued line": Loads("t", "Ann x\n#note\n  y\n", "--format postfix", {"ann": "x  y"}),
    "case that is kept": Loads("t", "Ann x\n", "--format postfix --fold-case no", {"Ann": "x"}),
    "aliases by name": Loads(
        "aliases", "postmaster: root\nsales: ann,\n  bob\n", "", {"postmaster": "root", "sales": "ann, bob"}),
    "case in any script": Loads("a.postfix", "Ärger@example.org x\n", "", {"ärger@example.org": "x"}),
    "comments and empty values by option": Loads("a.postfix", "a 1 # one\nb\n", "--comments # --empty-value 2", TWO),
    "a password table": Loads("t.postfix", "smtp.example.com user:pass\n", "", {"smtp.example.com": "user:pass"}),
    "a bare user in virtual": Warns(
        "t", "a@v.test b@v.test\nroot ann@v.test\n", "--format virtual", "line 2: Postfix applies the row 'root'"),
    "a display name in virtual": Warns("t", "a@v.test Ann <b@v.test>\n", "--format virtual", "cannot add an extension"),
    "a value too long for a socketmap": Warns(
        "t", "a@v.test " + "b@v.test," * 12000, "--format virtual", "too long for a socketmap"),
    "an access row with no value": Warns(
        "t", "a.example OK\nb.example\n", "--format access", "line 2: left out: the key 'b.example' has no value"),
    "access by name, with tabs": Warns(
        "access", "xyz\tREJECT\n", "", "only for whole keys", suggests="format = access", then={"xyz": "REJECT"}),
    "a catch-all in Postfix's table": Warns(
        "t.postfix", "@a.example OK\n", "", "only for whole keys", suggests="format = virtual",
        then={"@a.example": "OK"}),
    "a catch-all that is meant exactly": Warns(
        "t.postfix", "@a b@c\n", "", "whole keys", names="match = exact", then={"@a": "b@c"}),
    "a catch-all as email": Warns(
        "t", "@c.test all@real.test\n", "--format postfix --match email", suggests="format = virtual",
        then={"@c.test": "all@real.test"}),
    "a continuation at the start": Fails("t.postfix", " a b\n", "", ":1: ", "continues none"),
    "a key with no value": Fails("t.postfix", "a b\nc\n", "", ":2: ", "no value"),
    "bad rows in Postfix's table": Fails(
        "t.postfix", ' x\na 1\nc\n"d e\nb 2\nb 2\n', "", ":1: ", suggests=SKIP, then=TWO),
    "bad rows in aliases": Fails(
        "t.aliases", "a: 1\nx y\nc:\nd, e: f\nb: 2\nb: 2\n", "--format aliases", ":2: ", suggests=SKIP, then=TWO),
    "a key that may have no value": Fails("t.postfix", "a 1\nb\n", "", ":2: ", names="empty-value = 2", then=TWO),
    "an alias that may have no value": Fails("aliases", "a: 1\nb:\n", "", ":2: ", names="empty-value = 2", then=TWO),
    "an exception with no value": Fails(
        "t.postfix", "a.example 1\nb.example 2\nc\n!ok.a.example\n", "--match domain", ":3: ", suggests=NOTHING),
    **{f"{row} in {name} {flags}": Warns(name, row, flags, "only for whole keys", suggests=f"format = {name}",
                                         then=dict([row.split()]))
       for name, row in [("access", "spam.example REJECT"), ("access", "sales@ REJECT"), ("access", "127.0.5 REJECT"),
                         ("virtual", "@c.test all@real.test"), ("transport", ".a.example smtp:[relay.example]")]
       for flags in ("--format postfix", "")},
}

NGINX = {
    "a map's entries": Loads("moved.map", '# moved\n/old /new;\n"/a b" /c;\n', "", {"/old": "/new", "/a b": "/c"}),
    "a whole block": Loads(
        "t.txt", "map_hash_max_size 9;\nmap $uri $to {\n  default 0; volatile;\n  A 1; b\n  '2';\n}\n", "", TWO),
    "escaped keywords": Loads("t.map", "\\default 1;\n\\~b 2;\n", "", {"default": "1", "~b": "2"}),
    "geo by name": Loads("t.geo", "default 0;\n10.0.0.0/8 a;\n10.0.0.0/8 b;\n", "", {"10.0.0.0/8": "b"}),
    "a map that is named as geo": Loads("t.geo", "paris fr;\n", "", {"paris": "fr"}),
    "a geo block": Loads("t.conf", "geo $x {\n default 0; proxy 10.0.0.1;\n ::/0 a; ::/0 b;\n}\n", "", {"::/0": "b"}),
    "host names": Loads(
        "t.conf", "map $host $x {\n hostnames;\n .a.example 1; b.example 2;\n}\n", "",
        {"a.example": "1", "*.a.example": "1", "b.example": "2"}),
    "the empty key": Warns(
        "t.map", 'map $a $b {\n"" 0;\na 1;\n}\n', "", "line 2: left out the entry for the empty key"),
    "no semicolon": Fails("t.map", "a 1;\nb 2", "", ":2: ", "no semicolon"),
    "an open block": Fails("t.map", "map $a $b {\na 1;\n", "", ":1: ", "never closed"),
    "an open quote": Fails("t.map", 'a 1;\nb "2;\n', "", ":2: quote never closed"),
    "text after a quote": Fails("t.map", 'a "1"x;\n', "", ":1: ", "closing quote"),
    "a duplicate in another case": Fails("t.map", "a 1;\nA 2;\n", "", "duplicate key 'a'"),
    "a stray brace": Fails("t.map", "a 1;\n}\n", "", ":2: ", "closes no block"),
    "a whole configuration": Fails("t.conf", "http {\nmap $a $b {\n}\n}\n", "", ":1: ", "not a map"),
    "a mistyped variable": Fails("t.conf", "map $a $b {\nk v;\n}\n", "--records c", "no map sets", "'c'"),
    "comments by option": Fails("t.map", "a 1;\n", "--comments ;", "own rules for comments"),
    "a regular expression": Fails(
        "moved.map", "/old /new;\n~^/(a|b)$ /c;\n", "", "map:2: '~^/(a|b)$' is a regular", suggests=SKIP,
        then={"/old": "/new"}),
    "bad rows": Fails("t.map", "a 1;\ninclude x;\nc d e;\nb 2;\n", "", ":2: ", suggests=SKIP, then=TWO),
    "two maps": Fails(
        "t.conf", "map $u $x {\nc 3;\n}\nmap $u $y {\na 1; b 2;\n}\n", "", ":4: ", names="records = y", then=TWO),
    "a wildcard at the end": Fails("t.map", "hostnames;\nmail.* 1;\nb 2;\n", "", ":2: ", "bad-rows"),
    "hostnames after an entry": Fails("t.map", "a 1;\nhostnames;\n", "", ":2: ", "before every entry"),
    "delete": Fails("t.conf", "geo $x {\n::/0 a;\ndelete ::/0;\n}\n", "--bad-rows skip", ":3: ", "delete"),
}

HOSTS = {
    "several names on a line": Loads(
        "hosts", "# ads\n0.0.0.0 a.example b.example # x\n0.0.0.0 c.example\n", "", BLOCKED),
    "by content": Loads(
        "ads.txt", "127.0.0.1\tlocalhost\n::1 localhost\n0.0.0.0\tA#x\n0.0.0.0 b\n", "",
        {"localhost": "127.0.0.1", "a": "0.0.0.0", "b": "0.0.0.0"}),
    "addresses that may be the keys": Loads(
        "hosts", "10.0.0.1 a b\n10.0.0.2 c\n", "", {"10.0.0.1": "a b", "10.0.0.2": "c"}),
    "the first address wins": Loads(
        "hosts", "10.0.0.1 a\nfe80::1%lo0 b a\n", "--format hosts", {"a": "10.0.0.1", "b": "fe80::1%lo0"}),
    "all addresses": Loads(
        "hosts", "10.0.0.1 a\n::1 a\n", "--format hosts --duplicates all", {"a": ["10.0.0.1", "::1"]}),
    "names by address": Loads("hosts", "127.0.0.1 a\n127.0.0.1 b\n", "--duplicates all", {"127.0.0.1": ["a", "b"]}),
    "Latin-1 in comments": Loads(
        "hosts", b"# caf\xe9\n0.0.0.0 a # \xff\xfe\n0.0.0.0 b#\xe9\n" * 30000, "", {"a": "0.0.0.0", "b": "0.0.0.0"}),
    "the system's own names, as domains": Loads(
        "hosts", "127.0.0.1 localhost\n127.0.0.1 local\n::1 ip6-loopback\n0.0.0.0 0.0.0.0\n0.0.0.0 a.example\n",
        "--match domain", {"a.example": "0.0.0.0"}),
    "as domains": Loads(
        "hosts", "0.0.0.0 a.example\n0.0.0.0 b.example\n", "--match domain",
        {"a.example": "0.0.0.0", "b.example": "0.0.0.0"}),
    "bad rows": Fails(
        "hosts", "::1 a a\nx y\n::2\n", "--format hosts", ":2: 'x' is not an address", suggests=SKIP,
        then={"a": "::1"}),
    "an address twice": Fails(
        "hosts", "10.0.0.1 a\n10.0.0.1 b\n", "", "duplicate", names="format = hosts",
        then={"a": "10.0.0.1", "b": "10.0.0.1"}),
    "an address twice, as a key": Fails(
        "hosts", "10.0.0.1 a\n10.0.0.1 b\n", "", "duplicate", names="duplicates = all", then={"10.0.0.1": ["a", "b"]}),
}

BLOCKLIST = {
    "dnsmasq": Loads(
        "t.conf",
        "# ads\nserver=192.0.2.1\naddress=/a.example/B.example/0.0.0.0\nserver=/ok.a.example/#\nlocal=/*.c.d/\n", "",
        keys("a.example b.example !ok.a.example *.c.d"), shows="format blocklist "),
    "dnsmasq in a list": Loads("t.list", "address=/a.example/\n", "", keys("a.example"), shows="format blocklist "),
    "Unbound": Loads(
        "t.conf",
        'server:\n local-zone: "a.example." redirect\n local-data: "a.example. A 0.0.0.0"\n'
        " local-zone: ok.a.example transparent # x\n local-data: 'b.example A 0.0.0.0'\n", "",
        keys("a.example !ok.a.example =b.example"), shows="format blocklist "),
    "a zone": Loads(
        "db.zone", ZONE, "", keys("a.example !=ok.a.example !*.ok.a.example =b.example"), shows="format blocklist "),
    "a zone's wildcard and exception": Loads(
        "t.txt", "*.example CNAME .\nok.example CNAME rpz-passthru.\n", "--match domain",
        keys("*.example !=ok.example !*.ok.example"), shows="format blocklist "),
    "a zone of addresses": Loads(
        "t.txt", "@ SOA ns. root. 1 2 3 4 5\na.example A 0.0.0.0\n*.a.example A 0.0.0.0\n", "", keys("a.example"),
        shows="format blocklist "),
    "comments that start with a bang": Loads(
        "t.txt", "! A list\n! DS games (ads and\n||a.example^\n!ads.a.example\n! more)\n-ad-banner.\n_ad_\nb.example\n",
        "--format blocklist", keys("a.example b.example"), shows="format blocklist "),
    "a zone with names like addresses": Loads(
        "z.rpz", "0.0.0.0 CNAME .\nads.example CNAME .\n192.0.2.7 300 IN CNAME .\n192.0.2.8 a 0.0.0.0\n", "",
        keys("=ads.example =0.0.0.0 =192.0.2.7 =192.0.2.8"), shows="format blocklist "),
    "hosts that look like records": Loads(
        "t.txt", "192.0.2.1 ns ns.example\n192.0.2.2 A 0.0.0.0\n", "--format blocklist",
        keys("=ns =ns.example =192.0.2.2"), shows="format blocklist "),
    "BIND's old form of an exception": Loads(
        "z.rpz",
        "$ORIGIN rpz.test.\n*.a.example CNAME .\nok.a.example CNAME OK.a.example.\nb.example CNAME b.example\n"
        "*.c.example CNAME *.c.example.\n", "",
        keys("*.a.example !=ok.a.example !*.ok.a.example =b.example *.c.example"), shows="format blocklist "),
    "Unbound's data for the root": Loads(
        "t.conf", 'local-data: ". A 0.0.0.0"\nlocal-zone: a.example static\n', "", keys("a.example"),
        shows="format blocklist "),
    "Adblock's options": Loads(
        "t.txt", "! Title: x\n||a.example^$all\n||b.example^$third-party\n", "--bad-rows skip", keys("a.example"),
        shows="format adblock "),
    "Adblock's anchors and badfilter": Loads(
        "t.txt", "||a.example^\n@@|ok.a.example^|\n||b.example^\n||b.example^$badfilter\n://c.example^\n.d.example^\n",
        "", keys("a.example !=ok.a.example =c.example *.d.example"), shows="format adblock "),
    "Adblock's important": Loads(
        "t.txt", "@@||a.example^\n||x.a.example^$important\n||y.a.example^\n@@||z.x.a.example^\n", "",
        keys("!a.example x.a.example"), shows="format adblock "),
    "every spelling in one file": Loads(
        "t.txt",
        "# mine\n! Title: x\n; note\na.example # why\n*.b.example\n127.0.0.1 localhost local\n"
        "0.0.0.0 c.example D.example#x\n||bücher.example^\n@@||ok.a.example^\naddress=/e.example/::\n"
        'local-zone: "f.example" static\ng.example CNAME .\n!no.f.example\n'
        "a.example##.banner\n##.ad\n||h.example/ad.js\n||i.example^$script\n@@||a.example^$document\n&adid=\n",
        "--format blocklist",
        keys("a.example *.b.example =c.example =d.example xn--bcher-kva.example "
             "!ok.a.example e.example f.example =g.example !no.f.example"),
        shows="left out 6 rules that only a browser"),
    "Adblock by its title": Loads(
        "ads.txt", "[Adblock Plus]\n! note\n||a.example^\n@@||ok.a.example^\n", "",
        {"a.example": "", "!ok.a.example": ""}),
    "an exception and its rule": Loads(
        "ads.txt", "@@||a.example^|\n||a.example^\n||b.example^\n", "", {"b.example": "", "!a.example": ""}),
    "a comment after a rule": Loads("t.txt", "||a.example^ # note\n||b.example^\n", "--format blocklist", NAMES),
    "Adblock's rules in a list": Warns(
        "ads.list", "||a.example^\n||b.example^\n", "", "reads as adblock", suggests="format = blocklist", then=NAMES),
    "a hosts file in a list": Warns(
        "ads.list", "0.0.0.0 a.example\n0.0.0.0 b.example\n", "", "reads as hosts", suggests="format = blocklist",
        then={"=a.example": "", "=b.example": ""}),
    "a rule for resolvers": Warns(
        "t.txt", "a.example\n/ads?[0-9]/\n", "--format blocklist", "left out 1 rule", names=SKIP,
        then={"a.example": ""}),
    "a title with a bang": Warns(
        "t.list", "! my list\na.example\nb.example\n!ok.a.example\n", "", suggests="format = blocklist",
        then={**NAMES, "!ok.a.example": ""}),
    "a zone that may be a table": Fails(
        "t.txt", "@ SOA ns. root. 1 2 3 4 5\nwww A 192.0.2.1\n", "", "blocklist or text"),
    "a rule for browsers": Fails(
        "ads.txt", "||a.example^\n||b.example^\n||c.example^$script\n", "", ":3: ", suggests="format = blocklist",
        then=NAMES),
    "Adblock's option for browsers": Fails(
        "t.txt", "[Adblock Plus]\n||a^\n||b^$third-party\n", "", ":3: ", "whole domain", "bad-rows"),
    "Adblock as exact": Fails("t.txt", "[Adblock Plus]\n||a^\n", "--match exact", "match = domain"),
    "an exception with a wildcard": Fails(
        "t.txt", "||a.example^\n||b.example^\n@@||ok*.a.example^\n", "", ":3: ", suggests=NOTHING),
    **{f"every name, as {line}": Loads("t.txt", line, "--format blocklist", {"*": ""})
       for line in ("*", "address=/#/", 'local-zone: "." static', "* CNAME .")},
    **{f"a title with a bang in {name}, as domains": Fails(
        name, "! my own list\na.example\n!ok.a.example\nb.example\n", "--match domain", "like a comment",
        suggests="format = blocklist", then={**NAMES, "!ok.a.example": ""}) for name in ("own.list", "own.txt")},
    **{f"{rule} among domains": Fails(
        "t.list", f"a.example\nb.example\n{rule}\n", "--match domain", ":3: ", suggests="format = blocklist",
        then={**NAMES, "!ok.a.example": ""}) for rule in ("@@||ok.a.example^", "server=/ok.a.example/#")},
}
