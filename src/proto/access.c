#include "proto/access.h"

/* Until some table has had a token of its own, whoever reads one table reads them all. */
struct grant access_grant(const struct view *view, struct origin origin, bool carries_token,
                          struct slice token)
{
    const struct tokens *tokens = &view->tokens;
    bool reads = token.len > 0 && token_matches(&tokens->read, token);
    bool monitors = token.len > 0 && token_matches(&tokens->metrics, token);
    struct grant grant = {.circle = token.len > 0 ? view_circle_of(view, token) : CIRCLE_OPEN};

    if (origin.is_owner || (token.len > 0 && token_matches(&tokens->admin, token)))
        return (struct grant){ROLE_ADMIN, CIRCLE_OPEN, true, true, true, true, true};
    grant.has_token = reads || monitors || grant.circle != CIRCLE_OPEN;
    grant.reads_open = reads || tokens->read.len == 0 || (!carries_token && origin.peer_trusted);
    grant.reads_all = grant.reads_open && tokens->count == 0;
    grant.sees_all = grant.reads_all || monitors;
    if (grant.reads_open || grant.circle != CIRCLE_OPEN)
        grant.role = tokens->admin.len == 0 && origin.local ? ROLE_ADMIN : ROLE_READ;
    else
        grant.role = monitors ? ROLE_MONITOR : ROLE_NONE;
    return grant;
}

bool access_sees_name(const struct grant *grant, const struct view *view, struct slice name)
{
    const struct table_entry *entry = view_find(view, name);

    return entry != NULL ? access_sees(grant, entry) : grant->sees_all;
}

bool access_reads_name(const struct grant *grant, const struct view *view, struct slice name)
{
    const struct table_entry *entry = view_find(view, name);

    return entry != NULL ? access_reads(grant, entry) : grant->reads_all;
}

void access_reload_error(const struct grant *grant, const struct view *view,
                         const struct reload *reload, struct error *error)
{
    struct findings shown = {0};

    *error = reload->error;
    if (grant->reads_all || !error_is_set(error))
        return;
    EACH_FINDING (failure, &reload->failures)
        if (access_reads_name(grant, view, slice_of(failure->place)))
            findings_add(&shown, *failure);
    failures_summarize(&shown, error);
    if (!error_is_set(error))
        error_format(error, MESSAGE_WITHHELD);
    findings_free(&shown);
}

uint64_t access_sum(const struct grant *grant, const struct view *view,
                    uint64_t (*figure)(const struct table_entry *entry))
{
    uint64_t sum = 0;

    for (const struct table_entry *entry = view->tables; entry < view->tables + view->count;
         entry++)
        if (access_sees(grant, entry))
            sum += figure(entry);
    return sum;
}

uint64_t access_reachable_keys(const struct grant *grant, const struct view *view)
{
    if (view->default_table == NULL)
        return access_sum(grant, view, table_entry_keys);

    const struct table_entry *entry = view_find(view, slice_of(view->default_table));
    return entry != NULL && access_sees(grant, entry) ? table_entry_keys(entry) : 0;
}

bool access_accepts(const struct view *view, struct slice token)
{
    const struct tokens *tokens = &view->tokens;

    return access_grant(view, (struct origin){0}, true, token).has_token ||
           tokens->read.len + tokens->admin.len + tokens->metrics.len + tokens->count == 0;
}

struct denial access_denial(const struct view *view, const struct grant *grant)
{
    if (grant->role == ROLE_NONE)
        return (struct denial){FAULT_UNAUTHORIZED, "this needs a valid token"};
    if (grant->role == ROLE_MONITOR)
        return (struct denial){FAULT_FORBIDDEN,
                               "this token is only for the metrics and the status"};
    if (view->tokens.admin.len == 0)
        return (struct denial){
            FAULT_FORBIDDEN,
            "without admin-token-file, only loopback and Unix listeners accept this"};
    return (struct denial){grant->has_token ? FAULT_FORBIDDEN : FAULT_UNAUTHORIZED,
                           "this needs the admin token"};
}
