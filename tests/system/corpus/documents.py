"""JSON, JSON Lines and YAML."""

from .case import AB, NAMES, SKIP, TWO, Fails, Loads, Warns

JSON = {
    "by content": Loads("t.txt", '{\n "a": "1",\n "b": "2"\n}', "", TWO),
    "a number as the key": Loads("t.json", '[{"id":7,"n":"x"}]', "--key id", {"7": {"id": 7, "n": "x"}}),
    "a name in another case": Loads("t.json", '[{"id":7,"n":"x"}]', "--key ID --value n", {"7": "x"}),
    "several values": Loads("t.json", '[{"id":7,"n":1,"m":2}]', "--key id --value m,n", {"7": {"m": 2, "n": 1}}),
    "a path to the records": Loads(
        "t.json", '{"v":[1],"r":{"s":[{"key":"a","value":"1"}]},"w":0}', "--records r.s", {"a": "1"}),
    "a member of each value": Loads("t.json", '{"a":{"n":"1"},"b":{"n":"2"}}', "--value n", TWO),
    "escapes in a name": Loads("t.json", '{"\\ud83d\\ude00":"\\u00e9\\/"}', "", {"😀": "é/"}),
    "an array of keys": Loads("a.json", '["a.example","b.example"]', "", {"a.example": "", "b.example": ""}),
    "numbers as keys": Loads(
        "a.json", '{"r":[1.10,-2,"\\u00e9"]}', "--records r --empty-value x", {"1.10": "x", "-2": "x", "é": "x"}),
    "comments by option": Loads("t.json", '// note\n{"a": "1", // one\n"b": "2"}', "--comments //", TWO),
    "arrays as values": Loads("t.json", '{"a":[{"n":1}],"b":[]}', "", {"a": [{"n": 1}], "b": []}),
    "a long string beyond ASCII": Loads("t.json", '{"a": "' + "€" * 200000 + '"}', "", {"a": "€" * 200000}),
    "a name in another case, beyond ASCII": Loads(
        "t.json", '[{"id":"a","Ä":"1"},{"id":"b","\\u00c4":"2"}]', "--key id --value ä", TWO),
    "a path through an array": Loads(
        "t.json", '[{"n":"1","cidrs":[{"cidr":"a"},{},{"cidr":["b","c"]}]},{"n":"2","cidrs":[]}]',
        "--any-key cidrs.cidr --value n", {"a": "1", "b": "1", "c": "1"}),
    "records in an envelope": Warns(
        "w.json", '{"data":[{"id":1},{"id":2}]}', "", "key = id", suggests="records = data, key = id",
        then={"1": {"id": 1}, "2": {"id": 2}}),
    "records beside a count": Warns(
        "api.json", '{"count":2,"results":[{"sku":"a"},{"sku":"b"}]}', "", "'results' holds an array",
        suggests="records = results, key = sku", then={"a": {"sku": "a"}, "b": {"sku": "b"}}),
    "an array that is meant as a value": Warns(
        "t.json", '{"n":1,"r":[{"a":1}]}', "", "holds an array", names="match = exact", then={"n": 1, "r": [{"a": 1}]}),
    "lists of IPv4 and IPv6": Warns(
        "t.json", '{"v4":["192.0.2.0/24"],"v6":["2001:db8::/32"]}', "", "members' names",
        suggests="records = v4,v6, match = ip", then={"192.0.2.0/24": "", "2001:db8::/32": ""}),
    "a list of names beside other members": Warns(
        "t.json", '{"name":"top","list":["a.example","b.example"],"types":["domain"]}', "", "members' names",
        suggests="records = list", then=NAMES),
    "arrays as records": Fails("t.txt", '[["a",1]]', "", "an object for each record"),
    "a mistyped value": Fails("t.json", '[{"id":1,"a":1}]', "--key id --value a,typo", "no record has a member 'typo'"),
    "a duplicate by an escape": Fails("t.json", '{"a":1,"\\u0061":2}', "", "duplicate key 'a'"),
    "a comma at the end": Fails("t.json", '{\n"a":1,\n}', "", ":3: invalid JSON"),
    "a leading zero": Fails("t.json", '{"a":01}', "", ":1: invalid JSON"),
    "a cut document": Fails("t.json", '{"a":[1,2', "", "truncated"),
    "half a surrogate pair": Fails("t.json", '{"a":"\\ud800"}', "", "surrogate"),
    "two documents": Fails("t.json", '{"a":1}\n{"b":2}', "", ":2: ", "jsonl"),
    "a key with no records": Fails("t.json", '{"rows":[{"id":1}]}', "--key id", "records", "'rows'"),
    "mistyped records": Fails("t.json", '{"rows":[]}', "--records row", "no member 'row'"),
    "escapes by option": Fails("t.json", "{}", "--escapes", "own rules for backslashes"),
    "bad elements": Fails("t.json", '["a",null,{},"b"]', "", "array of keys", suggests=SKIP, then=AB),
    "a comment": Fails("t.json", '// note\n{"a":"1","b":"2"}', "", ":1: ", names="comments = //", then=TWO),
    "a key within records": Fails(
        "t.json", '{"r":[{"id":"a"}]}', "--key id", "'r'", names="records = r", then={"a": {"id": "a"}}),
    "records with an id": Fails("t.json", '[{"id":"a"}]', "", "no member", names="key = id", then={"a": {"id": "a"}}),
    "records of IPv4 or IPv6": Fails(
        "t.json", '[{"v4":"10.0.0.0/8"},{"v4":"11.0.0.0/8"},{"v6":"::/0"}]', "--match ip --key v4", "remove key",
        suggests="any-key = v4,v6",
        then={"10.0.0.0/8": {"v4": "10.0.0.0/8"}, "11.0.0.0/8": {"v4": "11.0.0.0/8"}, "::/0": {"v6": "::/0"}}),
    "records of IPv4 or IPv6, with no options": Fails(
        "t.json", '[{"v4":"10.0.0.0/8"},{"v6":"::/0"}]', "", "no member", suggests="any-key = v4,v6, match = ip",
        then={"10.0.0.0/8": {"v4": "10.0.0.0/8"}, "::/0": {"v6": "::/0"}}),
    "lists of IPv4 and IPv6, as networks": Fails(
        "t.json", '{"v4":["192.0.2.0/24"],"v6":["2001:db8::/32"]}', "--match ip", "v4", suggests="records = v4,v6",
        then={"192.0.2.0/24": "", "2001:db8::/32": ""}),
    "a key's path through an array": Fails(
        "t.json", '[{"n":"1","cidrs":[{"cidr":"a"},{"cidr":"b"}]}]', "--key cidrs.cidr --value n", "any-key"),
    "a missing one of several arrays": Fails(
        "t.json", '{"a":["x"]}', "--records a,b", "this object has no member 'b'; check records"),
    "a missing path among several arrays": Fails(
        "t.json", '{"a":["x"],\n"b":{"c":[]}}', "--records a,b.d", ":2: this object has no member 'd'"),
}

