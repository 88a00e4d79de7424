/*
 * A simulated publish-dir, in which any write may fail. It has a file for each version of a table,
 * and one for each pair of versions of the layered table, whose members are the first two.
 */
#pragma once

#include "reload/machine/types.h"

#define TABLES 3
#define VERSIONS 6
#define HALF_WRITTEN 100 /* is added to the number of a version that was read unfinished */
#define ALL_VERSIONS (HALF_WRITTEN + VERSIONS + 1)

#define LAYERED "layered"
#define PLENTY 1000000

/* What readers get. A version of 0 is no data. */
struct readings {
    uint64_t versions[TABLES];
    bool has_layers;
    uint64_t layers[2];
};

/* An order, as a job would keep it. */
struct folder_order {
    struct readings readings;
    uint64_t previous[TABLES];
    size_t spares;
};

struct folder {
    unsigned room; /* for so many more files */
    bool has_version[TABLES][ALL_VERSIONS];
    atomic_uint pins[TABLES][ALL_VERSIONS];
    bool has_layers[VERSIONS + 1][VERSIONS + 1];
    size_t spares;
    struct readings published;
    uint64_t spares_used;
};

struct folder_order folder_take_order(const struct action *action);

/* These do what the functions of publish_dir.h do, and return false when there is no room. */
bool folder_stage(struct folder *folder, unsigned table, struct generation *generation);
bool folder_prepare(struct folder *folder, const struct folder_order *order);
bool folder_switch(struct folder *folder, const struct folder_order *order);

/* As when the machine is restarted. */
void folder_empty(struct folder *folder);
