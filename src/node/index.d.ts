/** An integer is its decimal text. null, undefined and NaN are misses. */
export type Key = string | Uint8Array | number | bigint | null | undefined;

/** Text comes as a string, and bytes that are not UTF-8 as a Uint8Array. A large integer in JSON is a bigint. */
export type Value = string | Uint8Array | number | bigint | boolean | null | Value[] | {[name: string]: Value};

/** What every failure throws, but for a key of the wrong type, which is a TypeError. */
export interface PhfdError extends Error {
  code: "PHFD_BAD_KEY" | "PHFD_REMOVED" | "PHFD_NOT_READY" | "PHFD_BAD_FILE" | "PHFD_SYSTEM" | "PHFD_BAD_CALL"
      | "PHFD_NO_COLUMN";
}

/** A read-only table that follows its file. Each worker opens its own, and they all share one copy. */
export interface Table<V = Value> {
  /** The key's value, or undefined for a miss. */
  get(key: Key): V | undefined;
  has(key: Key): boolean;
  /** What get() gives for each key, all from one version of the table. */
  getMany(keys: Iterable<Key>): (V | undefined)[];
  /** One field, such as "price" or "address.city", as a table. A row where it is absent or null is a miss. */
  field<F = Value>(path: string): Table<F>;
  /** The rows of one version of the table. A key may be a pattern, such as 10.0.0.0/8. */
  entries(): IterableIterator<[string | Uint8Array, V]>;
  /** Lets go of the file. Its fields stay open. */
  close(): void;
  readonly size: number;
  /** Each column's type: "string", "number", "boolean", "object", "array", "null" or "mixed". */
  readonly columns: Record<string, string>;
  /** How keys are matched, such as "exact", "ip" or "domain"; or "layers". */
  readonly match: string;
  /** The same as the daemon shows for this data. */
  readonly digest: string;
  /** What `phfctl build --label` has called the data, if anything. */
  readonly label: string | undefined;
  /** When `phfctl build` made the snapshot, if it is one of those. */
  readonly builtAt: Date | undefined;
  /** Why a newer file is not in use, if that is so. */
  readonly stale: string | undefined;
}

/**
 * Opens a file from phfd's publish-dir, or a snapshot from `phfctl build`. A published file is mapped, and any other
 * is copied and verified. `copy: true` copies any file. `copy: false` maps any file, which must then never be
 * overwritten in place.
 */
export function open<V = Value>(path: string, options?: {copy?: boolean}): Table<V>;
