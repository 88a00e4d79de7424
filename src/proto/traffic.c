#include "proto/traffic.h"

#include <stdlib.h>

#include "base/clock.h"

struct traffic *traffic_new(service_list services, size_t workers)
{
    size_t size = sizeof(struct traffic) + (workers + 1) * sizeof(struct counts);
    struct traffic *traffic = aligned_alloc(CACHE_LINE, size);

    if (traffic != NULL) {
        memset(traffic, 0, size);
        traffic->started = clock_now();
        traffic->workers = workers;
        traffic->services = services;
        while (services[traffic->protocol_count] != NULL)
            traffic->protocol_count++;
    }
    return traffic;
}

static void add_counters(struct counter *to, const struct counter *from, size_t count)
{
    for (size_t i = 0; i < count; i++)
        counter_add(&to[i], counter_get(&from[i]));
}

static void add_protocol(struct protocol_counts *to, const struct protocol_counts *from)
{
    add_counters(&to->closed, &from->closed, 1);
    add_counters(&to->opened, &from->opened, 1);
    add_counters(&to->requests, &from->requests, 1);
    add_counters(to->faults, from->faults, FAULT_COUNT);
    add_counters(to->latency, from->latency, LATENCY_BUCKETS);
    add_counters(&to->latency_sum, &from->latency_sum, 1);
}

void traffic_total(const struct traffic *traffic, struct counts *total)
{
    memset(total, 0, sizeof *total);
    for (size_t thread = 0; thread <= traffic->workers; thread++) {
        for (size_t i = 0; i < traffic->protocol_count; i++)
            add_protocol(&total->protocols[i], &traffic->threads[thread].protocols[i]);
        for (enum gate_mode mode = 0; mode < GATE_MODES; mode++)
            add_counters(total->gate[mode], traffic->threads[thread].gate[mode], 2);
        add_counters(total->refusals, traffic->threads[thread].refusals, REFUSAL_COUNT);
    }
}

void counts_add_latency(struct protocol_counts *counts, uint64_t requests, uint64_t time)
{
    size_t bucket = 0;

    while (bucket < LATENCY_BUCKETS - 1 && time > latency_bound(bucket))
        bucket++;
    counter_add(&counts->latency[bucket], requests);
    counter_add(&counts->latency_sum, requests * time);
}

uint64_t counts_open(const struct protocol_counts *counts)
{
    uint64_t opened = counter_get(&counts->opened);

    return opened - MIN(counter_get(&counts->closed), opened);
}
