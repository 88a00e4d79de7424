#include "catalog/reload.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/log.h"
#include "config/rules.h"

/* Smaller tables may shrink as they like. */
#define GUARDED_KEYS 1000

struct reload *reload_new(enum trigger trigger)
{
    struct reload *reload = calloc(1, sizeof *reload);

    if (reload == NULL)
        return NULL;
    reload->trigger = trigger;
    return reload_hold(reload);
}

struct reload *reload_hold(struct reload *reload)
{
    reload->holders++;
    return reload;
}

void reload_drop(struct reload *reload)
{
    if (reload == NULL || --reload->holders > 0)
        return;
    buf_free(&reload->names);
    free(reload->changes);
    free(reload);
}

bool reload_covers(const struct reload *reload, struct slice name)
{
    for (struct slice rest = buf_slice(&reload->names); rest.len > 0;)
        if (slice_equal(name, slice_word(&rest)))
            return true;
    return reload->names.len == 0;
}

void reload_add_name(struct reload *reload, struct slice name)
{
    if (reload->names.len > 0 && reload_covers(reload, name))
        return;
    buf_add(&reload->names, name);
    buf_add_byte(&reload->names, ' ');
}

const char *trigger_name(enum trigger trigger)
{
    return (const char *[]){"start", "signal", "command", "watch"}[trigger];
}

const char *action_name(enum action action)
{
    return (const char *[]){"unchanged", "swapped", "added", "removed"}[action];
}

static struct change *add_change(struct reload *reload, const struct served *served,
                                 enum action action)
{
    struct change *change = &reload->changes[reload->change_count++];

    *change = (struct change){.action = action, .generation = served->number};
    memcpy(change->name, served->name.data, served->name.len);
    return change;
}

static bool check_shrinkage(const struct served *served, uint64_t keys, struct error *error)
{
    uint64_t had = served->current->facts.keys;
    uint64_t allowed = served->config->max_shrink;

    if (had < GUARDED_KEYS || keys >= had || (had - keys) * 100 <= had * allowed)
        return true;
    return error_set(error,
                     "%s: table %s would shrink from %" PRIu64 " to %" PRIu64 " keys, more than "
                     "max-shrink = %" PRIu64 "%%; check the file, or reload with --force",
                     served->config->file, served->name.data, had, keys, allowed);
}

static bool is_unchanged(const struct served *old, const struct served *served,
                         struct table_facts facts, struct difference difference)
{
    return difference.added + difference.removed + difference.changed == 0 &&
           facts.engine == old->current->facts.engine &&
           facts.fold_case == old->current->facts.fold_case &&
           options_differ(SECTION_TABLE, old->config, served->config, NULL) == NULL;
}

/* Weighs a new table against the old one, if any, and puts it in its place. */
static bool admit(struct reload *reload, const struct served *old, struct served *served,
                  struct loaded *loaded, struct progress *progress)
{
    struct table_facts facts = table_facts(loaded->table);
    struct change *change = add_change(reload, served, old != NULL ? ACTION_SWAPPED : ACTION_ADDED);

    /* A chmod or a new link looks like a change, and must not undo a rollback. */
    if (reload->trigger == TRIGGER_WATCH && facts.keys > 0 &&
        facts.digest == served->rejected_digest) {
        change->action = ACTION_UNCHANGED;
        change->keys = served->current->facts.keys;
        return true;
    }
    change->keys = change->difference.added = facts.keys;
    if (old != NULL) {
        progress_begin(progress, PHASE_COMPARING, 0);
        change->difference = table_compare(old->current->table, loaded->table);
        progress->phase = PHASE_IDLE;
        if (!reload->force && !check_shrinkage(served, facts.keys, &reload->error))
            return false;
        if (is_unchanged(old, served, facts, change->difference)) {
            change->action = ACTION_UNCHANGED;
            return true;
        }
    }

    struct generation *generation = generation_new(loaded, served->config->file);
    if (generation == NULL)
        return error_no_memory(&reload->error);
    served_swap(served, generation, served->config->keep_previous == CHOICE_YES);
    return true;
}

static bool load_one(struct reload *reload, const struct view *view, const struct served *old,
                     struct served *served, struct workbench *bench)
{
    const char *path = served->config->file;
    struct loaded loaded;

    /* Stamped before it is read, so that a change in between is a change still. */
    served->ledger->watch.trying = watch_stamp(path);

