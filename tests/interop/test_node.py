"""The package for Node.js."""

import json
import os

import pytest

from every_kind import KINDS, LAYERED, daemon_says, keys_for, serve_every_kind
from harness import PHFCTL, TOP, numbered, run

PRELUDE = """const phfd = require("phfd"), assert = require("node:assert/strict"), fs = require("node:fs");
const code = call => { try { return call(); } catch (error) { return error.code; } };
"""


@pytest.fixture
def node(file, tmp_path):
    variables = {**os.environ, "NODE_PATH": str(TOP / "build/js")}
    return lambda script: run("node", "--expose-gc", file("t.js", PRELUDE + script), cwd=tmp_path, env=variables).stdout


@pytest.mark.parametrize("options", ["", "storage = disk\ncompress = zstd"])
def test_every_kind_of_table_answers_as_the_daemon_does(serve, file, node, options):
    def as_in_node(answer):
        if isinstance(answer, str):
            return "PHFD_NOT_READY" if answer == "not_ready" else "PHFD_BAD_KEY"
        return None if answer is None else answer.decode()

    daemon, asked = serve_every_kind(serve, file, options), {name: keys_for(name) for name in [*KINDS, *LAYERED]}
    file("asked.json", json.dumps(asked))
    answers = json.loads(node("""
        console.log(JSON.stringify(Object.entries(require("./asked.json")).map(([name, keys], n) => {
          const table = phfd.open(`pub/${name}.phf`, {copy: n % 2 == 1});
          const single = keys.map(key => code(() => table.get(key)));
          const good = (_, i) => !String(single[i]).startsWith("PHFD_");
          assert.deepEqual(table.getMany(keys.filter(good)), single.filter(good));
          return [table.digest, single.map(value => Array.isArray(value) ? JSON.stringify(value) : value)];
        })));"""))
    assert answers == [[daemon.tables()[name]["digest"], list(map(as_in_node, daemon_says(daemon, name, keys)))]
                       for name, keys in asked.items()]


def test_keys_values_fields_and_misuse(file, node, tmp_path):
    run(PHFCTL, "build", "-o", tmp_path / "t.phf", file("t.jsonl", r"""
        {"key":"42","value":{"n":9007199254740993,"s":"9007199254740993","f":1.2345678901234567,"__proto__":[-1e400]}}
        {"key":"\ufffd","value":"é"}
        {"key":"null","value":null}
        {"key_base64":"/w==","value_base64":"/v8="}"""))
    assert node(r"""
        const table = phfd.open("t.phf"), row = table.get(42), long = "é".repeat(2040);
        assert.deepEqual(Object.entries(row), [["n", 9007199254740993n], ["s", "9007199254740993"],
                                               ["f", 1.2345678901234567], ["__proto__", [-Infinity]]]);
        const keys = [42n, null, NaN, undefined, "", "null", long, long, "\ufffd", Uint8Array.of(255)];
        assert.deepEqual(table.getMany(keys), [row, ...Array(4), null, ...Array(2), "é", Buffer.of(254, 255)]);
        assert.deepEqual([table.has("null"), table.has(null), table.size, table.match, table.stale, table.columns.n],
                         [true, false, 4, "exact", undefined, "number"]);
        assert.equal(new Map(table.entries()).get("\ufffd"), "é");
        const field = table.field("n"), rows = table.entries();
        rows.next();
        for (const key of ["\ud800", long + long, 1.5, {}, 2 ** 53])
          assert.equal(code(() => table.get(key)), "PHFD_BAD_KEY");
        assert.deepEqual([() => table.field("x"), () => table.field("n\0"), () => phfd.open("absent"),
                          () => phfd.open("t.jsonl")].map(code),
                         ["PHFD_NO_COLUMN", "PHFD_BAD_CALL", "PHFD_SYSTEM", "PHFD_BAD_FILE"]);
        table.close();
        table.close();
        for (const call of [() => table.get("42"), () => table.getMany([]), () => table.size, () => table.field("n"),
                            () => [...table.entries()]]) assert.equal(code(call), "PHFD_BAD_CALL");
        gc();
        console.log(field.get(42), field.size, [...rows].length);""") == "9007199254740993n 1 3\n"


WORKERS = r"""
const threads = require("node:worker_threads"), cluster = require("node:cluster"), {once} = require("node:events");
const keys = Array.from({length: 500}, (_, n) => `k${n}`);
if (!threads.isMainThread || cluster.isWorker) {
  const table = phfd.open("pub/t.phf"), port = threads.parentPort;
  const send = message => port ? port.postMessage(message) : process.send(message);
  setInterval(() => assert.equal(new Set(table.getMany(keys)).size, 1), 10);
  (port ?? process).on("message", () => send([table.get("k1"), fs.readFileSync("/proc/self/maps", "utf8")]));
  send("ready");
} else (async () => {
  const workers = Array.from({length: 8}, () => KIND == "threads" ? new threads.Worker(__filename) : cluster.fork());
  await Promise.all(workers.map(worker => once(worker, "message")));
  for (let version = 1; version <= 10; version++) {
    fs.writeFileSync("t.new", keys.map(key => `${key}\t${version}\n`).join(""));
    fs.renameSync("t.new", "t.tsv");
    assert((await fetch(RELOAD, {method: "POST"})).ok);
    for (const worker of workers) {
      (worker.postMessage ?? worker.send).call(worker, "ask");
      const [[value, maps]] = await once(worker, "message");
      assert.equal(value, String(version));
      assert.match(maps, new RegExp(` r--s \\S+ \\S+ ${fs.statSync("pub/t.phf").ino} `));
    }
  }
  await Promise.all(workers.map(worker => worker.terminate?.() ?? (worker.process.kill(), once(worker, "exit"))));
  console.log("followed");
})();
"""


@pytest.mark.parametrize("kind", ["threads", "cluster"])
def test_eight_workers_share_one_copy_and_follow_swaps(serve, file, node, kind):
    daemon = serve("--publish-dir=pub", file("t.tsv", numbered(500, "0")))
    url = f"http://{daemon.address('http')}/v1/reload"
    assert node(f'const KIND = "{kind}", RELOAD = "{url}";{WORKERS}') == "followed\n"


def test_a_snapshot_has_its_label(node, file, tmp_path):
    run(PHFCTL, "build", "--label", 'job "é"\n7', file("t.csv", "k,v\n"), "-o", tmp_path / "t.phf")
    info = json.loads(run(PHFCTL, "info", "--json", tmp_path / "t.phf").stdout)
    assert json.loads(node("""
        const table = phfd.open("t.phf");
        console.log(JSON.stringify([table.label, table.builtAt]));""")) == [
        'job "é"\n7', info["built_at"].replace("Z", ".000Z")]
