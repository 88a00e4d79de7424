#include "reload/machine/sources.h"

#include "reload/machine/state.h"

bool machine_is_watching(const struct machine *machine)
{
    return machine->ready && !machine->stopping && machine->config->server.watch == CHOICE_YES;
}

/* The files of a configuration that has yet to load are watched too. They follow the others. */
size_t machine_source_count(const struct machine *machine)
{
    return machine->active->count +
           (machine->wanted != machine->active ? machine->wanted->count : 0);
}

static struct feed *feed_at(const struct machine *machine, size_t source)
{
    const struct plan *active = machine->active;

    return source < active->count ? active->feeds[source]
                                  : machine->wanted->feeds[source - active->count];
}

const char *machine_source_path(const struct machine *machine, size_t source)
{
    const struct feed *feed = feed_at(machine, source);

    return feed_is_url(feed) ? NULL : feed->options->file;
}

uint64_t machine_sources_serial(const struct machine *machine)
{
    return machine->sources_serial;
}

void machine_file_seen(struct machine *machine, size_t source, struct sighting sighting)
{
    struct feed *feed = feed_at(machine, source);

    if (!feed_is_url(feed))
        watch_observe(&feed->watch, sighting, machine->now);
}
