"""Columns, fields, `types`, `answer = merge`, and the guards on values."""

import base64
import io
import json
import pickle
import random
import urllib.parse

import pytest

from harness import GET, MIB, PHFCTL, PHFD, assert_within, binary, connect, dump, netstring, read_resp, resp, run

PRODUCTS = '''sku,name,price,stock,on sale,size
x1,"Tea, ""green""",9.50,3,yes,"{""cm"": [1, 2], ""a.b"": ""é""}"
x2,,10,,no,
'''
TYPES = "--types=price:number, stock:number, on sale:boolean, size:json"
X1 = {"name": 'Tea, "green"', "price": 9.5, "stock": 3, "on sale": True, "size": {"cm": [1, 2], "a.b": "é"}}
COLUMNS = {"name": "string", "price": "number", "stock": "number", "on sale": "boolean", "size": "object"}


def columns_of(daemon, table):
    return {column["name"]: column["type"] for column in daemon.tables()[table]["columns"]}


def compact(value):
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def records(rows):
    return "".join(compact({"key": key, "value": value}) + "\n" for key, value in rows.items())


@pytest.fixture
def shop(serve, file):
    return serve("--key=sku", TYPES, "--publish-dir=pub", file("products.csv", PRODUCTS))


# Random records

NAMES = ["a", "b", "a.b", "", "é", 'q"', "back\\", "new\nline", "a b", "100%", "x,y", "x:y", "\0", "😀", "n" * 70]
TEXTS = ["", "plain", "é€😀", 'say "hi"', "\\", "tab\t", "\0\x1f", "null", "[1,", "/", "ÿü", "x" * 15, "y" * 33,
         "z" * 200]
NUMBERS = ["0", "-0", "-0.0", "7", "1.10", "1e3", "-2.5E-3", "0.1", "123456789.123456", "0.30000000000000004", "9" * 30]


def spell(rng, text):
    """Most strings have their usual spelling, and some have escapes that nothing needs."""
    spelling = json.dumps(text, ensure_ascii=rng.random() < 0.05)
    return spelling.replace("/", "\\/") if rng.random() < 0.5 else spelling


def draw_json(rng, depth=0):
    kind = rng.randrange(7 if depth < 3 else 5)
    if kind < 5:
        return [spell(rng, rng.choice(TEXTS)), spell(rng, rng.choice(TEXTS)), rng.choice(NUMBERS), "null",
                rng.choice(["true", "false", '"\\ud800"'])][kind]
    if kind == 5:
        return f"[{','.join(draw_json(rng, depth + 1) for _ in range(rng.randrange(3)))}]"
    return draw_object(rng, rng.sample(NAMES, rng.randrange(4)), depth + 1)


def draw_object(rng, names, depth=0):
    return "{" + ",".join(f"{spell(rng, name)}:{draw_json(rng, depth)}" for name in names) + "}"


def draw_values(seed, width):
    """The text of each row's value. Some leave members out, have them in another order, or have one twice."""
    rng = random.Random(seed)
    names, values = (rng.sample(NAMES, len(NAMES)) + [f"c{n}" for n in range(width)])[:width], []
    for _ in range(60 if width < 100 else 6):
        presence = rng.choice([1, 1, 0.9, 0.3])
        own = [name for name in names if rng.random() < presence]
        if rng.random() < 0.2:
            rng.shuffle(own)
        values.append(draw_object(rng, own + own[:rng.random() < 0.1]))
    return [*values, "{}", "[1]", "null", compact({names[0]: "long" * 40000, names[-1]: 1})]


def type_of(values):
    names = {str: "string", int: "number", float: "number", bool: "boolean", Members: "object", list: "array"}
    types = {names[type(value)] for value in values if value is not None}
    return "null" if not types else "mixed" if len(types) > 1 else types.pop()


class Members:
    """An object with all its members, even those whose names come twice."""

    def __init__(self, pairs):
        self.pairs = pairs


def follow(value, path):
    """A name that has a dot comes first."""
    words = path.split(".")
    if isinstance(value, list):
        value = {str(n): item for n, item in enumerate(value)}
    for count in range(len(words), 0, -1) if isinstance(value, dict) else []:
        inner = value.get(name := ".".join(words[:count]))
        if name in value and (count == len(words) or isinstance(inner, (dict, list))):
            return inner if count == len(words) else follow(inner, ".".join(words[count:]))
    return None


