/*
 * Rows waiting to be built into a table, sorted into bins by hash as they arrive. A partition is
 * built from whole bins, so its work stays in cache, and the bins' memory becomes the table's: a
 * load needs little more than the table does. Given a folder, the bins keep to a fixed amount of
 * memory, and spill the rest to a file there.
 */
#pragma once

#include "builder/partition_builder.h"
#include "builder/staging/spill.h"
#include "table/layout.h"

struct bin {
    char *next, *end; /* what is left of the last chunk */
    struct chunk *first, *last;
    size_t rows, bytes;
};

/* All zeros to begin with. */
struct staging {
    struct bin bins[MAX_PARTITIONS];
    struct bin_group {
        struct arena arena;
        unsigned released;
    } groups[BIN_GROUPS];

    struct spill spill; /* it has no folder if nothing is spilled */
    size_t group_limit; /* a group that would take more memory is spilled */
    struct buf piece;
    int failure; /* the errno value of a spill that has failed */
};

void staging_allow_spills(struct staging *staging, const char *folder);

/* Only one thread at a time may add rows. */
bool staging_add(struct staging *staging, uint64_t hash, const struct pair *pair, uint64_t line);

/*
 * A row is a record, and then its line as a varint. The functions below are the steps of
 * staging_add().
 */
struct row_layout {
    uint32_t size;
    uint16_t bin, line_size;
};

static inline struct row_layout staging_layout_of(uint64_t hash, const struct pair *pair,
                                                  uint64_t line)
{
    return (struct row_layout){(uint32_t)(record_size(pair) + varint_size(line)),
                               (uint16_t)hash_bin(hash), (uint16_t)varint_size(line)};
}

bool staging_add_chunk(struct staging *staging, size_t number, size_t row_size);

static inline char *staging_reserve(struct staging *staging, struct row_layout layout)
{
    struct bin *bin = &staging->bins[layout.bin];

    if (UNLIKELY(layout.size > (size_t)(bin->end - bin->next)) &&
        !staging_add_chunk(staging, layout.bin, layout.size))
        return NULL;
    bin->next += layout.size;
    bin->rows++;
    bin->bytes += layout.size - layout.line_size;
    return bin->next - layout.size;
}

static inline void staging_write_row(char *at, const struct pair *pair, uint64_t line)
{
    varint_write(record_write(at, pair), line);
}

struct amount {
    size_t rows, bytes;
};

struct amount staging_amount(const struct staging *staging, struct bins bins);

/*
 * Adds the bins' rows to the builder's entries, which has room for them. Rows with the same key
 * keep their order. Those that were spilled are read into `spilled`. Returns 0 or an errno value.
 */
int staging_collect(const struct staging *staging, struct bins bins, uint64_t seed,
                    struct partition_builder *builder, struct buf *spilled);

/* Shows the rows bin by bin, for as long as `visit` returns true. Returns 0 or an errno value. */
int staging_visit(const struct staging *staging,
                  bool (*visit)(void *context, const struct pair *row), void *context);

/* The line that a collected entry came from, or 0 if it was kept and not staged. */
uint64_t staging_line(const struct entry *entry);

/*
 * Says that these bins are no longer needed. Their memory goes to `spent`. One thread at a time may
 * call it.
 */
void staging_release(struct staging *staging, struct bins bins, struct arena *spent);

void staging_free(struct staging *staging);

/*
 * stager.c: putting rows into the staging bins in batches. Writing to a thousand bins stalls on
 * memory, and the kernel must clear their pages. A batch lets the stalls overlap, and lets a second
 * thread take both while the first one parses. Given marks, it has the rows compared first, while
 * that pays.
 */

struct marks;
struct stager;

/* These fail only when memory has run out, or a spill has failed. */
struct stager *stager_new(struct staging *staging, struct marks *marks, bool with_thread);
bool stager_add(struct stager *stager, uint64_t hash, const struct pair *pair, uint64_t line);

/*
 * Puts every row so far into the bins, and ends the thread. Until then, nothing else may use the
 * bins or the marks.
 */
bool stager_finish(struct stager *stager);

void stager_free(struct stager *stager);
