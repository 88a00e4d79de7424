/* The contestants of the engine benchmark. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define BENCH_BATCH 64

struct contestant {
    const char *name;

    /* From rows 0 to count - 1. */
    void *(*build)(const char *name, size_t count);

    /*
     * Looks up packed keys, a multiple of BENCH_BATCH of them, and adds up the last word of each
     * value.
     */
    uint64_t (*singly)(void *table, const char *keys, size_t count);
    uint64_t (*batched)(void *table, const char *keys, size_t count); /* optional */
};

extern const struct contestant cmph_bdz, tinycdb;

/* These map the files rows.phf, rows.cdb and rows.lmdb, which must be in the current folder. */
extern const struct contestant libphfd, mapped_cdb, mapped_lmdb;