# A row's key, and a key that finds it.
KINDS = {"exact": ("k{}", "k{}"), "domain": ("h{}.example", "www.h{}.example"), "prefix": ("p{}/", "p{}/x"),
         "email": ("u{}@example.org", "U{}+x@example.org"), "access": ("h{}.example", "h{}.example"),
         "ip": ("10.0.{}.0/24", "10.0.{}.9"), "range": ("1{0}0-1{0}5", "1{}3")}

# What release a595f38 gives for the same files.
DIGESTS = {
    ("exact", 12): "ae4a26161f206a42", ("domain", 12): "c90384a126ff721b", ("prefix", 12): "06e5a0995f797b7c",
    ("email", 12): "548e93da5f3565b3", ("access", 12): "7818b787194a4d52", ("ip", 12): "de2122928da701d9",
    ("range", 12): "52b163d7dd599f78", ("exact", 1): "8e348bd52e1d077f", ("exact", 3000): "c263cedb97f72bcb",
    ("ip", 300): "f633bcd2205d1d9a",
}


@pytest.mark.storages
@pytest.mark.parametrize("kind, width", DIGESTS)
def test_random_records_come_back_whole_and_field_by_field(serve, file, phfd, tmp_path, storage, kind, width):
    texts = draw_values(f"{kind}{width}", width)
    row, asked = ([form.format(n + 10) for n in range(len(texts))] for form in KINDS[kind])
    path = file("t.jsonl", "".join(f'{{"key":"{key}","value":{text}}}\n' for key, text in zip(row, texts)))
    daemon = serve(f"--match={kind}", "--publish-dir=pub", path, with_storage=kind not in ("ip", "range"))
    table, values = phfd.open(tmp_path / "pub/t.phf"), [json.loads(text) for text in texts]

    assert daemon.tables()["t"]["digest"] == DIGESTS[kind, width]
    assert daemon.redis("HMGET", "t", *asked) == texts
    assert [value.decode() for value in phfd.open(tmp_path / "pub/t.phf", raw=True).get_many(asked)] == texts
    for got in (table.get_many(asked), table.get_many(asked), [table[key] for key in asked]):
        assert json.dumps(got) == json.dumps(values)

    seen = {}
    for text in filter(lambda text: text[0] == "{", texts):
        for name, value in json.loads(text, object_pairs_hook=Members).pairs:
            seen.setdefault(name, []).append(value)
    types = {name: type_of(each) for name, each in seen.items()}
    assert list(columns_of(daemon, "t").items()) == list(table.columns.items()) == list(types.items())

    rng = random.Random(kind)
    paths = rng.sample(list(types), min(len(types), 25))
    paths += [f"{name}.{rest}" for name in paths if any(isinstance(value, (Members, list)) for value in seen[name])
              for rest in ("0", "a", "a.b", "é.1", 'q"') if f"{name}.{rest}".split(".")[:2] != ["a", "b"]]
    expected = {path: [follow(value, path) if isinstance(value, dict) else None for value in values] for path in paths}
    for some in (paths, paths[:2]):
        results = daemon.http("/v1/tables/t/lookup", "POST", {"keys": asked, "fields": some}).json["results"]
        assert {path: [result["value"][path] for result in results] for path in some} == {
            path: expected[path] for path in some}
        some = [path for path in some if "\0" not in path]
        assert json.dumps(table.select(asked, some)) == json.dumps({path: expected[path] for path in some})
    for path in paths:
        name = "t." + urllib.parse.quote(path, safe="")
        results = daemon.http(f"/v1/tables/{name}/lookup", "POST", {"keys": asked}).json["results"]
        assert [(each["found"], each.get("value")) for each in results] == [
            (value is not None, value) for value in expected[path]]
        assert "\0" in path or table.field(path).get_many(asked) == expected[path]


def test_members_past_the_limit_can_still_be_asked_for(serve, file):
    rows = {f"k{n}": {f"c{n}-{i}": i for i in range(5000)} for n in range(4)}
    daemon = serve(file("t.jsonl", records(rows)))
    assert len(columns_of(daemon, "t")) == 16384 and daemon.json("GET t k3") == rows["k3"]
    assert daemon.ask("MGET t.c3-4999 k3 k0\nGET t.c3-1 k3\nCOLUMNS t") == 'OK 4999\nMISS\nOK 1\nOK "value"'
    assert len(daemon.redis("HKEYS", "t:k3")) == 5000


