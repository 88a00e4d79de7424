#include "reload/reload.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/log.h"

struct reload *reload_new(enum trigger trigger)
{
    struct reload *reload = calloc(1, sizeof *reload);

    if (reload == NULL)
        return NULL;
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
    if (reload == NULL || --reload->refs > 0)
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
