"""Lines of text, lists, and files of settings."""

from .case import AB, NOTHING, SKIP, TWO, Fails, Loads, Warns

TEXT = {
    "words after the key": Warns(
        "t.txt", "# note\na  some, words # here\n\nlone\n", "", "line 2",
        table={"a": "some, words # here", "lone": ""}),
    "tabs by content": Loads("t.txt", "a\t1\nb\t2\n", "", TWO),
    "semicolons by content": Loads("t.txt", "a;1\nb;2\n", "", TWO),
    "settings by content": Loads("t.txt", "a=1\nb = 2\n", "", TWO),
    "a key in brackets": Loads("t.txt", "[::1] local\n", "", {"[::1]": "local"}),
    "commas in the values": Loads("t.txt", "a x, y\nb x, y, z\n", "", {"a": "x, y", "b": "x, y, z"}),
    "a shell's aliases": Loads("aliases", "ll ls -l\nla ls -a\n", "", {"ll": "ls -l", "la": "ls -a"}),
    "HAProxy's map": Loads(
        "be.map", "a.example\t\tbe_a\nb.example\t\tbe_b\n", "", {"a.example": "be_a", "b.example": "be_b"}),
    "columns that tabs align": Loads("t.txt", "a\t\t1\nlonger\t2\n", "", {"a": "1", "longer": "2"}),
    "columns by number": Loads("t.txt", "  1  a # x\n2\t\tb  more \n", "--format text --key 2 --value 1", TWO),
    "a delimiter of two characters": Loads("t.txt", "a::1::x\nb::2::y\n", "--delimiter :: --value 2", TWO),
    "only the first delimiter splits": Loads(
        "t.txt", "a b = c = d\nlone\n", "--format text --delimiter =", {"a b": "c = d", "lone": ""}),
    "a database's escapes": Loads(
        "t.txt", "a\\ b \\N\nc d\\ne\n", "--format text --escapes", {"a b": None, "c": "d\ne"}),
    "negative values": Loads("t.txt", "a -1\nb -2\n", "", {"a": "-1", "b": "-2"}),
    "two plain rows": Loads("t.txt", "# note\na 1\nb 2\n", "", TWO),
    "Latin-1 in a comment": Loads("t.txt", b"% caf\xe9\na 1\n", "--comments %", {"a": "1"}),
    "a record that blocks nothing": Loads(
        "t.txt", "www.example CNAME a.example.\n", "", {"www.example": "CNAME a.example."}),
    "the second of three columns": Loads("t.txt", "/old /new 301\n", "--key 1 --value 2", {"/old": "/new"}),
    "Postfix's continued lines": Warns(
        "virtual", "a@x ann,\n  bob\nb@x cy\n", "", "line 2", suggests="format = postfix",
        then={"a@x": "ann,  bob", "b@x": "cy"}),
    "mail aliases": Warns(
        "mail.txt", "postmaster: root\nsales: ann,\n  bob\n", "", "colon", suggests="format = aliases",
        then={"postmaster": "root", "sales": "ann, bob"}),
    "YAML": Warns(
        "dict.txt", '"404": Not Found\nNO: Norway\n', "", "colon", suggests="format = yaml",
        then={"404": "Not Found", "NO": "Norway"}),
    "YAML with lists": Warns(
        "dict.txt", "a:\n  - 1\nb:\n  - 2\n", "--duplicates first", "colon", suggests="format = yaml",
        then={"a": ["1"], "b": ["2"]}),
    "nginx's entries": Warns(
        "moved.txt", "# moved\na 1;\nb 2;\n", "", "semicolon", suggests="format = nginx", then=TWO),
    "a line of a hosts file": Warns(
        "ads.txt", "0.0.0.0 a b\n", "", "0.0.0.0", suggests="format = hosts", then={"a": "0.0.0.0", "b": "0.0.0.0"}),
    "a comment after a key": Warns("inline.txt", "a # spam\nb\n", "", "line 1", suggests="comments = #", then=AB),
    "one comment with a semicolon": Warns(
        "one.txt", "; list\na 1\nb 2\n", "", "line 1", suggests="comments = ;", then=TWO),
    "a key that starts with a hash": Warns(
        "sku.txt", "#1001 Green tea\nA2 Oat milk\n", "", "line 1", suggests="comments = no",
        then={"#1001": "Green tea", "A2": "Oat milk"}),
    "equals signs": Warns(
        "ids.txt", "a@x=1\nb@x=2\n", "", "'='", suggests="format = text, delimiter = =", then={"a@x": "1", "b@x": "2"}),
    "colons": Warns("ids.txt", "a:1\nb:2\n", "", "':'", suggests="format = text, delimiter = :", then=TWO),
    "double arrows": Warns(
        "ids.txt", "a => 1\nb => 2\n", "", "'>'", suggests="format = text, delimiter = =>", then=TWO),
    "arrows": Warns("ids.txt", "a -> 1\nb -> 2\n", "", "'->'", suggests="format = text, delimiter = ->", then=TWO),
    "a delimiter of two signs": Warns("ids.txt", "a|!1\nb|!2\n", "", "'!'", suggests="delimiter = |!", then=TWO),
    "one comment with a value": Warns("t.txt", "#x 0\na 1\nb 2\n", "", "line 1", names="comments = #", then=TWO),
    "an indented row": Warns("t.txt", "a 1\n  b 2\n", "", "line 2", names="format = text", then=TWO),
    "colons and blanks": Warns("t.txt", "a: 1\nb: 2\n", "", "colon", names="format = text, delimiter = :", then=TWO),
    "devices indented below vendors": Warns(
        "t.txt", "0001  Vendor A\n\t8086  Device\n8086  Vendor B\n", "--duplicates last", "line 2", lacks="postfix",
        suggests=NOTHING),
    "YAML that is broken": Warns("t.txt", "a: 1\nb: [\n", "", "colon", suggests=NOTHING),
    "blanks or a comma": Fails("t.txt", "FR France, Republic\n", "", "csv or text", "format"),
    "a blank before each comma": Fails("t.txt", "postmaster root,admin\nabuse root,security\n", "", "csv or text"),
    "cities with blanks and commas": Fails("t.txt", "# cities\nNew York,NY\nSan Jose,CA\n", "", "csv or text"),
    "cities with blanks and tabs": Fails("t.txt", "New York\t1\nBoston\t2\n# end\n", "", "tsv or text"),
    "a city and a comma": Fails(
        "t.txt", "New York,NY\n", "", "csv or text", names="format = csv", then={"New York": "NY"}),
    "semicolons at the ends": Fails("t.txt", "a 1;\nb 2;\n", "", "nginx", names="format = nginx", then=TWO),
}

