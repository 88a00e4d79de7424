"""Rows that stand for many keys."""

from .case import NAMES, NOTHING, Fails, Loads, Warns

LOW, HIGH = -2**63, 2**63 - 1

IP = {
    "ranges with blanks around the dash": Loads(
        "t.txt", "192.0.2.0 - 192.0.2.9\n192.0.2.16 -192.0.2.18 a b\n::1- ::5 c\n10.0.0.1 - x\n", "--match ip",
        {"192.0.2.0-192.0.2.9": "", "192.0.2.16-192.0.2.18": "a b", "::1-::5": "c", "10.0.0.1": "- x"}),
    "a netmask after a slash": Loads("t.list", "198.51.100.0/255.255.255.0\n", "--match ip", {"198.51.100.0/24": ""}),
    "ranges of integers": Loads(
        "t.csv", "# from, to, code\n0,255,a\n16777216,16777217,b\n", "--match ip --key 1,2",
        {"0.0.0.0/24": "a", "1.0.0.0/31": "b"}),
    "IPv6 as integers": Loads(
        "t.csv", '"0","281470681743359","-"\n"281470698520576","281470698520578","US"\n', "--match ip --key 1,2",
        {"::-::fffe:ffff:ffff": "-", "1.0.0.0-1.0.0.2": "US"}),
    "ends by name": Loads("t.csv", "cc,To,From\nFR,::2,::1\n", "--match ip --key from,to", {"::1-::2": "FR"}),
    "comments with semicolons": Loads("drop.txt", "; list\n192.0.2.0/24 ; SBL1\n", "--match ip", {"192.0.2.0/24": ""}),
    "mapped, excepted and bracketed": Loads(
        "t.list", "#old\n::ffff:10.0.0.0/104\n! 10.0.0.1 - 10.0.0.5 #x\n[2001:DB8::]/32\n",
        "--match ip --empty-value x", {"10.0.0.0/8": "x", "!10.0.0.1-10.0.0.5": "", "2001:db8::/32": "x"}),
    "all duplicates": Loads(
        "t.csv", "::1,a\n::1/128,b\n::1,a\n::2,c\n", "--match ip --duplicates all", {"::1": ["a", "b"], "::2": ["c"]}),
    "the last duplicate": Loads("t.csv", "::1,a\n::1/128,b\n", "--match ip --duplicates last", {"::1": "b"}),
    "the first rule of Postfix's table wins": Loads(
        "t.cidr", "10.1.0.0/16 a\n10.0.0.0/8 b\n10.2.0.0/16 c\n10.0.0.0/8 d\n", "--match ip",
        {"10.1.0.0/16": "a", "10.0.0.0/8": "b"}),
    "a network that is meant exactly": Loads("t.list", "10.0.0.0/8\n", "--match exact", {"10.0.0.0/8": ""}),
    "host bits in Postfix's table": Warns(
        "t.cidr", "10.1.2.3/8 OK\n0.0.0.0/0 REJECT\n", "--match ip", "line 1: Postfix ignores the rule"),
    "a range in Postfix's table": Warns("t.cidr", "10.0.0.1-10.0.0.9 OK\n", "--match ip", "Postfix would ignore it"),
    "a range with blanks, as exact": Warns(
        "drop.txt", "192.0.2.0 - 192.0.2.9\n", "", "a range", suggests="match = ip", then={"192.0.2.0-192.0.2.9": ""}),
    "a range, as exact": Warns(
        "drop.list", "192.0.2.0-192.0.2.9\n", "", "as it is written", suggests="match = ip",
        then={"192.0.2.0-192.0.2.9": ""}),
    "a netmask, as exact": Warns(
        "t.list", "10.0.0.0/255.0.0.0\n", "", "as it is written", suggests="match = ip", then={"10.0.0.0/8": ""}),
    "a netmask in its own column": Warns(
        "t.txt", "192.0.2.0 255.255.255.0\n", "--match ip", "netmask", names="value = 2",
        then={"192.0.2.0": "255.255.255.0"}),
    "ranges of integers, as exact": Warns(
        "t.csv", '"0","16777215","-"\n"16777216","16777471","AU"\n', "", "two addresses",
        suggests="match = ip, key = 1,2", then={"0.0.0.0/8": "-", "1.0.0.0/24": "AU"}),
    "a dash between tabs": Warns(
        "t.tsv", "10.0.0.1\t-\t10.0.0.9\n", "--match ip", "a range", suggests="format = text",
        then={"10.0.0.1-10.0.0.9": ""}),
    "a dash between commas": Warns(
        "t.csv", "10.0.0.1,-,10.0.0.9\n", "--match ip", "a range", suggests="key = 1,3",
        then={"10.0.0.1-10.0.0.9": "-"}),
    "two addresses and tabs": Warns(
        "asn.tsv", "192.0.2.0\t192.0.2.255\t64500\n", "", "two addresses", suggests="match = ip, key = 1,2",
        then={"192.0.2.0/24": "64500"}),
    "two addresses and blanks": Warns(
        "asn.txt", "192.0.2.0 192.0.2.255 64500\n", "", "two addresses",
        suggests="format = text, match = ip, key = 1,2", then={"192.0.2.0/24": "64500"}),
    "a header, a comment and networks": Warns(
        "t.csv", "net,owner\n10.0.0.0/8,a\n#10.1.0.0/16,old\n192.0.2.0/24,b\n", "",
        suggests="comments = #, header = yes, match = ip", then={"10.0.0.0/8": "a", "192.0.2.0/24": "b"}),
    "networks and a row that is none": Warns(
        "t.csv", "10.0.0.0/8,a\n192.0.2.0/24,b\nnone,c\n", "", "match = ip", suggests=NOTHING),
    "Postfix's table, as exact": Warns("t.cidr", "10.1.2.3/8 OK\n0.0.0.0/0 REJECT\n", "", "match = ip"),
    "a range that leaves IPv4": Fails("t.list", "::ffff:10.0.0.0-::1:0:0:0\n", "--match ip", "only one end"),
    "a range that enters IPv4": Fails("t.list", "::1-::ffff:10.0.0.0\n", "--match ip", "only one end"),
    "a bad end after a dash": Fails(
        "t.txt", "192.0.2.0 - 192.0.2.999\n", "--match ip", "'192.0.2.999' is not an address"),
    "a netmask with a hole": Fails("t.list", "10.0.0.0/255.0.255.0\n", "--match ip", "not a network"),
    "a network and its exception": Fails(
        "t.csv", "::/0,a\n!::/0,\n", "--match ip", "duplicate key '::/0'", "lines 1 and 2"),
    "a header": Fails("t.csv", "net,cc\n::1,a\n", "--match ip", ":1: ", "header = yes"),
    "Postfix's negation": Fails("t.cidr", "::1 a\n!10.0.0.0/8 b\n", "--match ip --bad-rows skip", ":2: ", "'!'"),
    "Postfix's if": Fails(
        "t.cidr", "if 10.0.0.0/8\n10.1.0.0/16 b\nendif\n", "--match ip --bad-rows skip", ":1: ", "'if'"),
    "a late exception that is malformed": Fails(
        "t.list", "10.0.0.0/8\nx\n" + "11.0.0.0/8\n" * 300000 + "!10.1.1\n", "--match ip", ":2: ", suggests=NOTHING),
}

