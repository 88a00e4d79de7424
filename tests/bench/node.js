// Times lookups in Node.js. It prints a line of JSON for each turn, with each entrant's ns for one lookup.
"use strict";

const assert = require("node:assert/strict"), fs = require("node:fs");
const phfd = require("phfd"), lmdb = require("lmdb"), maxmind = require("maxmind"), Redis = require("ioredis");
const [turns, rowsFile, rowsSnapshot, port, addressesFile, geoSnapshot, mmdb] = process.argv.slice(2);

const rowsOf = path => fs.readFileSync(path, "utf8").trim().split("\n").map(line => line.split("\t"));

// Each turn has new strings, as a request would bring.
async function time(rows, count, ask) {
  const chosen = Array.from({length: count}, () => rows[Math.floor(Math.random() * rows.length)]);
  const keys = chosen.map(([key]) => Buffer.from(key).toString());
  const start = process.hrtime.bigint(), values = await ask(keys), took = process.hrtime.bigint() - start;
  assert(chosen.every(([, value], i) => values[i] === value));
  return Number(took) / count;
}

async function main() {
  const rows = rowsOf(rowsFile), addresses = rowsOf(addressesFile), map = new Map(rows);
  const table = phfd.open(rowsSnapshot, {copy: false}), store = lmdb.open("node.lmdb", {encoding: "string"});
  const countries = phfd.open(geoSnapshot, {copy: false}).field("country.iso_code"), reader = await maxmind.open(mmdb);
  const redis = new Redis(Number(port));
  store.transactionSync(() => rows.forEach(([key, value]) => store.putSync(key, value)));

  const entrants = {
    get: [rows, 100000, keys => keys.map(key => table.get(key))],
    getMany: [rows, 100000, keys => {
      const values = [];
      for (let i = 0; i < keys.length; i += 100) values.push(...table.getMany(keys.slice(i, i + 100)));
      return values;
    }],
    Map: [rows, 100000, keys => keys.map(key => map.get(key))],
    lmdb: [rows, 100000, keys => keys.map(key => store.get(key))],
    ioredis: [rows, 3000, async keys => {
      const values = [];
      for (const key of keys) values.push(await redis.get(key));
      return values;
    }],
    field: [addresses, 100000, keys => keys.map(key => countries.get(key))],
    maxmind: [addresses, 100000, keys => keys.map(key => reader.get(key).country.iso_code)],
  };
  for (let turn = 0; turn < Number(turns); turn++) {
    const times = {};
    for (const [name, entrant] of Object.entries(entrants)) times[name] = await time(...entrant);
    console.log(JSON.stringify(times));
  }
  redis.disconnect();
}

main();