# What a table knows

def test_columns_are_in_the_status_the_check_and_the_snapshot(shop, serve, tmp_path, phfd):
    assert shop.ask("GET products x1") == (
        'OK {"name":"Tea, \\"green\\"","price":9.50,"stock":3,"on sale":true,"size":{"cm":[1,2],"a.b":"é"}}')
    assert shop.ask("GET products x2") == 'OK {"name":"","price":10,"stock":null,"on sale":false,"size":null}'
    assert list(columns_of(shop, "products").items()) == list(COLUMNS.items())
    assert "  column   'on sale': boolean\n" in run(PHFD, "--check", "--key=sku", TYPES,
                                                    tmp_path / "products.csv").stdout
    for flags in ([], ["--engine=fks"]):
        copy = serve(*flags, tmp_path / "pub/products.phf")
        assert columns_of(copy, "products") == COLUMNS and copy.json("GET products x1") == X1
        assert ("index rebuilt" in copy.log) == bool(flags)


def test_a_value_that_is_one_named_column_has_only_that(serve, file, tmp_path):
    daemon = serve("--header", "--state-dir=state", file("t.csv", "sku,price\nx1,10\nx2,\n"), file("e.csv", "a,b\n"),
                   "--min-keys=0")
    assert columns_of(daemon, "t") == {"price": "string"}
    assert daemon.ask("MGET t.price x1 x2 x3\nCOLUMNS t\nGET e.b x") == 'OK 10\nOK \nMISS\nOK "price"\nMISS'
    assert daemon.http("/v1/tables/t/keys/x1?fields=price").json["value"] == {"price": "10"}
    assert daemon.redis("HGETALL", "t:x1") == ["price", "10"]
    run(PHFCTL, "build", "--header", tmp_path / "t.csv", "-o", tmp_path / "t.phf")
    assert serve("--engine=fks", tmp_path / "t.phf").ask("GET t.price x1") == "OK 10"


def test_a_table_without_columns_says_so(serve, file):
    daemon = serve(file("t.csv", "x1,a,b\n"))
    assert columns_of(daemon, "t") == {} and "set header = yes" in daemon.ask("GET t.price x1")
    assert daemon.redis("HGETALL", "t:x1").startswith("-WRONGTYPE")


def test_a_row_that_loses_to_a_duplicate_adds_no_column(serve, file):
    daemon = serve("--duplicates=last", file("t.jsonl", '{"key":"k","a":1,"b":1}\n{"key":"k","a":"x","c":null}\n'))
    assert columns_of(daemon, "t") == {"key": "string", "a": "string", "c": "null"}
    assert daemon.ask("GET t.b k").startswith("ERR no_such_table")


def wide_csv(count, changed=()):
    rng = random.Random(1)
    return "id,name,price,stock,city,code,flag,note\n" + "".join(
        f"id{n},{'n' * rng.randint(5, 25)},{rng.random() * 100:.2f},{n % 50 + (n in changed)},Paris,{n % 97},y,\n"
        for n in range(count))


def test_rows_take_the_room_of_their_file_and_reload_incrementally(serve, file):
    daemon = serve("--key=id", path := file("t.csv", wide_csv(100000)))
    assert daemon.tables()["t"]["bytes"] <= path.stat().st_size + 7 * 100000
    file("t.csv", wide_csv(100001, changed={5, 7}))
    change, = daemon.json("RELOAD")["tables"]
    assert (change["build"], change["added"], change["changed"]) == ("incremental", 1, 2)
    assert daemon.tables()["t"]["digest"] == serve("--key=id", path).tables()["t"]["digest"]


def test_the_same_cells_under_other_names_are_other_rows(serve, file):
    daemon = serve("--key=id", file("t.csv", wide_csv(1000)))
    file("t.csv", wide_csv(1000).replace("city,code", "code,city"))
    change, = daemon.json("RELOAD")["tables"]
    assert (change["build_reason"], change["changed"]) == ("its columns have changed", 1000)
    assert daemon.ask("GET t.code id1") == "OK Paris"