JSONL = {
    "by content": Loads("t.txt", '{"key":"a","value":"1"}\n{"key":"b","value":"2"}\n', "", TWO),
    "CRLF and an empty line": Loads("t.jsonl", '{"key":"a","value":"1"}\r\n\r\n{"value":"2","key":"b"}', "", TWO),
    "a value for those without": Loads(
        "t.jsonl", '{"key":"a","n":"1"}\n{"key":"b"}\n', "--value n --empty-value 2", TWO),
    "Latin-1 in a comment": Loads(
        "t.jsonl", b'# caf\xe9\n{"key_base64": "YQ==", "value": "1"}', "--comments #", {"a": "1"}),
    "a name with a comma in a later record": Loads(
        "t.jsonl", '{"x":1}\n{"a,b":"y","n":1}\n', "--key a,b --value n --bad-rows skip", {"y": 1}),
    "a name with a dot in another case": Loads(
        "t.jsonl", '{"id":"a","U.N":1,"x":2}\n', "--key id --value u.n,x", {"a": {"U.N": 1, "x": 2}}),
    "a record with no key": Fails("t.jsonl", '{"key":"a"}\n{"id":"b"}\n', "", ":2: ", "no member 'key'"),
    "a null key": Fails("t.jsonl", '{"key":null}\n', "", ":1: ", "string or a number"),
    "two keys in a record": Fails("t.jsonl", '{"key":"a","key":"b"}\n', "", "two members"),
    "bad rows": Fails(
        "t.jsonl", '{"key":"a","n":"1"}\n{"n":1}\n{"key":null}\n{"key":"c"}\n' + '{"key":"b","n":"2"}\n' * 2,
        "--value n", ":2: ", suggests=SKIP, then=TWO),
    "in a file that is named as JSON": Fails(
        "t.json", '{"key":"a","value":"1"}\n{"key":"b","value":"2"}', "", ":2: ", names="format = jsonl", then=TWO),
    "a record with none of its keys": Fails(
        "t.jsonl", '{"a":1}\n{"a":null}\n', "--any-key a", ":2: the row has none of 'a'"),
    "a mistyped any-key": Fails(
        "t.jsonl", '{"a":1}\n{"a":2}\n', "--any-key a,typo", "no record has a member 'typo'; check any-key"),
    "an array among the keys": Fails(
        "t.jsonl", '{"a":[[1]]}\n', "--any-key a", "the key is '[1]'; it must be a string or a number"),
    "an array as the key": Fails("t.jsonl", '{"a":[1]}\n', "--key a", "unless any-key names the array"),
    "a mistyped path": Fails("t.jsonl", '{"a":{"b":1}}\n', "--key a.c", "has no member 'a.c'"),
    "two members of one name on a path": Fails(
        "t.jsonl", '{"a":{"b":1,"b":2}}\n', "--key a.b", "two members named 'b'"),
    "records with an id, named as JSON": Fails(
        "t.json", '{"id":"a"}\n{"id":"b"}\n', "", suggests="format = jsonl, key = id",
        then={"a": {"id": "a"}, "b": {"id": "b"}}),
}

