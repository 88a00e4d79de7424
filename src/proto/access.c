#include "proto/access.h"

enum role access_role(const struct view *view, struct origin origin, bool carries_token,
                      struct slice token)
{
    if (origin.is_owner || (view->admin_token.len > 0 && token_matches(&view->admin_token, token)))
        return ROLE_ADMIN;
    if (view->read_token.len > 0 && !token_matches(&view->read_token, token) &&
        (carries_token || !origin.peer_trusted))
        return ROLE_NONE;
    return view->admin_token.len == 0 && origin.local ? ROLE_ADMIN : ROLE_READ;
}

bool access_accepts(const struct view *view, struct slice token)
{
    bool reads = token_matches(&view->read_token, token);
    bool administers = token_matches(&view->admin_token, token);

    return reads || administers || (view->read_token.len == 0 && view->admin_token.len == 0);
}

struct denial access_denial(const struct view *view, enum role role)
{
    if (role == ROLE_NONE)
        return (struct denial){FAULT_UNAUTHORIZED, "this needs a valid token"};
    if (view->admin_token.len == 0)
        return (struct denial){
            FAULT_FORBIDDEN,
            "without admin-token-file, only loopback and Unix listeners accept this"};

    /* If a read token is set, this client has shown it. Otherwise it has shown no token at all. */
    return (struct denial){view->read_token.len > 0 ? FAULT_FORBIDDEN : FAULT_UNAUTHORIZED,
                           "this needs the admin token"};
}
