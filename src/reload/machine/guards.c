#include "reload/machine/guards.h"

#include <inttypes.h>

/* max-shrink has a default, so it leaves alone the small tables that often do halve. */
#define MIN_GUARDED_KEYS 1000

/* So has max-removed. It stops an error page, and two columns that have changed places. */
#define DEFAULT_MAX_REMOVED 90
#define MIN_KEYS_FOR_MAX_REMOVED 10

/* A table that may become empty may lose all its keys. */
uint64_t guards_max_removed(const struct table_config *options, uint64_t keys)
{
    if (options->max_removed != NUMBER_UNSET)
        return options->max_removed;
    return keys >= MIN_KEYS_FOR_MAX_REMOVED && options->min_keys > 0 ? DEFAULT_MAX_REMOVED : 100;
}

/* An empty file is for min-keys to judge. */
bool guards_admit_file(const struct table_config *options, const struct file_summary *before,
                       const struct file_summary *now, const char *way_out, struct error *error)
{
    if (now->text.line_breaks >= before->text.line_breaks ||
        now->text.inode != before->text.inode || now->size >= before->size || now->size == 0)
        return true;
    return error_set(
        error,
        "%s: %s seems to be cut short: it was overwritten in place, has shrunk by %" PRIu64
        " bytes, and no longer ends with a line break; write all of it, with a line "
        "break at its end, or %s",
        options->file, now->parts > 0 ? "a part" : "the file", before->size - now->size, way_out);
}

/* Keys that are stored in another form all count as removed, which would puzzle the user. */
static const char *changed_option(const struct generation *before, const struct generation *loaded)
{
    if (before->info.match == NULL)
        return NULL;
    if (before->info.match != loaded->info.match)
        return "match";
    return before->info.fold_case != loaded->info.fold_case ? "fold-case" : NULL;
}

bool guards_admit(const struct table_config *options, const struct generation *before,
                  const struct generation *loaded, struct difference difference,
                  const char *way_out, struct error *error)
{
    uint64_t had = before != NULL ? before->info.keys : 0;
    uint64_t keys = loaded->info.keys;
    uint64_t shrinkage = had - MIN(keys, had);
    uint64_t removed = MAX(difference.removed, shrinkage);
    struct error change;

    if (before == NULL)
        return true;
    if (2 * removed > had && reading_has_changed(&before->reading, &loaded->reading, &change))
        return error_set(error,
                         "%s: %s, and table %s would lose %" PRIu64 " of its %" PRIu64
                         " keys; check the file, or %s",
                         options->file, change.text, options->name, removed, had, way_out);
    if (had >= MIN_GUARDED_KEYS && shrinkage * 100 > had * options->max_shrink)
        return error_set(error,
                         "%s: table %s would shrink from %" PRIu64 " to %" PRIu64
                         " keys, more than max-shrink = %" PRIu64 "%%; check the file, or %s",
                         options->file, options->name, had, keys, options->max_shrink, way_out);
    if (removed * 100 <= had * guards_max_removed(options, had))
        return true;
    if (changed_option(before, loaded) != NULL)
        return error_set(error,
                         "%s: %s has changed for table %s, so %" PRIu64 " of its %" PRIu64
                         " keys count "
                         "as removed, more than max-removed = %" PRIu64 "%%; if that is meant, %s",
                         options->file, changed_option(before, loaded), options->name, removed, had,
                         guards_max_removed(options, had), way_out);
    return error_set(error,
                     "%s: table %s would lose %" PRIu64 " of its %" PRIu64 " keys, more than "
                     "max-removed = %" PRIu64 "%%; check the file, or %s",
                     options->file, options->name, removed, had, guards_max_removed(options, had),
                     way_out);
}
