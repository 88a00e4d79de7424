/* Who may do what: the part of session.h about tokens, reloads and rollbacks. */
#include "proto/session.h"

enum role session_role_for(const struct session *session, struct slice token)
{
    const struct view *view = session->desk->view;

    if (view->admin_token.len > 0 && token_matches(&view->admin_token, token))
        return ROLE_ADMIN;
    if (view->read_token.len > 0 && !token_matches(&view->read_token, token) &&
        (session->protocol->service.carries_token || !session->door.vouched))
        return ROLE_NONE;
    return view->admin_token.len == 0 && session->door.local ? ROLE_ADMIN : ROLE_READ;
}

bool session_authenticate(struct session *session, struct slice token)
{
    const struct view *view = session->desk->view;
    bool reads = token_matches(&view->read_token, token);
    bool administers = token_matches(&view->admin_token, token);
    bool needless = view->read_token.len == 0 && view->admin_token.len == 0;

    if (!reads && !administers && !needless)
        return false;

    /* Kept even when none is needed, so that tokens can be given to clients first. */
    session->token.len = 0;
    buf_add(&session->token, (struct slice){token.data, LESSER(token.len, MAX_TOKEN + 1)});
    session->role = session_role_for(session, token);
    return true;
}

bool session_may(struct session *session, enum role needed)
{
    const struct view *view = session->desk->view;

    if (session->role >= needed)
        return true;
    if (session->role == ROLE_NONE)
        session_fail(session, FAULT_UNAUTHORIZED, "this needs a valid token");
    else if (view->admin_token.len == 0)
        session_fail(session, FAULT_FORBIDDEN,
                     "without admin-token-file, only loopback and Unix listeners accept this");
    else /* with a read token set, the client has shown that one; otherwise it has shown none */
        session_fail(session, view->read_token.len > 0 ? FAULT_FORBIDDEN : FAULT_UNAUTHORIZED,
                     "this needs the admin token");
    return false;
}

void session_reload(struct session *session, struct reload_request request)
{
    if (!session_may(session, ROLE_ADMIN) || !session_is_ready(session))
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
    if (catalog_submit(session->desk->catalog, reload)) {
        session->awaited = reload;
        return;
    }
    reload_drop(reload);
    session_fail(session, FAULT_RELOAD_FAILED,
                 "too many reloads are waiting; see whether a load is blocked on its file");
}

void session_resume(struct session *session, bool give_up)
{
    struct reload *reload = session->awaited;
    bool finished = reload != NULL && reload->finished;

    if (reload == NULL || !(finished || give_up))
        return;
    session->awaited = NULL;
    if (finished && reload->ok)
        session->protocol->reloaded(session, reload);
    else
        session_fail(session, FAULT_RELOAD_FAILED, "%s",
                     finished ? reload->error.text : "phfd is stopping");
    reload_drop(reload);
}