YAML = {
    "scalars stay text": Loads("dict.yml", '"404": Not Found\nNO: Norway\n', "", {"404": "Not Found", "NO": "Norway"}),
    "anchors and nesting": Loads(
        "t.yaml", "a: &x {n: 1.10, m: [~, no]}\nb: *x\nc:\n", "",
        {"a": {"n": "1.10", "m": ["~", "no"]}, "b": {"n": "1.10", "m": ["~", "no"]}, "c": ""}),
    "a list between markers": Loads("t.yaml", "# list\n---\n- a\n- b\n...\n---\n", "", AB),
    "records": Loads(
        "t.yaml", "rows:\n  - {id: a, n: 1}\n  - id: b\n    n: 2\n", "--records rows --key id --value n", TWO),
    "only a comment": Loads("t.yaml", "# nothing\n", "--min-keys 0", {}),
    "JSON in its place": Loads("t.yaml", '{"a": 1}', "", {"a": 1}),
    "lines of tabs": Loads("t.yaml", "a: 1 # x>y\n\t\n  \t \n\t# note\nb: 2\n\t", "", TWO),
    "many lines of tabs": Loads("t.yaml", "a: 1\n\t\n" * 100000 + "b: 2\n", "", TWO),
    "a tab in a block": Loads("t.yaml", "a: |\n  x\n  \t\n  y\n\t\nb: 2\n", "", {"a": "x\n\t\ny\n", "b": "2"}),
    "Latin-1 in a comment": Loads("t.yaml", b"a: 1 # caf\xe9\nb: 2\n", "", TWO),
    "a long comment in Latin-1": Loads(
        "t.yaml", b"#" + b"\xe9" * 20000 + ("\na: " + "€" * 20000).encode(), "", {"a": "€" * 20000}),
    "a list in an envelope": Warns(
        "w.yaml", "payload:\n  - a\n  - b\n", "", "only key", suggests="records = payload", then=AB),
    "text in its place": Warns("t.yml", "a 1\nb 2\n", "", "named like yaml", names="format = text", then=TWO),
    "an open bracket": Fails("t.yml", "a: 1\nb: [\n\n  2\nc: 3\n", "", ":5: invalid YAML"),
    "a late control character": Fails("t.yml", "a: 1\n" + "b: 2\n" * 100000 + "c: \x01\n", "", ":100002: invalid YAML"),
    "a late byte that is not UTF-8": Fails("t.yml", b"b: 2\n" * 100000 + b"c: \xff\n", "", ":100001: ", "not UTF-8"),
    "a duplicate": Fails("t.yml", "a: 1\n\nb: 2\na: 3\n", "", "lines 1 and 4"),
    "two documents": Fails("t.yml", "a: 1\n---\nb: 2\n", "", ":3: ", "second document"),
    "an anchor within itself": Fails("t.yml", "a: &x [*x]\n", "", ":1: ", "no anchor"),
    "a list as a key": Fails("t.yml", "? [a]\n: 1\n", "", ":1: ", "this key is a list"),
    "deep nesting": Fails("t.yml", "a: " + "[" * 600, "", ":1: ", "512"),
    "aliases that multiply": Fails(
        "t.yml", "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(20)), "", "limit"),
    "many aliases of a long text": Fails(
        "t.yml", f"a: &a {'x' * 100000}\n" + "".join(f"k{n}: *a\n" for n in range(2000)), "", "aliases", "limit"),
    "a lone scalar": Fails("t.txt", "just text\n", "--format yaml", ":1: expected an object or an array"),
}
