#include "proto/admin.h"

/* The first load can be cancelled too, and so can that of a table that a new configuration adds. */
static bool check_tables(struct session *session, struct reload_request request)
{
    struct error error;

    if (request.kind != KIND_CANCEL && !session_check_ready(session))
        return false;
    for (size_t i = 0; i < request.count; i++) {
        if (request.kind != KIND_CANCEL && session_find_table(session, request.tables[i]) == NULL)
            return false;
        if (!config_check_name(request.tables[i], &error)) {
            session_fail(session, FAULT_NO_SUCH_TABLE, "%s", error.text);
            return false;
        }
    }
    return true;
}

void session_reload(struct session *session, struct reload_request request)
{
    if (!session_check_role(session, ROLE_ADMIN) || !check_tables(session, request))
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
        reload_add_name(reload, request.tables[i]);
    loader_submit(session->worker->loader, reload);
    session->awaited = reload;
}
