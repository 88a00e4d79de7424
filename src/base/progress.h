/* How far a load has come. The load writes it; any thread may read it, or cancel the load. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

enum phase {
    PHASE_IDLE,
    PHASE_READING,
    PHASE_BUILDING,
    PHASE_COMPARING,
    PHASE_FETCHING,
    PHASE_PUBLISHING,
};

struct progress {
    _Atomic enum phase phase;
    _Atomic uint64_t rows;
    _Atomic uint64_t done, total; /* of this phase, in its own unit; a total of 0 is unknown */
    atomic_bool cancelled;
};

static inline void progress_begin(struct progress *progress, enum phase phase, uint64_t total)
{
    progress->done = 0;
    progress->total = total;
    progress->phase = phase;
}

/* A number that changes whenever the load gets any further. */
static inline uint64_t progress_mark(const struct progress *progress)
{
    return (progress->rows + progress->done) * 8 + progress->phase;
}

/* 0 to 100, or -1 when the total is unknown. */
static inline int progress_percent(const struct progress *progress)
{
    uint64_t total = progress->total;
    uint64_t done = progress->done;

    if (total == 0)
        return -1;
    return done >= total ? 100 : (int)(done * 100 / total);
}

static inline const char *phase_name(enum phase phase)
{
    return (const char *[]){
        "idle", "reading", "building", "comparing", "fetching", "publishing"}[phase];
}