LIST = {
    "keys in base64": Loads("t.txt", "YQ==\nYWI=\n", "", {"YQ==": "", "YWI=": ""}),
    "blanks and hashes in keys": Warns(
        "t.list", "two words\n#tag\n", "", "line 2", table={"two words": "", "#tag": ""}),
    "comments": Loads("blocked.list", "# my list\na.example # spam\n", "", {"a.example": ""}),
    "only hashtags": Loads("tags.list", "#love\n#food\n", "", {"#love": "", "#food": ""}),
    "another comment marker": Loads(
        "t.list", 'a ; x\n; b\n"c ; d"\ne;f\n', "--comments ;", {"a": "", '"c ; d"': "", "e;f": ""}),
    "a value for each key": Loads("t.list", "a\nb\n", "--empty-value REJECT", {"a": "REJECT", "b": "REJECT"}),
    "comments with semicolons": Loads("drop.txt", "; list\n; expires soon\n192.0.2.1 ; SBL1\n", "", {"192.0.2.1": ""}),
    "comments with slashes": Loads("psl.dat", "// one\n// two\ncom\n", "", {"com": ""}),
    "a database's escapes": Loads("t.list", "a\\\\b\n", "--escapes", {"a\\b": ""}),
    "addresses with colons": Loads(
        "t.list", "fe80::1\n00:1b:44:11:3a:b7\n", "", {"fe80::1": "", "00:1b:44:11:3a:b7": ""}),
    "a URL": Loads("t.list", "http://a.example/?q=1\n", "", {"http://a.example/?q=1": ""}),
    "names that only look like hosts": Loads(
        "t.list", "main.py\nann.lee\nnotes.txt\n", "", {"main.py": "", "ann.lee": "", "notes.txt": ""}),
    "names that only look like patterns": Loads(
        "t.list", "*.txt\n.gitignore\n./a.b\n1/2\n", "", {"*.txt": "", ".gitignore": "", "./a.b": "", "1/2": ""}),
    "a vocabulary with dots": Loads("vocab.txt", "play\n...\n[PAD]\n", "", {"play": "", "...": "", "[PAD]": ""}),
    "a comment after a key": Warns("inline.list", "a\nb // spam\n", "", "line 2", suggests="comments = //", then=AB),
    "a late comment": Warns(
        "late.list", "a\n" * 200000 + "b # spam\n", "", "line 200001", suggests="comments = #", then=AB),
    "tabs": Warns("ids.list", "a\t1\nb\t2\n", "", "'tab'", suggests="format = text, delimiter = tab", then=TWO),
    "one hashtag": Warns("t.list", "#love\na\n", "", "line 1", names="comments = no", then={"#love": "", "a": ""}),
    "ports": Warns("t.txt", "a:80\n", "", "':'", names="format = list", then={"a:80": ""}),
    "a key that looks like a rule": Warns(
        "t.list", "||a^\n", "", "reads as adblock", names="format = list", then={"||a^": ""}),
    "a vocabulary with word pieces": Warns(
        "vocab.txt", "play\n##ing\n##ed\nrun\n", "", "line 2", suggests="comments = no",
        then={"play": "", "##ing": "", "##ed": "", "run": ""}),
    "a late row with a value": Fails(
        "t.txt", "".join(f"host{n}\n" for n in range(50000)) + "late REJECT\n", "", ":50001: ", "format"),
}

