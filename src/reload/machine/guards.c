#include "reload/machine/guards.h"

#include <inttypes.h>

/* max-shrink has a default, so it leaves alone the small tables that often do halve. */
#define MIN_GUARDED_KEYS 1000

bool guards_admit(const struct table_config *options, const struct table_record *record,
                  const struct generation *loaded, struct difference difference,
                  struct error *error)
{
    uint64_t had = record->current != NULL ? record->current->info.keys : record->lost_keys;
    uint64_t keys = loaded->info.keys;
    struct error change;

    if (record->current != NULL && 2 * difference.removed > had &&
        reading_has_changed(&record->current->reading, &loaded->reading, &change))
        return error_set(error,
                         "%s: %s, and table %s would lose %" PRIu64 " of its %" PRIu64
                         " keys; check the file, or reload with --force",
                         options->file, change.text, options->name, difference.removed, had);
    if (had >= MIN_GUARDED_KEYS && keys < had && (had - keys) * 100 > had * options->max_shrink)
        return error_set(error,
                         "%s: table %s would shrink from %" PRIu64 " to %" PRIu64
                         " keys, more than max-shrink = %" PRIu64 "%%; check the file, or %s",
                         options->file, options->name, had, keys, options->max_shrink,
                         record->current != NULL ? "reload with --force"
                                                 : "empty state-dir, whose copy could not be read");
    if (difference.removed * 100 > had * options->max_removed)
        return error_set(error,
                         "%s: table %s would lose %" PRIu64 " of its %" PRIu64 " keys, more than "
                         "max-removed = %" PRIu64 "%%; check the file, or reload with --force",
                         options->file, options->name, difference.removed, had,
                         options->max_removed);
    return true;
}
