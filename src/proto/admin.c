#include "proto/admin.h"

/*
 * The first load can be cancelled too. A table that is not served may be one that is to be added.
 */
static bool check_tables(struct session *session, struct reload_request request)
{
    struct error error;

    if (request.kind != KIND_CANCEL && !session_check_ready(session))
        return false;
    for (size_t i = 0; i < request.count; i++) {
        bool is_served = view_find(session->worker->view, request.tables[i]) != NULL;

        if ((is_served || request.kind == KIND_ROLLBACK ||
             (request.kind == KIND_CANCEL && !session->grant.reads_all)) &&
            session_find_table(session, request.tables[i]) == NULL)
            return false;
        if (!config_check_name(request.tables[i], &error)) {
            session_fail(session, FAULT_NO_SUCH_TABLE, "%s", error.text);
            return false;
        }
    }
    if (request.kind != KIND_ROLLBACK ||
        view_find(session->worker->view, request.tables[0])->layers == NULL)
        return true;
    session_fail(
        session, FAULT_RELOAD_FAILED,
        "table %s is made of layers, and has no data of its own; roll back one of its layers",
        QUOTED(request.tables[0]));
    return false;
}

/* A layered table stands for its members. */
/* NOLINTNEXTLINE(misc-no-recursion): MAX_LAYER_DEPTH bounds it */
static void add_table(struct reload *reload, const struct view *view, struct slice name)
{
    const struct table_entry *entry = view_find(view, name);

    if (entry == NULL || entry->layers == NULL)
        reload_add_name(reload, name);
    else
        for (size_t i = 0; i < entry->layers->total; i++)
            add_table(reload, view, slice_of(entry->layers->members[i].name));
}

/* Without a token, it goes by the user, since a proxy's visitors come from this machine too. */
static bool check_user(struct session *session, struct reload_request request)
{
    if (session->grant.is_admin || (!request.is_forwarded && session->is_own_user(session)))
        return true;
    session_fail(session, FAULT_FORBIDDEN, "%s, or set admin-token-file and send that token",
                 request.is_forwarded
                     ? "this request has come through a proxy; send it straight to phfd"
                     : "only root and the user that phfd runs as may do this; use sudo");
    return false;
}

void session_reload(struct session *session, struct reload_request request)
{
    if (!session_check_role(session, ROLE_ADMIN) || !check_user(session, request) ||
        !check_tables(session, request))
        return;

    struct reload *reload = reload_new(request.kind, TRIGGER_COMMAND);
    if (reload == NULL) {
        session_fail(session, FAULT_RELOAD_FAILED, "out of memory");
        return;
    }
    reload->dry_run = request.dry_run;
    reload->force = request.force;
    if (request.kind == KIND_ROLLBACK)
        reload->generation = view_find(session->worker->view, request.tables[0])->number;
    for (size_t i = 0; i < request.count; i++)
        add_table(reload, session->worker->view, request.tables[i]);
    loader_submit(session->worker->loader, reload);
    session->awaited = reload;
}