RANGE = {
    "negative ends with blanks": Loads("t.txt", "-9 - -5 low\n5 -3\n", "--match range", {"-9--5": "low", "5-5": "-3"}),
    "open at both ends": Loads(
        "t.csv", ",5000,low\n5001,10000,mid\n10001,,high\n", "--match range",
        {f"{LOW}-5000": "low", "5001-10000": "mid", f"10001-{HIGH}": "high"}),
    "ends in JSON": Loads("t.json", '[{"a":-5,"b":"-1","v":"x"}]', "--match range --key a,b --value v", {"-5--1": "x"}),
    "several values": Loads("t.csv", "001,9,x,y\n", "--match range", {"1-9": ["x", "y"]}),
    "an end past 63 bits": Fails("t.csv", "0,18446744073709551615,x\n", "--match range", "signed"),
    "an overlap": Fails(
        "t.csv", "1,5,a\n9,9,c\n3,8,b\n", "--match range", ":3: ", "'1-5' on line 1", "'3-8' on line 3"),
    "no ends": Fails("t.csv", ",,a\n", "--match range", ":1: empty key"),
    "a row in the middle with no end": Fails(
        "t.csv", "400000,,A\n500000,500009,B\n", "--match range", ":1: ", "set key to one column"),
    "a row in the middle with no start": Fails("t.csv", "1,5,A\n,500009,B\n", "--match range", ":2: "),
}

