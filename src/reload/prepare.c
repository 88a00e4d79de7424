#include "reload/prepare.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/log.h"
#include "config/load.h"
#include "config/rules.h"
#include "reload/load.h"
#include "reload/watch.h"

/* Smaller tables may shrink as they like. */
#define GUARDED_KEYS 1000

static struct change *add_change(struct reload *reload, const struct table_entry *entry,
                                 enum action action)
{
    struct change *change = &reload->changes[reload->change_count++];

    *change = (struct change){.action = action, .generation = entry->number};
    memcpy(change->name, entry->name.data, entry->name.len);
    return change;
}

static bool check_shrinkage(const struct table_entry *entry, uint64_t keys, struct error *error)
{
    uint64_t had = entry->current->info.keys;
    uint64_t allowed = entry->config->max_shrink;

    if (had < GUARDED_KEYS || keys >= had || (had - keys) * 100 <= had * allowed)
        return true;
    return error_set(error,
                     "%s: table %s would shrink from %" PRIu64 " to %" PRIu64 " keys, more than "
                     "max-shrink = %" PRIu64 "%%; check the file, or reload with --force",
                     entry->config->file, entry->name.data, had, keys, allowed);
}

static bool is_unchanged(const struct table_entry *old, const struct table_entry *entry,
                         struct table_info info, struct difference difference)
{
    return difference.added + difference.removed + difference.changed == 0 &&
           info.engine == old->current->info.engine &&
           info.fold_case == old->current->info.fold_case &&
           options_differ(SECTION_TABLE, old->config, entry->config, NULL) == NULL;
}

/* Weighs a new table against the old one, if any, and puts it in its place. */
static bool admit(struct reload *reload, const struct table_entry *old, struct table_entry *entry,
                  struct loaded *loaded, struct progress *progress)
{
    struct table_info info = table_info(loaded->table);
    struct change *change = add_change(reload, entry, old != NULL ? ACTION_SWAPPED : ACTION_ADDED);

    /* A chmod or a new link looks like a change, and must not undo a rollback. */
    if (reload->trigger == TRIGGER_WATCH && info.keys > 0 &&
        info.digest == entry->rejected_digest) {
        change->action = ACTION_UNCHANGED;
        change->keys = entry->current->info.keys;
        return true;
    }
    change->keys = change->difference.added = info.keys;
    if (old != NULL) {
        progress_begin(progress, PHASE_COMPARING, 0);
        change->difference = table_compare(old->current->table, loaded->table);
        progress->phase = PHASE_IDLE;
        if (!reload->force && !check_shrinkage(entry, info.keys, &reload->error))
            return false;
        if (is_unchanged(old, entry, info, change->difference)) {
            change->action = ACTION_UNCHANGED;
            return true;
        }
    }

    struct generation *generation =
        generation_new(loaded->table, loaded->format, loaded->duration, entry->config->file);
    if (generation == NULL)
        return error_no_memory(&reload->error);
    loaded->table = NULL;
    table_entry_swap(entry, generation, entry->config->keep_previous == CHOICE_YES);
    return true;
}

static bool load_one(struct reload *reload, const struct view *view, const struct table_entry *old,
                     struct table_entry *entry, struct loader_context *context)
{
    const char *path = entry->config->file;
    struct loaded loaded;

    /* Stamped before it is read, so that a change in between is a change still. */
    entry->state->watch.trying = watch_stamp(path);

    bool good = load_table(entry->config, view->shard, &context->progress, &loaded, &reload->error);
    if (good) {
        log_info("%s: %s%s%.*s", path, loaded.reading.data, loaded.layout.len > 0 ? ", " : "",
                 (int)loaded.layout.len, buf_slice(&loaded.layout).data);
        loaded_warn(&loaded, path);
        good = admit(reload, old, entry, &loaded, &context->progress);
    }
    loaded_free(&loaded);
    return good;
}

/* What is rolled back from is dropped, so that a command sent twice cannot bring it back. */
static bool roll_back(struct reload *reload, struct table_entry *entry)
{
    struct generation *previous = entry->previous;

    entry->state->watch.trying = watch_stamp(entry->config->file);
    if (previous == NULL)
        return error_set(
            &reload->error, "table %s has no previous generation; %s", entry->name.data,
            entry->config->keep_previous == CHOICE_YES ? "its next swap will leave one"
                                                       : "set keep-previous = yes to hold one");

    struct change *change = add_change(reload, entry, ACTION_SWAPPED);
    change->keys = previous->info.keys;
    change->difference = table_compare(entry->current->table, previous->table);
    entry->previous = NULL;

    uint64_t rejected = entry->current->info.digest;
    table_entry_swap(entry, previous, false);
    entry->rejected_digest = rejected;
    return true;
}

static void note_removals(struct reload *reload, const struct view *current,
                          const struct view *next)
{
    for (const struct table_entry *old = current->tables; old < current->tables + current->count;
         old++)
        if (view_find(next, old->name) == NULL)
            add_change(reload, old, ACTION_REMOVED)->difference.removed = old->current->info.keys;
}

/* A table may have gone while the request waited its turn. */
static bool check_names(struct reload *reload, const struct view *view)
{
    for (struct slice rest = buf_slice(&reload->names); rest.len > 0;) {
        struct slice name = slice_word(&rest);

        if (view_find(view, name) == NULL)
            return error_set(&reload->error, "there is no table %s any more", QUOTED(name));
    }
    return true;
}

static bool read_tokens(struct reload *reload, struct view *view)
{
    const struct server_config *server = &view->config->server;

    return !reload_reads_secrets(reload) ||
           (token_read(&view->read_token, server->token_file, &reload->error) &&
            token_read(&view->admin_token, server->admin_token_file, &reload->error));
}

static bool fill_view(struct reload *reload, const struct view *current, struct view *next,
                      struct loader_context *context)
{
    reload->changes = calloc(current->count + next->count, sizeof *reload->changes);
    if (reload->changes == NULL || reload->names.failed)
        return error_no_memory(&reload->error);
    if (!check_names(reload, next) || !read_tokens(reload, next))
        return false;
    for (struct table_entry *entry = next->tables; entry < next->tables + next->count; entry++) {
        const struct table_entry *old = view_find(current, entry->name);

        if (!reload_covers(reload, entry->name))
            continue;
        if (!(reload->rollback ? roll_back(reload, entry)
                               : load_one(reload, next, old, entry, context))) {
            memcpy(reload->failed_table, entry->config->name, sizeof reload->failed_table);
            return false;
        }
    }
    note_removals(reload, current, next);
    return true;
}

static struct config *choose_config(struct reload *reload, const struct view *current,
                                    const struct loader_context *context)
{
    if (reload->trigger == TRIGGER_START || reload->names.len > 0)
        return config_ref(current->config);

    struct config *config = config_load(context->arguments, &reload->error);
    if (config == NULL || config_may_follow(context->first_config, current->config, config,
                                            context->arguments->services, &reload->error))
        return config;
    config_unref(config);
    return NULL;
}

struct view *reload_prepare(struct reload *reload, const struct view *current,
                            struct loader_context *context)
{
    struct config *config = choose_config(reload, current, context);

    if (config == NULL)
        return NULL;

    struct view *next = view_after(current, config, context->workers);
    config_unref(config);
    if (next != NULL ? fill_view(reload, current, next, context) : error_no_memory(&reload->error))
        return next;
    view_free(next);
    return NULL;
}
