#include <unistd.h>

#include "base/log.h"
#include "proto/checks.h"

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
static bool check_user(struct session *session, struct reload_request request,
                       const struct asker *asker)
{
    bool is_own_user = asker->has_user && (asker->user == 0 || asker->user == geteuid());

    if (session->grant.is_admin || (!request.is_forwarded && is_own_user))
        return true;

    /* Such a client is mostly one that has gone, and would never see the error. */
    if (!request.is_forwarded && !asker->has_user)
        log_warning(
            "refused a command, since the kernel does not tell which user has sent it; a client "
            "must keep its connection open for the answer, and phfd needs AF_NETLINK");
    session_fail(session, FAULT_FORBIDDEN, "%s, or set admin-token-file and send that token",
                 request.is_forwarded
                     ? "this request has come through a proxy; send it straight to phfd"
                     : "only root and the user that phfd runs as may do this; use sudo");
    return false;
}

void session_reload(struct session *session, struct reload_request request)
{
    if (!session_check_role(session, ROLE_ADMIN))
        return;

    struct asker asker = session->identify(session);
    if (!check_user(session, request, &asker) || !check_tables(session, request))
        return;

    struct reload *reload = reload_new(request.kind, TRIGGER_COMMAND);
    if (reload == NULL) {
        session_fail(session, FAULT_RELOAD_FAILED, "out of memory");
        return;
    }
    reload->asker = asker;
    if (session->grant.has_token && !session->origin.is_owner) /* the admin socket needs none */
        reload->asker.token = session->grant.is_admin ? "admin" : "read";
    reload->dry_run = request.dry_run;
    reload->force = request.force;
    if (request.kind == KIND_ROLLBACK)
        reload->generation = view_find(session->worker->view, request.tables[0])->number;
    for (size_t i = 0; i < request.count; i++)
        add_table(reload, session->worker->view, request.tables[i]);
    loader_submit(session->worker->loader, reload);
    session->awaited = reload;
}