def test_the_columns_of_a_patched_table_are_those_of_a_fresh_one(serve, file):
    rng, rows = random.Random(2), {f"k{n}": {"a": n, "b": "x"} for n in range(5000)}
    daemon, builds = serve(path := file("t.jsonl", records(rows))), []
    for _ in range(12):
        for key in rng.sample(["k1000", "k2000", "k3000", "k4000"], 2):
            rows[key] = rng.choice([{"a": 1, "b": "x"}, {"a": "1", "b": "x"}, {"b": None, "c": [1]}, {"d": True},
                                    "text"])
        file("t.jsonl", records(rows))
        builds += [change["build"] for change in daemon.json("RELOAD --force")["tables"]]
        fresh = serve(path)
        assert columns_of(daemon, "t") == columns_of(fresh, "t") and daemon.ask("COLUMNS t") == fresh.ask("COLUMNS t")
        assert daemon.ask(request := "MGET t k1000 k2000 k3000 k4000") == fresh.ask(request)
        fresh.stop()
    assert builds.count("incremental") > 5


# Fields

@pytest.mark.storages
def test_a_field_is_a_table_in_every_protocol(shop):
    assert shop.ask("MGET products.stock x1 x2 x3\nTYPED products.price eDE=\nGET products.size.a.b x1\n"
                    "GET products.size.cm.1 x1\nGET products.on%20sale x2\nGET products.name x1") == (
        'OK 3\nMISS\nMISS\nJSON 9.50\nOK é\nOK 2\nOK false\nOK Tea, "green"')
    assert shop.http("/v1/tables/products.size/keys/x1").json["value"] == X1["size"]
    assert shop.http("/v1/tables/products.stock/keys/x2").status == 404
    assert shop.redis("MGET", "products.price:x1", "products.size.cm.0:x1", "products.stock:x2") == ["9.50", "1", None]
    assert shop.redis("HGET", "products.on sale", "x1") == "true" and shop.redis("SISMEMBER", "products.stock",
                                                                                 "x2") == 0
    assert shop.talk(b"get products.price:x2 products.stock:x2\r\n", "memcache") == (
        b"VALUE products.price:x2 0 2\r\n10\r\nEND\r\n")
    assert shop.talk(binary(GET, "products.price:x1"), "memcache").endswith(b"9.50")
    assert shop.talk(netstring(b"products.stock x1"), "socketmap") == netstring(b"OK 3")
    gate = shop.http("/v1/gate/tag/products.price/header:Sku", headers={"Sku": "x1"})
    assert gate.getheader("Phfd-Value") == "9.50"
    assert shop.ctl("get", "products.on sale", "x1", "x2").stdout == "true\nfalse\n"
    assert shop.ctl("dump", "@products.stock").stdout == '{"key":"x1","value":3}\n'
    assert shop.ctl("join", "@products.price", "--on=id", "--input-format=csv",
                    input="id\nx2\n").stdout == "id,price\nx2,10\n"
    assert shop.redis("HSCAN", "products.stock", "0") == ["0", ["x1", "3"]]
    assert "cannot be counted" in shop.redis("HLEN", "products.stock")
    assert "cannot name a table" in shop.ask("RELOAD products.stock")


def test_a_column_that_the_table_lacks_is_an_error_that_lists_the_others(shop):
    message = "table products has no column 'cost'; its columns are 'name', 'price', 'stock', 'on sale', 'size'"
    assert shop.ask("GET products.cost x1") == f"ERR no_such_table {message}"
    assert shop.redis("HMGET", "products:x1", "price", "cost") == f"-FAILED no_such_table {message}"
    assert shop.ask("GET products.price.cents x1").startswith("ERR no_such_table")
    for reply in (shop.http("/v1/tables/products/keys/x1?fields=price,cost"),
                  shop.http("/v1/tables/products/lookup", "POST", {"keys": [], "fields": ["cost"]})):
        assert reply.json["error"] == {"code": "bad_request", "message": message}


