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

/* Returns what has become of the column, or NULL if that is allowed. */
static const char *fate_of(const struct column *column, const struct columns *before,
                           const struct columns *now, struct error *room)
{
    size_t number = columns_find(now, column->name);
    bool is_there = number != NO_COLUMN && columns_show(now, number);
    bool is_common = 2 * counted_rows(column->counts) >= counted_rows(before->counts);
    enum type was = counted_type(column->counts);
    enum type is = is_there ? counted_type(now->all[number].counts) : TYPE_NULL;

    if (!is_there)
        return is_common ? "has gone" : NULL;
    if (is == was || was == TYPE_NULL)
        return NULL;
    if (is == TYPE_NULL)
        return is_common ? "is now null in every row" : NULL;
    error_format(room, "has changed its type from %s to %s", type_name(was), type_name(is));
    return room->text;
}

/* A table that has no rows cannot show its columns. */
bool guards_admit_columns(const struct table_config *options, const struct columns *before,
                          const struct columns *now, const char *way_out, struct error *error)
{
    struct error room;

    if (counted_rows(before->counts) == 0 || counted_rows(now->counts) == 0)
        return true;
    EACH_SHOWN_COLUMN (column, before) {
        const char *fate = fate_of(column, before, now, &room);

        if (fate != NULL)
            return error_set(error, "%s: the column %s of table %s %s; check the file, or %s",
                             options->file, QUOTED(column->name), options->name, fate, way_out);
    }
    return true;
}

static bool admit_values(const struct table_config *options, const struct generation *before,
                         const struct generation *loaded, uint64_t changed, const char *way_out,
                         struct error *error)
{
    if (before->table != NULL && before->info.columns != NULL &&
        before->fingerprint == loaded->fingerprint &&
        !guards_admit_columns(options, before->info.columns, loaded->info.columns, way_out, error))
        return false;
    return options->max_changed >= 100 ||
           changed * 100 <= before->info.keys * options->max_changed ||
           error_set(error,
                     "%s: table %s would change the values of %" PRIu64 " of its %" PRIu64
                     " keys, more than "
                     "max-changed = %" PRIu64 "%%; check the file, or %s",
                     options->file, options->name, changed, before->info.keys, options->max_changed,
                     way_out);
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
        return admit_values(options, before, loaded, difference.changed, way_out, error);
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
