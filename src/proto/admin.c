#include "proto/admin.h"

void session_reload(struct session *session, struct reload_request request)
{
    if (!session_check_role(session, ROLE_ADMIN) || !session_check_ready(session))
        return;
    for (size_t i = 0; i < request.count; i++)
        if (session_table(session, request.tables[i]) == NULL)
            return;

    struct reload *reload = reload_new(TRIGGER_COMMAND);
    if (reload == NULL) {
        session_fail(session, FAULT_RELOAD_FAILED, "out of memory");
        return;
    }
    reload->rollback = request.rollback;
    reload->dry_run = request.dry_run;
    reload->force = request.force;
    for (size_t i = 0; i < request.count; i++)
        reload_add_name(reload, request.tables[i]);
    if (loader_submit(session->worker->loader, reload)) {
        session->awaited = reload;
        return;
    }
    reload_unref(reload);
    session_fail(session, FAULT_RELOAD_FAILED,
                 "too many reloads are waiting; see whether a load is blocked on its file");
}