def test_several_fields_over_http(shop, serve, file):
    assert shop.http("/v1/tables/products/keys/x2?fields=stock,price").body.endswith(
        b'"value":{"stock":null,"price":10}}')
    assert shop.http("/v1/tables/products/keys?key=x1&fields=on+sale%2Csize.cm&raw").body == (
        b'{"on sale":true,"size.cm":[1,2]}')
    assert shop.http("/v1/tables/products/keys/x3?fields=price").status == 404
    for query in ("fields=", "fields=name&fields=price", "fields=%ff", "fields=" + "name," * 1001):
        assert shop.http(f"/v1/tables/products/keys/x1?{query}").status in (400, 414)
    assert "fields of its own" in shop.http("/v1/tables/products.size/keys/x1?fields=cm").json["error"]["message"]
    assert shop.http("/v1/tables/products/lookup?fields=price", "POST", {"keys": ["x1"]}).status == 400

    daemon = serve("--header", file("t.csv", 'id,"a,b",c\n7,x,y\n-8,z,w\n'))
    assert daemon.http("/v1/tables/t/keys/7?fields=c,a,b").json["value"] == {"c": "y", "a,b": "x"}
    for keys, values in [([7, 9], [{"c": "y"}, None]), ([-8, "7"], [{"c": "w"}, {"c": "y"}])]:
        results = daemon.http("/v1/tables/t/lookup", "POST", {"fields": ["c"], "keys": keys}).json["results"]
        assert [(each["key"], each.get("value")) for each in results] == list(zip(map(str, keys), values))
    assert daemon.http("/v1/tables/t/lookup", "POST", {"keys": [7.5]}).status == 400


@pytest.mark.storages
def test_a_row_is_a_hash(shop, serve, tmp_path):
    assert shop.redis("HGET", "products:x1", "name") == X1["name"] and shop.redis("HGET", "products:x3", "name") is None
    assert shop.redis("HMGET", "products:x2", "stock", "price", "size.cm") == [None, "10", None]
    assert shop.redis("HGETALL", "products:x2") == ["name", "", "price", "10", "on sale", "false"]
    assert shop.redis("HKEYS", "products:x1") == list(X1) and shop.redis("HVALS", "products:x2") == ["", "10", "false"]
    assert [shop.redis(command, "products:x3") for command in ("HGETALL", "HKEYS", "HLEN")] == [[], [], 0]
    assert [shop.redis("HEXISTS", f"products:{key}", "stock") for key in ("x1", "x2")] == [1, 0]
    assert shop.redis("HLEN", "products:x2") == 3 and shop.redis("HSTRLEN", "products:x1", "price") == 4
    assert shop.talk(resp("HELLO", "3") + resp("HGETALL", "products:x3") + resp("HGETALL", "products:x2"),
                     "resp").endswith(
        b"%0\r\n%3\r\n$4\r\nname\r\n$0\r\n\r\n$5\r\nprice\r\n$2\r\n10\r\n$7\r\non sale\r\n$5\r\nfalse\r\n")
    assert "HSCAN" in shop.redis("HGETALL", "products") and shop.redis("HLEN", "products") == 2

    daemon = serve("--key=sku", "--default-table=products", tmp_path / "products.csv")
    assert daemon.redis("HGET", "x2", "price") == "10" and daemon.redis("HGET", "products.price", "x2") == "10"
    assert json.loads(daemon.redis("HGET", "products", "x2"))["price"] == "10"


def test_a_pipeline_may_mix_more_fields_than_a_worker_keeps(serve, file):
    rows = {f"k{n}": {f"c{i}": f"{n}-{i}" for i in range(40)} for n in range(5)}
    daemon, rng = serve("--threads=1", file("t.jsonl", records(rows))), random.Random(1)
    commands, expected = [], []
    for _ in range(3000):
        key, names = rng.choice(list(rows)), [f"c{rng.randrange(rng.choice([2, 40]))}"
                                              for _ in range(rng.choice([1, 30]))]
        values = [rows[key][name] for name in names]
        command, reply = rng.choice([(["HGET", f"t:{key}", names[0]], values[0]),
                                     (["HMGET", f"t:{key}", *names], values),
                                     (["GET", f"t.{names[0]}:{key}"], values[0]),
                                     (["MGET", *(f"t.{name}:{key}" for name in names)], values),
                                     (["HVALS", f"t:{key}"], list(rows[key].values()))])
        commands += [resp(*command)] * 2
        expected += [reply] * 2
    replies = io.BytesIO(daemon.talk(b"".join(commands), "resp"))
    assert [read_resp(replies) for _ in commands] == expected


