/*
 * What a publish-dir holds, for the daemon that writes it and the library that reads it.
 *
 * Each version of a table is a hidden file, .NAME-VERSION.phf, that never changes. NAME.phf is a
 * hard link to the current one. The file is a snapshot, unless the table is layered. It is then a
 * text that names the versions of the members, so that one rename changes them all:
 *
 *     phfd-layers 2
 *     answer value
 *     layer overrides 6c1f0e5a9b3d7241
 *     layer prices 03b8a1c4d5e6f789
 *     except withdrawn 9a8b7c6d5e4f3021
 *     checksum 5d41402abc4b2a76
 *
 * A member that has no data has a version of all zeros. The checksum is the XXH3 of the lines
 * before it.
 *
 * The daemon removes a table's hidden files with its public one. So if those are still there,
 * someone else has removed that. The folder's other hidden files are only for the daemon.
 */
#pragma once

#include <sys/stat.h>

#include "table/layers.h"
#include "table/table.h"

/* This file has a number of 64 bits, which rises after every change. It is 0 until the first. */
#define SWAPS_FILE ".swaps"

#define MAX_LAYERS_FILE (8 * KIB)

struct version_name {
    char text[sizeof ".-0123456789abcdef.phf" + MAX_TABLE_NAME];
};

/* A hash of all that a table's file has to agree in. It is never 0. */
uint64_t published_version(struct table_info info);

struct version_name published_name(const char *table, uint64_t version);

/* The reverse. It returns false for any other name. */
bool published_parse_name(struct slice name, char table[MAX_TABLE_NAME + 1], uint64_t *version);

void published_format_layers(const struct layers *layers, struct buf *out);

/* A layered table's file, as it was read. A member that has no data has the version 0. */
struct published_layers {
    struct layers layers; /* without the tables */
    uint64_t versions[MAX_LEAVES];
};

/* The text is not trusted. The error does not name the file. */
bool published_parse_layers(struct slice text, struct published_layers *parsed,
                            struct error *error);

/* A hash that tells one state of a file from another. Another link to it has no effect. Never 0. */
uint64_t file_identity(const struct stat *status);
