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

/* Rows that the live table has kept as text may have members that only the new one lists. */
static void compare_columns(struct builder *builder, size_t first)
{
    const struct columns *own = &builder->encoder.columns;
    const struct columns *live =
        builder->options.live != NULL ? &builder->options.live->columns : own;

    builder->has_other_columns |= !columns_agree(own, live, first) ||
                                  (own->count > live->count && live->counts[COUNT_UNLISTED] > 0);
}

struct builder *builder_new(const struct build_options *options)
{
    const struct builder_methods *methods =
        options->match->store->is_hashed ? &hashed_builder : &interval_builder;
    struct builder *builder = calloc(1, methods->size);

    if (builder == NULL)
        return NULL;
    *builder = (struct builder){*options, .methods = methods};
    if (options->live != NULL && options->live->match != options->match) {
        options->report->why_full = OPTIONS_HAVE_CHANGED;
        builder->options.live = NULL;
    }
    if (options->value_name == NULL || *options->value_name == '\0' ||
        columns_name_value(&builder->encoder.columns, slice_of(options->value_name))) {
        compare_columns(builder, 0);
        if (methods->begin(builder))
            return builder;
    }
    builder_free(builder);
    return NULL;
}

static NO_INLINE enum verdict add_exception(struct builder *builder, struct slice key,
                                            uint64_t line, struct error *error)
{
    return builder->methods->add(builder, &(struct pair){slice_trim_left(key), SLICE(""), true},
                                 line, error);
}

/* An object that is to be an element of an array has no columns. */
static enum verdict add_json(struct builder *builder, struct pair pair, uint64_t line,
                             struct error *error)
{
    struct encoder *encoder = &builder->encoder;
    size_t known = encoder->columns.count;

    if (UNLIKELY(is_cells(pair.value, true))) {
        error_format(error, "the value of %s is marked as JSON, but is not", QUOTED(pair.key));
        return ROW_BAD;
    }
    if (slice_starts(pair.value, SLICE("{")) && !encoder->columns.is_whole &&
        !duplicates_make_arrays(builder->options.duplicates) && !encoder_take(encoder, &pair.value))
        return ROW_NO_MEMORY;
    if (UNLIKELY(encoder->columns.count > known))
        compare_columns(builder, known);
    return builder->methods->add(builder, &pair, line, error);
}

enum verdict builder_add(struct builder *builder, const struct pair *pair, uint64_t line,
                         struct error *error)
{
    if (UNLIKELY(pair->key.data[0] == '!') && builder->options.match->has_exceptions)
        return add_exception(builder, slice_from(pair->key, 1), line, error);
    return pair->json ? add_json(builder, *pair, line, error)
                      : builder->methods->add(builder, pair, line, error);
}

struct table *builder_finish(struct builder *builder, struct error *error)
{
    return builder->methods->finish(builder, error);
}

void builder_free(struct builder *builder)
{
    if (builder == NULL)
        return;
    builder->methods->free(builder);
    encoder_free(&builder->encoder);
    free(builder);
}