@pytest.mark.storages
def test_long_replies_of_fields_take_bounded_memory_and_outlast_a_swap(serve, file):
    row = {"text": "line\n" * 20000, "n": 1}
    daemon = serve(file("t.jsonl", records({"k": row})))
    before = daemon.peak_memory()
    with connect(daemon.address("resp")) as client:
        client.sendall(resp("MULTI") + (resp("HGETALL", "t:k") + resp("GET", "t:k") + resp("GET", "t.text:k")) * 300
                       + resp("EXEC"))
        replies = client.makefile("rb")
        assert [replies.readline() for _ in range(902)][-1] == b"*900\r\n"
        file("t.jsonl", records({"k": {"n": 2, "text": "short"}}))
        daemon.json("RELOAD")
        for _ in range(300):
            assert [read_resp(replies) for _ in range(3)] == [["text", row["text"], "n", "1"], compact(row),
                                                              row["text"]]
    assert_within(daemon, before, 40 * MIB)


def test_fields_that_would_pass_the_limit_of_a_value_fail_the_whole_batch(serve, file):
    daemon = serve("--header", file("t.csv", f"k,v\nsmall,x\nlarge,{'x' * MIB}\n"))
    reply = daemon.http("/v1/tables/t/lookup", "POST", {"keys": ["small", "large"], "fields": ["v"] * 17})
    assert reply.json["error"]["code"] == "too_large"


def test_a_field_on_a_shard_is_never_redirected_in_circles(serve, file):
    daemon = serve("--key=id", "--cluster=one:1,two:2", "--shard=one:1", file("t.csv", wide_csv(50)))
    replies = {(daemon.redis("HGET", f"t:id{n}", "city")[:6], daemon.redis("GET", f"t.city:id{n}")[:19])
               for n in range(50)}
    assert replies == {("Paris", "Paris"), ("-MOVED", "-FAILED wrong_shard")}


def test_fields_in_python_follow_the_file(shop, file, phfd, tmp_path):
    table = phfd.open(tmp_path / "pub/products.phf")
    stock, size = table.field("stock"), table.field("size")
    assert isinstance(stock, phfd.Table) and dict(stock) == {"x1": 3} and len(stock) == 1 and "x2" not in stock
    assert size["x1"] == X1["size"] and pickle.loads(pickle.dumps(size.field("cm")))["x1"] == [1, 2]
    assert table.select(["x2", "x9", "x1"], ["price", "stock"], -1) == {"price": [10, -1, 9.5], "stock": [-1, -1, 3]}
    for ask in (lambda: table.field("cost"), lambda: table.select([], ["cost"])):
        with pytest.raises(phfd.NoColumn, match="has no column 'cost'; its columns are 'name', 'price'"):
            ask()
    table.close()
    file("products.csv", PRODUCTS.replace("9.50,3", "9.50,4"))
    shop.json("RELOAD")
    assert stock["x1"] == 4
    file("products.csv", PRODUCTS.replace("name,", "title,"))
    name = phfd.open(tmp_path / "pub/products.phf").field("name")
    shop.json("RELOAD --force")
    with pytest.raises(phfd.NoColumn):
        name.get("x1")


def test_join_takes_every_column_of_a_wide_table(serve, file):
    row = {f"c{n}": str(n) for n in range(300)}
    path = file("t.jsonl", "".join(compact({"id": key, **row}) + "\n" for key in ['a"b', "c"]))
    expected = f"k,{','.join(row)}\nc,{','.join(row.values())}\n"
    assert run(PHFCTL, "join", "--key=id", path, "--on=k", "--input-format=csv", input="k\nc\n").stdout == expected
    assert serve("--key=id", path).ctl("join", "@t", "--on=k", "--input-format=csv", input="k\nc\n").stdout == expected


# types

@pytest.mark.parametrize("kind, cell, value", [
    ("number", "-1.50e+3", "-1.50e+3"), ("number", "", "null"), ("boolean", "T", "true"), ("boolean", "0", "false"),
    ("string", "", "null"), ("string", "007", '"007"'), ("json", '[ 1.0, "a b\\" " ]', '[1.0,"a b\\" "]'),
    ("json", '"\\u00e9"', '"é"'), *((kind, cell, None) for kind, cell in [
        ("number", "007"), ("number", "1,5"), ("number", ".5"), ("number", "NaN"), ("number", "1e"), ("boolean", "2"),
        ("json", "{'a':1}"), ("json", "[" * 513 + "]" * 513)])])