ENV = {
    "empty values by content": Loads("t.txt", "A=db\nB=\nC=\n", "", {"A": "db", "B": "", "C": ""}),
    "quotes, escapes and comments": Loads(
        "t.env", "# note\nexport A=x=y # note\nB = \"p\\n\\\"q # r\"\nC='\\n\nz'\nD=\nE=a#b\n", "",
        {"A": "x=y", "B": 'p\n"q # r', "C": "\\n\nz", "D": "", "E": "a#b"}),
    "three kinds of quotes": Loads("a.env", "'A'=1\nB=`x y`\nC='it\\'s'\n", "", {"A": "1", "B": "x y", "C": "it's"}),
    "quotes that end oddly": Loads(
        "a.env", "A='C:\\'\nB=`x\ny` # z\nC=`a`b\nD=`e\n", "", {"A": "C:\\", "B": "x\ny", "C": "`a`b", "D": "`e"}),
    "no comments": Loads("a.env", "A=x #y\n", "--comments no", {"A": "x #y"}),
    "a setting that looks like dnsmasq's": Loads("t.txt", "local=/usr/local/\n", "", {"local": "/usr/local/"}),
    "a hash after a value": Warns("t.env", "a=1 #x\nb=2\n", "", "dropped '#x'", names="comments = #", then=TWO),
    "a line with no sign": Fails("t.env", "A=1\nB\n", "", ":2: ", "'='"),
    "an open quote": Fails("t.env", 'A=1\nB="x\nC=2\n', "", ":2: quote never closed"),
    "a key's column": Fails("t.env", "A=1\n", "--key 2", "no columns"),
    "a bad row": Fails("t.env", "a=1\nx\nb=2\n", "", ":2: ", suggests=SKIP, then=TWO),
    "any-key": Fails("t.env", "A=1\n", "--any-key 1,2", "has no columns"),
}

PROPERTIES = {
    "escapes": Loads("m.properties", "hi=Gr\\u00fc\\u00dfe\nurl=http\\://x\n", "", {"hi": "Grüße", "url": "http://x"}),
    "comments and continued lines": Loads("m.properties", "! c\\\na=0\na : \\\n   1\nb 2\n", "", TWO),
    "quotes are data": Loads(
        "t.properties", "a='{0}' is missing\nb=\"x\"\n", "", {"a": "'{0}' is missing", "b": '"x"'}),
    "that read as env": Warns("t.properties", 'a="1"\n', "", "reads as env", names="format = env", then={"a": "1"}),
    "with a hash": Warns(
        "t.properties", "a=1 # x\n", "", "reads as env", names="format = properties", then={"a": "1 # x"}),
    "bad rows": Fails("t.properties", "a=1\nc=\\u12\n=x\nd=\\ud800\nb=2\nb=2\n", "", ":2: ", suggests=SKIP, then=TWO),
}
