#include "reload/machine/sources.h"

#include "reload/machine/markers.h"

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

const struct table_config *machine_source(const struct machine *machine, size_t source)
{
    const struct feed *feed = feed_at(machine, source);

    return feed_is_polled(feed) ? NULL : feed->options;
}

bool machine_source_is_one_file(const struct machine *machine, size_t source)
{
    return feed_is_one_file(feed_at(machine, source));
}

uint64_t machine_sources_serial(const struct machine *machine)
{
    return machine->sources_serial;
}

void machine_file_seen(struct machine *machine, size_t source, struct sighting sighting)
{
    struct feed *feed = feed_at(machine, source);

    if (sighting.parts == PARTS_MARKED)
        marker_note_seen(machine, feed);

    /* A load would find the same, so a job that is under way costs one failure and not many. */
    if (sighting.parts == PARTS_UNMARKED && feed->options->source.marker == NULL &&
        marker_has_been_seen(feed))
        sighting.stamp = STAMP_MISSING;
    if (!feed_is_polled(feed))
        watch_observe(&feed->watch, sighting, machine->now);
}