def test_a_cell_has_its_type_or_is_a_bad_row(file, kind, cell, value):
    path = file("t.csv", 'k,a:b,z\nkey,"%s",z\n' % cell.replace('"', '""'))
    done = run(PHFCTL, "dump", f"--types=a:b:{kind}", path, status=int(value is None))
    if value is None:
        assert "t.csv:2: column 'a:b' has" in done.stderr and "bad-rows = skip" in done.stderr
    else:
        assert done.stdout == '{"key":"key","value":{"a:b":%s,"z":"z"}}\n' % value


def test_types_by_number_for_one_column_and_with_mistakes(file):
    assert dump(file("t.tsv", "a\t1\nb\tx\nc\t\n"), "--types=2:number", "--bad-rows=skip") == {"a": 1, "c": None}
    assert "write NAME:TYPE" in run(PHFCTL, "dump", "--types=2:int", file("t.tsv", "a\t1\n"), status=1).stderr
    assert "column named 'cost'" in run(PHFCTL, "dump", "--types=cost:number", file("t.csv", PRODUCTS), status=1).stderr
    assert "types has no effect" in run(PHFD, "--check", "--types=a:number", file("t.jsonl", records({"k": 1}))).stdout


# Layers

@pytest.mark.storages
def test_a_merge_takes_each_field_from_the_first_layer_that_has_it(serve, file, phfd, tmp_path, storage):
    file("fixes.csv", "sku,price\nx1,8\nx2,\nx9,1\n"), file("products.csv", PRODUCTS), file("gone.txt", "x8\n")
    file("more.jsonl",
         records({"x1": {"stock": 0, "price": 7, "name": ""}, "x2": {"stock": 5}, "x7": "text", "x8": {}}))
    kept = f"storage = {'disk' if 'disk' in storage else 'memory'}\ncompress = {'zstd' if 'zstd' in storage else 'no'}"
    daemon = serve("--publish-dir=pub", "-c", file("c.conf", f"""
[table fixes]\nfile = fixes.csv\ntypes = price:number\n{kept}
[table more]\nfile = more.jsonl\n{kept}
[table products]\nfile = products.csv\n{TYPES[2:]}\n{kept}
[table gone]\nfile = gone.txt
[table inner]\nlayers = more, products\nanswer = merge
[table all]\nlayers = fixes, inner\nanswer = merge\nexcept = gone
[table first]\nlayers = fixes, products"""), with_storage=False)
    expected = {"x1": {**X1, "price": 8, "stock": 0}, "x9": {"price": 1}, "x7": "text", "x8": None, "x0": None,
                "x2": {"name": "", "price": 10, "stock": 5, "on sale": False, "size": None}}
    results = daemon.http("/v1/tables/all/lookup", "POST", {"keys": list(expected)}).json["results"]
    assert compact([each.get("value") for each in results]) == compact(list(expected.values()))
    assert daemon.ask("MGET all.price x1 x2 x9 x7\nGET all.size.cm.0 x1") == "OK 8\nOK 10\nOK 1\nMISS\nOK 1"
    assert daemon.ask("MGET first.price x1 x2\nGET first.name x1") == "OK 8\nMISS\nMISS"
    table = phfd.open(tmp_path / "pub/all.phf")
    assert table.get_many(list(expected)) == list(expected.values()) and table.columns == COLUMNS
    assert table.select(["x1", "x2"], ["price", "stock"]) == {"price": [8, 10], "stock": [0, 5]}
    assert daemon.tables()["all"]["warnings"] == [] and daemon.tables()["all"]["answer"] == "merge"


def test_a_merge_of_one_column_stays_bare_and_bytes_stay_whole(serve, file):
    files = [file("a.csv", b"k,v\nx,\ny,\xff\n"), file("b.csv", "k,v\nx,1\ny,2\n"), file("c.csv", "k,v,w\ny,3,4\n")]
    daemon = serve("--header", "--encoding=bytes", "--layers=m=a,b", "--answer=merge", *files)
    assert daemon.ask("GET m x") == "OK 1" and daemon.redis("HGET", "m:y", "v") == "\udcff"
    daemon = serve("--header", "--encoding=bytes", "--layers=m=a,c", "--answer=merge", *files)
    assert daemon.json("GET m y") == {"v_base64": base64.b64encode(b"\xff").decode(), "w": "4"}