    bool good = load_table(served->config, view->shard, &bench->progress, &loaded, &reload->error);
    if (good) {
        log_info("%s: %s%s%.*s", path, loaded.reading.data, loaded.layout.len > 0 ? ", " : "",
                 (int)loaded.layout.len, buf_slice(&loaded.layout).data);
        loaded_warn(&loaded, path);
        good = admit(reload, old, served, &loaded, &bench->progress);
    }
    loaded_free(&loaded);
    return good;
}

/* What is rolled back from is dropped, so that a command sent twice cannot bring it back. */
static bool roll_back(struct reload *reload, struct served *served)
{
    struct generation *previous = served->previous;

    served->ledger->watch.trying = watch_stamp(served->config->file);
    if (previous == NULL)
        return error_set(
            &reload->error, "table %s has no previous generation; %s", served->name.data,
            served->config->keep_previous == CHOICE_YES ? "its next swap will leave one"
                                                        : "set keep-previous = yes to hold one");

    struct change *change = add_change(reload, served, ACTION_SWAPPED);
    change->keys = previous->facts.keys;
    change->difference = table_compare(served->current->table, previous->table);
    served->previous = NULL;

    uint64_t rejected = served->current->facts.digest;
    served_swap(served, previous, false);
    served->rejected_digest = rejected;
    return true;
}

static void note_removals(struct reload *reload, const struct view *current,
                          const struct view *next)
{
    for (const struct served *old = current->tables; old < current->tables + current->count; old++)
        if (view_find(next, old->name) == NULL)
            add_change(reload, old, ACTION_REMOVED)->difference.removed = old->current->facts.keys;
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
                      struct workbench *bench)
{
    reload->changes = calloc(current->count + next->count, sizeof *reload->changes);
    if (reload->changes == NULL || reload->names.failed)
        return error_no_memory(&reload->error);
    if (!check_names(reload, next) || !read_tokens(reload, next))
        return false;
    for (struct served *served = next->tables; served < next->tables + next->count; served++) {
        const struct served *old = view_find(current, served->name);

        if (!reload_covers(reload, served->name))
            continue;
        if (!(reload->rollback ? roll_back(reload, served)
                               : load_one(reload, next, old, served, bench))) {
            memcpy(reload->culprit, served->config->name, sizeof reload->culprit);
            return false;
        }
    }
    note_removals(reload, current, next);
    return true;
}

static struct config *choose_config(struct reload *reload, const struct view *current,
                                    const struct workbench *bench)
{
    if (reload->trigger == TRIGGER_START || reload->names.len > 0)
        return config_hold(current->config);

    struct config *config = config_load(bench->arguments, &reload->error);
    if (config == NULL || config_may_follow(bench->first_config, current->config, config,
                                            bench->arguments->services, &reload->error))
        return config;
    config_drop(config);
    return NULL;
}

struct view *reload_prepare(struct reload *reload, const struct view *current,
                            struct workbench *bench)
{
    struct config *config = choose_config(reload, current, bench);

    if (config == NULL)
        return NULL;

    struct view *next = view_after(current, config, bench->workers);
    config_drop(config);
    if (next != NULL ? fill_view(reload, current, next, bench) : error_no_memory(&reload->error))
        return next;
    view_free(next);
    return NULL;
}

void reload_log(const struct reload *reload)
{
    const char *kind = reload->rollback ? "rollback" : "reload";
    char what[64] = "first load";

    if (reload->trigger != TRIGGER_START)
        snprintf(what, sizeof what, "%s by %s%s", kind, trigger_name(reload->trigger),
                 reload->dry_run ? " (dry run)" : "");
    if (!reload->ok) {
        log_error("%s failed%s: %s", what,
                  reload->trigger == TRIGGER_START ? "" : ", nothing changed", reload->error.text);
        return;
    }
    for (const struct change *change = reload->changes;
         change < reload->changes + reload->change_count; change++)
        log_info("table %s %s%s: generation %" PRIu64 ", %" PRIu64 " keys (%" PRIu64
                 " added, %" PRIu64 " removed, %" PRIu64 " changed)",
                 change->name, reload->dry_run ? "would be " : "", action_name(change->action),
                 change->generation, change->keys, change->difference.added,
                 change->difference.removed, change->difference.changed);
    log_info("%s done in %" PRIu64 " ms", what, reload->duration / MILLISECOND);
}
