#include <inttypes.h>

#include "reload/machine/decisions.h"

/* It is the same for out, out/ and ./out. */
static uint64_t source_of(const struct feed *feed)
{
    uint64_t hash = 0;

    for (struct slice rest = slice_of(feed->options->file); rest.len > 0;) {
        struct slice name = slice_cut(&rest, '/');

        if (name.len > 0 && !slice_equal(name, SLICE(".")))
            hash = hash_bytes(name, hash);
    }
    return hash | 1;
}

bool marker_has_been_seen(const struct feed *feed)
{
    return feed->slot->record.marked.source == source_of(feed);
}

static void remember(struct machine *machine, const struct feed *feed, uint64_t marker,
                     uint64_t parts)
{
    struct marker_memory *marked = &feed->slot->record.marked;

    if (marker_has_been_seen(feed) && marked->marker == marker && marked->parts == parts)
        return;
    *marked = (struct marker_memory){source_of(feed), marker, parts};
    records_changed(machine);
}

/* The parts that are served keep their memory until a configuration with other ones has loaded. */
static bool may_replace_memory(const struct machine *machine, const struct feed *feed)
{
    const struct feed *served = plan_find(machine->active, slice_of(feed_name(feed)));

    return served == NULL || served == feed || !marker_has_been_seen(served);
}

void marker_note_seen(struct machine *machine, const struct feed *feed)
{
    if (!marker_has_been_seen(feed) && may_replace_memory(machine, feed))
        remember(machine, feed, 0, 0);
}

bool marker_admits(const struct feed *feed, const struct generation *loaded, struct error *error)
{
    const struct marker_memory *marked = &feed->slot->record.marked;

    return loaded->file.marker == 0 || loaded->file.marker != marked->marker ||
           loaded->file.parts >= marked->parts ||
           error_set(error,
                     "%s: only %" PRIu64 " of the %" PRIu64
                     " parts are left, and the marker is as it was; let the job finish, or touch "
                     "the marker",
                     feed->options->file, loaded->file.parts, marked->parts);
}

void marker_note_load(struct machine *machine, const struct feed *feed,
                      const struct generation *loaded)
{
    if (loaded->file.marker != 0)
        remember(machine, feed, loaded->file.marker, loaded->file.parts);
}