@pytest.mark.parametrize("fixes, answer, warning", [
    ({"a": 2}, "value", "it lacks the column 'b'; add that, or set answer = merge"), ({"a": 2}, "merge", None),
    ({"a": "2"}, "merge", "its column 'a' is of the type string, and not number; set types"),
    ({"A": 2}, "merge", "only it has the column 'A'; check that name"), ({"b": None, "a": 2}, "value", None),
    ("text", "value", "its values are of the type string, and not object"), ("text", "names", None)])
def test_layers_that_are_unlike_give_a_warning(serve, file, fixes, answer, warning):
    arguments = ["--layers=all=fixes,base", f"--answer={answer}", file("fixes.jsonl", records({"k": fixes})),
                 file("base.jsonl", records({"k": {"a": 1, "b": "x"}}))]
    daemon = serve(*arguments)
    for text in (" ".join(daemon.tables()["all"]["warnings"]), daemon.log, run(PHFD, "--check", *arguments).stdout):
        assert f"the layer fixes is unlike base: {warning}" in text if warning else "is unlike" not in text


# Guards

def priced(price, rare=None):
    return records({f"k{n}": {"name": "n", **price(n), **((rare or {}) if n < 9 else {})} for n in range(20)})


@pytest.mark.storages
@pytest.mark.parametrize("text, fate", [
    (priced(lambda n: {}), "has gone"), (priced(lambda n: {"price": None}), "is now null in every row"),
    (priced(lambda n: {"price": str(n)}), "has changed its type from number to string"),
    (priced(lambda n: {"price": n or "N/A"}), "has changed its type from number to mixed"),
    (priced(lambda n: {"price": n or None, "new": 1}), None)], ids=["gone", "null", "text", "mixed", "fine"])
def test_a_reload_fails_if_a_column_has_gone_or_changed(serve, file, tmp_path, text, fate):
    good = priced(lambda n: {"price": n}, {"rare": 1})
    daemon = serve(path := file("t.jsonl", good))
    run(PHFCTL, "build", path, "-o", tmp_path / "t.phf")
    file("t.jsonl", text)
    built = run(PHFCTL, "build", path, "-o", tmp_path / "t.phf", status=int(fate is not None))
    if fate is not None:
        assert f"the column 'price' of table t {fate}; check the file, or reload with --force" in daemon.ask("RELOAD")
        assert fate in built.stderr and daemon.ask("GET t.price k1") == "OK 1"
    assert daemon.json("RELOAD --force" if fate else "RELOAD")["tables"][0]["action"] == "swapped"
    file("t.jsonl", good)
    assert daemon.json("RELOAD")["tables"][0]["action"] == "swapped"


def test_a_column_may_change_with_the_options_but_not_by_its_header(serve, file, phfd, tmp_path):
    config = "[table t]\nfile = t.csv\nheader = yes\n"
    file("t.csv", "sku,price\nx1,10\n")
    daemon = serve("--publish-dir=pub", "--state-dir=state", "-c", file("c.conf", config))
    file("t.csv", "sku,cost\nx1,10\n")
    assert "the column 'price' of table t has gone" in daemon.ask("RELOAD")
    daemon.json("RELOAD --force")
    assert daemon.ask("GET t.cost x1") == "OK 10" and phfd.open(tmp_path / "pub/t.phf").columns == {"cost": "string"}
    file("c.conf", config + "types = cost:number\n")
    daemon.json("RELOAD")
    assert columns_of(daemon, "t") == {"cost": "number"}


@pytest.mark.storages
def test_max_changed(serve, file):
    daemon = serve("--key=id", "--max-changed=10", file("t.csv", wide_csv(100)))
    file("t.csv", wide_csv(100, changed=range(11)))
    assert "would change the values of 11 of its 100 keys, more than max-changed = 10%" in daemon.ask("RELOAD")
    file("t.csv", wide_csv(150, changed=range(10)))
    assert daemon.json("RELOAD")["tables"][0]["changed"] == 10
