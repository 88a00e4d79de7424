#include "reload/reload.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/log.h"

struct reload *reload_new(enum reload_kind kind, enum trigger trigger)
{
    struct reload *reload = calloc(1, sizeof *reload);

    if (reload == NULL)
        return NULL;
    reload->kind = kind;
    reload->trigger = trigger;
    return reload_ref(reload);
}

struct reload *reload_ref(struct reload *reload)
{
    reload->refs++;
    return reload;
}

void reload_unref(struct reload *reload)
{
    while (reload != NULL && --reload->refs == 0) {
        struct reload *merged_into = reload->merged_into;

        buf_free(&reload->names);
        findings_free(&reload->failures);
        findings_free(&reload->warnings);
        free(reload->changes);
        free(reload);
        reload = merged_into;
    }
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

static bool covers_all(const struct reload *reload, struct slice names)
{
    while (names.len > 0)
        if (!reload_covers(reload, slice_word(&names)))
            return false;
    return true;
}

bool reload_is_same_work(const struct reload *a, const struct reload *b)
{
    return a->kind == b->kind && a->trigger == b->trigger && a->dry_run == b->dry_run &&
           a->force == b->force && a->names.len == b->names.len &&
           covers_all(a, buf_slice(&b->names));
}

void reload_finish(struct reload *reload)
{
    struct reload *next = reload->next;

    reload->next = NULL;
    reload->finished = true;
    for (struct reload *merged = next; merged != NULL; merged = merged->next)
        merged->merged_into = reload_ref(reload);
    while (next != NULL) {
        struct reload *merged = next;

        next = merged->next;
        merged->next = NULL;
        merged->finished = true;
        reload_unref(merged);
    }
}

void failures_add(struct findings *failures, const char *name, const struct error *error)
{
    findings_add(failures, (struct finding){SEVERITY_FAILURE, error->text, .place = name});
}

static void append(struct error *summary, const char *separator, const char *text)
{
    if (strlen(summary->text) + 16 < sizeof summary->text)
        error_format(summary, "%s%s%s", summary->text, separator, text);
}

void failures_summarize(const struct findings *failures, struct error *summary)
{
    bool are_several = failures->count > 1;

    error_clear(summary);
    if (are_several) {
        error_format(summary, "%zu failures (", failures->count);
        EACH_FINDING (failure, failures)
            append(summary, failure != failures->first ? ", " : "", failure->place);
    }
    EACH_FINDING (failure, failures)
        append(summary,
               failure != failures->first ? " | "
               : are_several              ? "): "
                                          : "",
               failure->text);
    if (failures->failed)
        append(summary, failures->count > 0 ? " | " : "", "out of memory");
}

const char *reload_kind_name(enum reload_kind kind)
{
    return (const char *[]){"reload", "rollback", "cancel"}[kind];
}

const char *trigger_name(enum trigger trigger)
{
    return (const char *[]){"start", "signal", "command", "watch", "poll"}[trigger];
}

const char *effort_name(struct effort effort)
{
    return (const char *[]){"none", "incremental", "full"}[effort.built];
}

const char *change_kind_name(enum change_kind kind)
{
    return (const char *[]){"unchanged", "swapped", "added", "removed", "cancelled"}[kind];
}

static void log_failures(const struct reload *reload, const char *what)
{
    const char *outcome =
        reload->trigger == TRIGGER_START || reload->change_count > 0 ? "" : ", no data changed";
    size_t count = reload->failures.count;

    if (count < 2) {
        log_error("%s failed%s: %s", what, outcome, reload->error.text);
        return;
    }
    EACH_FINDING (failure, &reload->failures)
        log_error("%s", failure->text);
    log_error("%s failed%s: see the %zu errors above", what, outcome, count);
}

static void log_asker(const struct reload *reload)
{
    const struct asker *asker = &reload->asker;
    char user[32] = "";

    if (asker->has_user)
        snprintf(user, sizeof user, ", user %lu", (unsigned long)asker->user);
    log_info("%s asked for by %s%s, token: %s", reload_kind_name(reload->kind), asker->peer.text,
             user, asker->token != NULL ? asker->token : "none");
}

void reload_log(const struct reload *reload)
{
    char what[64] = "first load";

    if (reload->trigger != TRIGGER_START)
        snprintf(what, sizeof what, "%s by %s%s", reload_kind_name(reload->kind),
                 trigger_name(reload->trigger), reload->dry_run ? " (dry run)" : "");
    for (const struct reload *merged = reload; merged != NULL; merged = merged->next)
        if (merged->trigger == TRIGGER_COMMAND)
            log_asker(merged);
    findings_log(&reload->warnings, SEVERITY_WARNING, NULL);
    if (!reload->ok) {
        log_failures(reload, what);
        return;
    }
    for (const struct change *change = reload->changes;
         change < reload->changes + reload->change_count; change++)
        log_info("table %s %s%s: generation %" PRIu64 ", %" PRIu64 " keys (%" PRIu64
                 " added, %" PRIu64 " removed, %" PRIu64 " changed)",
                 change->name, reload->dry_run ? "would be " : "", change_kind_name(change->kind),
                 change->generation, change->keys, change->difference.added,
                 change->difference.removed, change->difference.changed);
    log_info("%s done in %" PRIu64 " ms", what, reload->duration / MILLISECOND);
}
