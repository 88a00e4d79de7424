/*
 * The file that says which snapshots in the state directory belong together, and what is known
 * about each. Every later release must read this format, which is version 1.
 *
 * It has two lines. The first is "phfd-state", the version and the XXH3 of the second line, with
 * spaces between them. The second is a JSON object. Every hash and ID is written as 16 hexadecimal
 * digits, and times are in seconds since 1970. A member marked with ? may be missing, null or
 * empty.
 *
 *   shard                     a hash of the keys' assignment to this shard, or 0 without shards
 *   tables                    an array of objects with these members:
 *     name
 *     current, previous       a generation, as below, or null
 *     added, removed, changed the difference from the previous generation to the current one
 *     marked?                 if a marker of parts has been seen: "source", a hash of the path;
 *                             "marker", a hash of its time; and "parts" at the latest load
 *     served?                   the digests of the data that was served last, the newest first
 *     included?, withheld?      whether a file of `include` describes the table, and whether it has
 *                               publish = no; one that is missing counts as true
 *     rejected                the digest of the data that a rollback in force has rejected, or null
 *
 * A generation has these members:
 *
 *   id, digest                the snapshot's ID, and the digest that it must have
 *   keys?                     how many it has
 *   loaded_at, build_ns       when the table was built, and how long that took
 *   source, format            the file that it was built from
 *   size, modified_at         of that file
 *   parts                     how many files it was read from, or 0 for one
 *   checked, checksum         the XXH3 of the first "checked" bytes of that file
 *   inode?, line_breaks?      for plain files of text: a hash of their identities, and how many
 *                             ended with a line break
 *   download?                 for a URL: "etag", "last_modified", and the hashes "stamp" of the
 *                             body and "place" of where that came from
 *   delimiter?, encoding?     how the file was read
 *   columns?                  their names, with a line for each
 *   value_name?               the name of the column that is the whole value
 *   bad_rows?, warnings?      how many rows were left out, and the warnings as lines of text
 *   token_file?               the path of the table's own token when it was loaded
 *   fingerprint               a hash of the options and of the rules for reading; any other value
 *                             means that the file is read again
 */
#pragma once

#include "reload/machine/types.h"

/* The manifest owns a reference to each generation. In one that was parsed, all are unread. */
struct manifest {
    uint64_t shard; /* as shard_identity() gives it */
    struct table_record *records;
    size_t count;
    struct buf
        failing; /* for a save: the names of the tables that have an error, each before a space */
};

/* Returns false when memory has run out. */
bool manifest_format(const struct manifest *manifest, struct buf *text);

/* The error does not name the file. Call manifest_free() whatever the outcome. */
bool manifest_parse(struct manifest *manifest, struct slice text, struct error *error);

void manifest_free(struct manifest *manifest);
