/*
 * The counters of requests and connections. Each thread writes to cache lines of its own, and
 * readers add them up.
 */
#pragma once

#include "base/compiler.h"
#include "base/counter.h"
#include "config/options/options.h"
#include "proto/fault.h"

#define MAX_PROTOCOLS 8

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

enum gate_mode {
    GATE_DENY,
    GATE_ALLOW,
    GATE_TAG,
    GATE_REDIRECT,
    GATE_MODES,
};

static inline struct slice gate_mode_name(enum gate_mode mode)
{
    static const struct slice names[] = {SLICE_INIT("deny"), SLICE_INIT("allow"), SLICE_INIT("tag"),
                                         SLICE_INIT("redirect")};

    return names[mode];
}

/* The counters of one thread. */
struct counts {
    _Alignas(CACHE_LINE) struct protocol_counts protocols[MAX_PROTOCOLS];
    struct counter refusals[REFUSAL_COUNT];
    struct counter gate[GATE_MODES][2]; /* its misses and its hits */
};

struct traffic {
    uint64_t started;
    service_list services; /* the protocols, in the order of their counts */
    size_t protocol_count;
    size_t workers;
    struct counts threads[]; /* one for each worker, then one for the accepting thread */
};

/* NULL when memory has run out. Release it with free(). */
struct traffic *traffic_new(service_list services, size_t workers);

void traffic_total(const struct traffic *traffic, struct counts *total);

void counts_add_latency(struct protocol_counts *counts, uint64_t requests, uint64_t time);

uint64_t counts_open(const struct protocol_counts *counts);
