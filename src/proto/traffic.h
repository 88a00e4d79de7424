/* What has been asked of the daemon. Each thread counts on lines of its own; readers add them up.
 */
#pragma once

#include "base/counter.h"
#include "proto/protocol.h"

/* Bucket i holds times up to 4^i microseconds, and the last all that are longer. */
#define LATENCY_BUCKETS 12

static inline uint64_t latency_bound(size_t bucket)
{
    return UINT64_C(1000) << 2 * bucket;
}

struct protocol_counts {
    struct counter opened, closed;
    struct counter requests;
    struct counter faults[FAULT_COUNT];
    struct counter latency[LATENCY_BUCKETS];
    struct counter latency_sum;
};

/* Nothing but counters. */
struct counts {
    _Alignas(CACHE_LINE) struct protocol_counts protocols[PROTOCOL_COUNT];
    struct counter refusals[REFUSAL_COUNT];
};

struct traffic {
    uint64_t started;
    size_t workers;
    struct counts threads[]; /* the workers', then the one that accepts */
};

/* NULL when memory has run out. Release it with free(). */
struct traffic *traffic_new(size_t workers);

void traffic_total(const struct traffic *traffic, struct counts *total);

void counts_add_latency(struct protocol_counts *counts, uint64_t requests, uint64_t time);

uint64_t counts_open(const struct protocol_counts *counts);

/* Of this process. */
uint64_t resident_bytes(void);
