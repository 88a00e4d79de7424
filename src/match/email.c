/* A mail address is matched by a row for itself, for its domain or for its user, as in Postfix. */
#include "match/probes/host.h"
#include "match/probes/names.h"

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

static bool store_key(const struct dictionary_options *options, struct slice key,
                      struct stored_key *stored, struct error *error)
{
    const char *at = find_at_sign(key);
    char room[MAX_KEY];

    if (at == NULL)
        return names_store_key(options, key, stored, error);

    struct slice user = slice_between(key.data, at);
    struct slice domain = slice_between(at + 1, slice_end(key));
    char *end = user.len <= MAX_PATTERN ? write_user(user, stored->room) : NULL;
    if (key.len == 1 || end == NULL || end - stored->room > MAX_PATTERN / 2)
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

static void list_candidates(struct probes *probes, struct slice key)
{
    const char *at = find_at_sign(key);

    if (at == NULL) {
        names_list_for_host(probes, key);
        return;
    }

    /*
     * Both "user+ext@" and "user@" are followed by the domain, so each candidate is in one piece.
     */
    struct slice user =
        slice_between(probes->free, write_user(slice_between(key.data, at), probes->free));
    struct slice domain =
        host_normalize(slice_between(at + 1, slice_end(key)), probes->free + user.len);
    const char *plus = user.len > 1 ? memchr(user.data + 1, '+', user.len - 1) : NULL;
    struct slice bare = {slice_end(domain), plus != NULL ? (size_t)(plus - user.data) + 1 : 0};

    probes->free += user.len + domain.len;
    probes_add(probes, (struct slice){user.data, user.len + domain.len}, SHAPE_ADDRESS);
    if (plus != NULL) {
        probes->free = copy_bytes(probes->free, user.data, bare.len - 1);
        probes->free = copy_bytes(probes->free, domain.data - 1, domain.len + 1);
        probes_add(probes, (struct slice){bare.data, bare.len + domain.len}, SHAPE_ADDRESS);
    }
    probes_add(probes, (struct slice){domain.data - 1, domain.len + 1}, SHAPE_DOMAIN);
    names_list_candidates(probes, domain);
    probes_add(probes, user, SHAPE_USER);
    if (plus != NULL)
        probes_add(probes, bare, SHAPE_USER);
    names_list_default(probes);
}

static bool accepts(struct slice key, unsigned rules)
{
    const char *at = find_at_sign(key);

    (void)rules;
    return host_is_readable(at != NULL ? slice_between(at, slice_end(key)) : key);
}

const struct probe_kind email_kind = {
    .match =
        {
            .name = "email",
            .store = &probe_store,
            .hashes = true,
            .has_exceptions = true,
            .folds_unicode = true,
            .rules = NAME_RULES,
            .accepts = HAVE_IDN2 ? NULL : accepts,
            .accepted = "in an ASCII domain, which this build of phfd needs",
        },
    .store_key = store_key,
    .show_key = names_show_key,
    .list_candidates = list_candidates,
};
