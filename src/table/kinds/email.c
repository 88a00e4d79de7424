/* A mail address is matched by a row for itself, for its domain or for its user, as in Postfix. */
#include "table/kinds/host.h"
#include "table/kinds/names.h"

/* The longest user name that a row may have, once it is folded. */
#define MAX_USER 512

enum {
    SHAPE_ADDRESS = NAME_SHAPES, /* user@example.com */
    SHAPE_USER,                  /* user@ */
    SHAPE_DOMAIN,                /* @example.com */
};

/* A quoted user name may have an @ of its own, so the last one counts. */
static const char *find_at_sign(struct slice key)
{
    return memrchr(key.data, '@', key.len);
}

static char *write_user(struct slice user, char *out)
{
    out += fold_start(FOLD_UNICODE, user, out).len;
    *out++ = '@';
    return out;
}

static bool store_key(const struct key_options *options, struct slice key,
                      struct stored_key *stored, struct error *error)
{
    const char *at = find_at_sign(key);
    char room[MAX_KEY];

    if (at == NULL)
        return names_store_key(options, key, stored, error);

    struct slice user = slice_between(key.data, at);
    struct slice domain = slice_between(at + 1, slice_end(key));
    char *end = user.len <= 2 * MAX_USER ? write_user(user, stored->room) : NULL;
    if (key.len == 1 || end == NULL || end - stored->room > MAX_USER)
        return error_set(error,
                         "%s is not a mail address; write user@example.com, user@ or @example.com",
                         QUOTED(key));
    if (domain.len > 0 && !names_parse(domain, options->rules, room, &domain, error))
        return false;
    stored->text = slice_between(stored->room, copy_bytes(end, domain.data, domain.len));
    stored->shape = SHAPE_ADDRESS;
    if (user.len == 0 || domain.len == 0)
        stored->shape = user.len == 0 ? SHAPE_DOMAIN : SHAPE_USER;
    return true;
}

static void list_candidates(struct candidates *candidates, struct slice key)
{
    const char *at = find_at_sign(key);

    if (at == NULL) {
        names_list_for_host(candidates, key);
        return;
    }

    /*
     * Both "user+ext@" and "user@" are followed by the domain, so each candidate is in one piece.
     */
    struct slice user =
        slice_between(candidates->free, write_user(slice_between(key.data, at), candidates->free));
    struct slice domain =
        host_normalize(slice_between(at + 1, slice_end(key)), candidates->free + user.len);
    const char *plus = user.len > 1 ? memchr(user.data + 1, '+', user.len - 1) : NULL;
    struct slice bare = {slice_end(domain), plus != NULL ? (size_t)(plus - user.data) + 1 : 0};

    candidates->free += user.len + domain.len;
    candidates_add(candidates, (struct slice){user.data, user.len + domain.len}, SHAPE_ADDRESS);
    if (plus != NULL) {
        candidates->free = copy_bytes(candidates->free, user.data, bare.len - 1);
        candidates->free = copy_bytes(candidates->free, domain.data - 1, domain.len + 1);
        candidates_add(candidates, (struct slice){bare.data, bare.len + domain.len}, SHAPE_ADDRESS);
    }
    candidates_add(candidates, (struct slice){domain.data - 1, domain.len + 1}, SHAPE_DOMAIN);
    names_list_candidates(candidates, domain);
    candidates_add(candidates, user, SHAPE_USER);
    if (plus != NULL)
        candidates_add(candidates, bare, SHAPE_USER);
    names_list_default(candidates);
}

static bool accepts(const struct table *table, struct slice key)
{
    const char *at = find_at_sign(key);

    (void)table;
    return host_is_readable(at != NULL ? slice_between(at, slice_end(key)) : key);
}

const struct match email_match = {
    .name = "email",
    .store = &hashed_store,
    .keys = KEYS_MAIL_ADDRESSES,
    .has_exceptions = true,
    .rules = NAME_RULES,
    .accepts = HAVE_IDN2 ? NULL : accepts,
    .accepted = "in an ASCII domain, which this build of phfd needs",
    .store_key = store_key,
    .show_key = names_show_key,
    .list_candidates = list_candidates,
};
