/*
 * A table as a file: a front that describes it, and then aligned sections that hold its arrays just
 * as they lie in memory. These are versions 4 and 5 of snapshots; see table/snapshot_format.md.
 */
#pragma once

#include "table/layout.h"
#include "table/storage/codec.h"

/* As in PNG, a transfer that changes line ends or clears the high bit spoils these bytes. */
#define SNAPSHOT_MAGIC "\x89PHF\r\n\x1a\n"
#define LAYERS_MAGIC "phfd-layers " /* starts the file of a layered table, which is no snapshot */
#define SNAPSHOT_VERSION 5
#define FIRST_MAPPED_VERSION 4 /* earlier snapshots cannot be used as they lie */
#define CHECKSUM_SIZE 8
#define NAME_SIZE 16
#define LABEL_SIZE (8 + MAX_LABEL + 1) /* the time, and then the text */
#define SECTION_ALIGNMENT 64
#define MAX_SECTIONS (2 * MAX_PARTITIONS)

/* Where the fields of the front lie. Every version has the same HEAD_VERSION and HEAD_CHECKSUM. */
enum {
    HEAD_VERSION = 8,
    HEAD_FLAGS = 12,
    HEAD_MATCH = 16,
    HEAD_RULES = 32,
    HEAD_FOLD_CASE = 36,
    HEAD_SECTIONS = 40,
    HEAD_DICTIONARY_SIZE = 44,
    HEAD_DIGEST = 48,
    HEAD_CHECKSUM = 56,
    HEAD_SIZE = 64,

    FRONT_ENGINE = HEAD_SIZE,
    FRONT_INDEX_VERSION = 80,
    FRONT_COLUMNS_SIZE = 84,
    FRONT_SEED = 88,
    FRONT_SALT = 96,
    FRONT_SHAPES = 104,
    FRONT_DIRECTORY = FRONT_SHAPES + sizeof(struct shapes),
};

/*
 * The same for a section's row of the directory. Only the index of a partition has the last three.
 */
enum {
    ROW_BYTES = 0,
    ROW_CHECKSUM = 8,
    ROW_SEED = 16,
    ROW_KEYS = 24,
    ROW_BUCKETS = 28,
    ROW_SIZE = 32,
};

enum {
    FLAG_PACKED = 4,
    FLAG_CHECKED = 8,
    FLAG_NETWORKS = 16,
};

/* An index is in its writer's byte order. This makes one of the other order look unknown. */
uint32_t snapshot_index_version(const struct table *table);

struct snapshot_section {
    uint64_t offset, size, checksum;
};

static inline struct slice padded_name(const char *field, size_t size)
{
    return (struct slice){field, strnlen(field, size)};
}

static inline uint64_t padded_size(uint64_t size)
{
    return round_up(size, SECTION_ALIGNMENT);
}

static inline bool is_zero(const char *bytes, size_t size)
{
    return size == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0);
}

/*
 * What the front says. In a hashed table, each partition has a section for its index and one for
 * its records.
 */
struct snapshot {
    struct table *table; /* it has no rows yet; drop it with table_unref() */
    uint64_t size;       /* of the whole file */
    bool is_old;         /* it has version 4 */
    size_t count;
    struct snapshot_section sections[MAX_SECTIONS];
};

/* Nothing that these functions are given is trusted. Their errors do not name the file. */

/* Checks the header that a snapshot of any version starts with. */
bool snapshot_check_head(struct slice start, uint32_t *version, struct error *error);

/* Always returns false. */
bool snapshot_damaged(struct error *error, const char *how);

/* Gives a storage its codec, or says why not. */
bool snapshot_set_codec(struct storage *storage, struct slice dictionary, struct error *error);

/*
 * How much of a file snapshot_open() needs, going by its first FRONT_DIRECTORY bytes. It is at most
 * 3 MiB.
 */
size_t snapshot_front_size(struct slice start);

/* Reads the front from the start of a file. */
bool snapshot_open(struct snapshot *snapshot, struct slice start, struct error *error);

/* Checks a section's bytes, which have their padding after them. */
bool snapshot_check_section(const struct snapshot_section *section, const char *bytes,
                            struct error *error);

/* These take a whole snapshot, which is aligned as its sections are. */
bool snapshot_check_sections(const struct snapshot *snapshot, struct slice bytes,
                             struct error *error);
bool snapshot_take_intervals(const struct snapshot *snapshot, struct slice bytes,
                             struct error *error);

/*
 * Makes a table of a whole snapshot, which is aligned as its sections are and outlives the table.
 * Unless it verifies every checksum, it reads only the front. Each lookup checks its own bounds in
 * any case. Returns NULL on failure.
 */
struct table *snapshot_map(struct slice bytes, bool verifies, struct error *error);
