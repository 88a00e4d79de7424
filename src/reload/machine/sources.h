/* The files that the state machine wants watched, and the event that tells it about them. */
#pragma once

#include "reload/machine/types.h"

struct machine;
struct table_config;

/* Whether `watch` is on, and the first load is done. */
bool machine_is_watching(const struct machine *machine);

size_t machine_source_count(const struct machine *machine);

/* Returns NULL for a URL. */
const struct table_config *machine_source(const struct machine *machine, size_t source);
bool machine_source_is_one_file(const struct machine *machine, size_t source);

/* Changes whenever the list of sources does. */
uint64_t machine_sources_serial(const struct machine *machine);

void machine_file_seen(struct machine *machine, size_t source, struct sighting sighting);