DOMAIN = {
    "international names and wildcards": Loads(
        "t.list", "Bücher.example.\n.☃.example\n_dmarc.a\n", "--match domain",
        {"xn--bcher-kva.example": "", "*.xn--n3h.example": "", "_dmarc.a": ""}),
    "names that are meant exactly": Warns(
        "t.list", "a.example\nb.example\n", "", "host names", names="match = exact", then=NAMES),
    "names in a list": Warns(
        "names.list", "a.example\nb.example\n", "", "host names", suggests="match = domain", then=NAMES),
    "names by content": Warns(
        "names.txt", "a.example\nb.example\n", "", "host names", suggests="match = domain", then=NAMES),
    "a wildcard in two spellings": Fails("t.csv", "*.a,1\n.A,2\n", "--match domain", "duplicate key", "lines 1 and 2"),
    "an exception with no value": Fails(
        "t.tsv", "a.example\t1\nb.example\t2\n!ok.a.example\n", "--match domain", ":3: ", lacks="bad-rows",
        suggests="ragged = yes", then={"a.example": "1", "b.example": "2", "!ok.a.example": ""}),
}

URL = {
    "one spelling for each row": Loads(
        "t.list", "HTTP://u:p@Bücher.example:80\n/a//./b/../caf%c3%a9/#x\n/a%3F%2a?q=%41%26%\n!/a/*?\n", "--match url",
        {"xn--bcher-kva.example/": "", "/a/café/": "", "/a%3F%2A?q=A%26%25": "", "!/a/*": ""}),
    **{f"{row} in an exact table": Warns(
        "t.tsv", "/a\t/b\n" * 2000 + f"{row}\t/c\n", "", "line 2001", "never by the gate's path",
        suggests="match = url",
        then={"/a": "/b", stored: "/c"})
       for row, stored in [("/caf%C3%A9", "/café"), ("/p.php?id=7", "/p.php?id=7"), ("/old/*", "/old/*")]},
    "a status after a blank": Warns(
        "t.txt", "/c /d 302\n/a /b\n", "--match url", "line 1", suggests="format = text, value = 2,3, ragged = yes",
        then={"/a": ["/b", ""], "/c": ["/d", "302"]}),
    "two spellings of one row": Fails("t.tsv", "/a\t/b\n/%61\t/c\n", "--match url", "duplicate key '/a'"),
    **{f"the row {row[:20]}": Fails("t.list", f"/a\n{row}\n", "--match url", ":2: ", cause)
       for row, cause in [
           ("old.html", "start it with /"), ("blog/post", "start it with /"), ("/blog*", "/* for a folder"),
           ("ftp://a.example/x", "no URL"), ("*.a.example/x", "no proper host"), ("/100%", "%25"),
           ("/../a", "above its root"), ("/" + "*a" * 2000, "too long")]},
}
