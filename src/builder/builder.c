#include "builder/builder.h"

#include <stdlib.h>

#include "base/memory.h"

extern const struct builder_methods hashed_builder, interval_builder;

/*
 * Rows are spilled for a table that is to be in memory too, if they might pass the memory limit
 * although the table will not.
 */
bool build_options_settle(struct build_options *options, bool is_to_save, struct error *error)
{
    const struct match *match = options->match;
    struct storage_options *storage = &options->storage;
    bool is_limited = memory_is_confined() && match->store->is_hashed;

    options->keys.rules &= match->rules;
    if (!match->takes_fold_case)
        options->keys.fold_case = FOLD_NONE;
    if (!match->store->is_hashed && (storage->on_disk || storage->packed))
        return error_set(error,
                         "%s: %s cannot go with match = %s, which keeps each value once and in "
                         "memory; remove it",
                         options->path, storage->on_disk ? "storage = disk" : "compress = zstd",
                         match->name);
    storage->only_saved = is_to_save && (storage->on_disk || is_limited);
    storage->only_compared &= match->store->is_hashed;
    if (!storage_needs_file(*storage) && !storage->only_compared &&
        !(storage->packed && is_limited))
        storage->folder = NULL;
    if (storage->on_disk && storage->folder == NULL)
        return error_set(error,
                         "%s: storage = disk keeps the records in state-dir, and there is none; "
                         "start phfd with state-dir set",
                         options->path);
    return HAVE_ZSTD || !storage->packed ||
           error_set(error, "%s: " NO_ZSTD ", or remove compress", options->path);
}

bool builder_may_patch(const struct table *table)
{
    return table->match->store->is_hashed && table->storage == NULL;
}

struct builder *builder_new(const struct build_options *options)
{
    const struct builder_methods *methods =
        options->match->store->is_hashed ? &hashed_builder : &interval_builder;
    struct builder *builder = calloc(1, methods->size);

    if (builder == NULL)
        return NULL;
    *builder = (struct builder){*options, methods};
    if (options->live != NULL && options->live->match != options->match) {
        options->report->why_full = OPTIONS_HAVE_CHANGED;
        builder->options.live = NULL;
    }
    if (methods->begin(builder))
        return builder;
    builder_free(builder);
    return NULL;
}

static NO_INLINE enum verdict add_exception(struct builder *builder, struct slice key,
                                            uint64_t line, struct error *error)
{
    return builder->methods->add(builder, &(struct pair){slice_trim_left(key), SLICE(""), true},
                                 line, error);
}

enum verdict builder_add(struct builder *builder, const struct pair *pair, uint64_t line,
                         struct error *error)
{
    if (UNLIKELY(pair->key.data[0] == '!') && builder->options.match->has_exceptions)
        return add_exception(builder, slice_from(pair->key, 1), line, error);
    return builder->methods->add(builder, pair, line, error);
}

struct table *builder_finish(struct builder *builder, struct error *error)
{
    return builder->methods->finish(builder, error);
}

void builder_free(struct builder *builder)
{
    if (builder != NULL)
        builder->methods->free(builder);
    free(builder);
}
