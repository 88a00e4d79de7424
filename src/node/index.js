// Looks keys up in phfd's tables without leaving the process. index.d.ts is the manual.
"use strict";

const {randomUUID} = require("node:crypto");

/**
 * @typedef {import("./index").Key} Key
 * @typedef {import("./index").Table<any>} Declared
 * @typedef {string | Uint8Array} Text
 * @typedef {Text | [string]} Found JSON comes in an array.
 * @typedef {object} Handle
 * @typedef {{match: string, rows: number, digest: string, stale?: string}} Facts
 */

/**
 * @type {{
 *   open(path: Text, flags: number): Handle, field(table: Handle, path: Text): Handle, pin(table: Handle): Handle,
 *   get(table: Handle, key?: Text): Found | undefined, getMany(table: Handle, keys: (Text | undefined)[]): any[],
 *   next(pinned: Handle): [Text, Found] | undefined, columns(table: Handle): [string, string][],
 *   describe(table: Handle): Facts, close(table: Handle): void,
 *   label(table: Handle): {text: string, seconds: number},
 * }}
 */
const addon = require(`${__dirname}/phfd.node`);

const COPY = 1, MAP = 2;
const TOKENS = /"[^"\\]*(?:\\.[^"\\]*)*"|[-\d][-+.\deE]*/g;
const LARGE = randomUUID(); // marks a string that stands for an integer

/** @param {Key} key */
function textOf(key) {
  if (typeof key === "string" || key instanceof Uint8Array) return key;
  if (typeof key === "bigint" || Number.isSafeInteger(key)) return String(key);
  if (key === null || key === undefined || Number.isNaN(key)) return undefined;
  throw Object.assign(new TypeError(`a key is a string, bytes or an integer, and not ${String(key)}`),
                      {code: "PHFD_BAD_KEY"});
}

/** @param {Found | undefined} found */
function valueOf(found) {
  if (!Array.isArray(found)) return found;
  if (!/\d{16}/.test(found[0])) return JSON.parse(found[0]);
  const marked = found[0].replace(TOKENS, token =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${LARGE}${token}"` : token);
  return JSON.parse(marked, (_, value) =>
    typeof value === "string" && value.startsWith(LARGE) ? BigInt(value.slice(LARGE.length)) : value);
}

/** @implements {Declared} */
class Table {
  #handle;
  #isField;

  /**
   * @param {Handle} handle
   * @param {boolean} isField
   */
  constructor(handle, isField) {
    this.#handle = handle;
    this.#isField = isField;
  }

  /** @param {Key} key */
  get(key) {
    return valueOf(addon.get(this.#handle, textOf(key)));
  }

  /** @param {Key} key */
  has(key) {
    return addon.get(this.#handle, textOf(key)) !== undefined;
  }

  /** @param {Iterable<Key>} keys */
  getMany(keys) {
    if (typeof keys === "string" || keys instanceof Uint8Array) throw new TypeError("give a list of keys, and not one");
    return addon.getMany(this.#handle, [...keys].map(textOf)).map(valueOf);
  }

  /** @param {string} path */
  field(path) {
    return new Table(addon.field(this.#handle, String(path)), true);
  }

  /** @returns {IterableIterator<[Text, any]>} */
  * entries() {
    const pinned = addon.pin(this.#handle);
    try {
      for (let row; (row = addon.next(pinned));) yield [row[0], valueOf(row[1])];
    } finally {
      addon.close(pinned);
    }
  }

  close() {
    addon.close(this.#handle);
  }

  get size() {
    const {match, rows} = addon.describe(this.#handle);
    if (!this.#isField && match !== "layers") return rows;
    let count = 0;
    for (const rest = this.entries(); !rest.next().done;) count++;
    return count;
  }

  get columns() {
    return Object.fromEntries(addon.columns(this.#handle));
  }

  get match() {
    return addon.describe(this.#handle).match;
  }

  get digest() {
    return addon.describe(this.#handle).digest;
  }

  get label() {
    return addon.label(this.#handle).text || undefined;
  }

  get builtAt() {
    const {seconds} = addon.label(this.#handle);
    return seconds ? new Date(1000 * seconds) : undefined;
  }

  get stale() {
    return addon.describe(this.#handle).stale;
  }
}

/**
 * @param {string} path
 * @param {{copy?: boolean}} options
 */
exports.open = (path, {copy} = {}) =>
  new Table(addon.open(String(path), copy === undefined ? 0 : copy ? COPY : MAP), false);
