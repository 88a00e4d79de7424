/*
 * The searches of access(5), virtual(5) and transport(5). Postfix tries one part of a key after
 * another in a file of its own, but asks a socketmap server only for the whole key. So these kinds
 * try the same parts in the same order. As in Postfix, a row's key is any text, compared without
 * regard to case. A row's shape is its length.
 */
#include "table/hashed.h"
#include "table/kinds/address.h"

static bool store_key(const struct key_options *options, struct slice key,
                      struct stored_key *stored, struct error *error)
{
    (void)options;
    (void)error;
    stored->text = fold_key(FOLD_UNICODE, key, stored->room);
    stored->shape = stored->text.len;
    return true;
}

/* The parts of a mail address. Quotes around the user are not in them, but backslashes are. */
struct mail_address {
    struct slice user;      /* with its extension */
    struct slice extension; /* with its delimiter; it may be empty */
    struct slice domain;    /* with its @; it is empty if the text has none */
    bool is_quoted;
};

/* Postfix never splits the names of its own senders, nor those of a mailing list's managers. */
static struct slice extension_of(struct slice user, unsigned rules)
{
    bool at_plus = !(rules & RULE_NO_PLUS_EXTENSION);
    bool at_minus = rules & RULE_MINUS_EXTENSION;
    size_t len = 0;

    while (len < user.len && !(user.data[len] == '+' && at_plus) &&
           !(user.data[len] == '-' && at_minus))
        len++;

    struct slice start = {user.data, MIN(user.len, SLICE("owner-").len)};
    bool stays_whole =
        len == 0 || (at_minus && (slice_is_one_of(user, "mailer-daemon double-bounce") ||
                                  slice_equal_nocase(start, SLICE("owner-")) ||
                                  slice_ends_nocase(slice_from(user, 1), SLICE("-request"))));
    return slice_from(user, stays_whole ? user.len : len);
}

static struct mail_address split_address(struct slice text, unsigned rules)
{
    const char *at_sign = text.len > 0 ? memrchr(text.data, '@', text.len) : NULL;
    const char *end = at_sign != NULL ? at_sign : slice_end(text);
    bool is_quoted = end - text.data > 1 && text.data[0] == '"' && end[-1] == '"';
    struct slice user = slice_between(text.data + is_quoted, end - is_quoted);

    return (struct mail_address){user, extension_of(user, rules),
                                 slice_between(end, slice_end(text)), is_quoted};
}

static struct slice without_extension(const struct mail_address *address)
{
    return slice_between(address->user.data, address->extension.data);
}

static void list(struct candidates *candidates, struct slice candidate)
{
    candidates_add(candidates, candidate, candidate.len);
}

/* Lists the key as it was asked, and returns it folded. */
static struct slice list_whole(struct candidates *candidates, struct slice key)
{
    key = fold_key(FOLD_UNICODE, key, candidates->free);
    candidates->free += key.len;
    list(candidates, key);
    return key;
}

/* Lists a user and what follows it, in quotes if the address has them, and then without. */
static void list_user(struct candidates *candidates, const struct mail_address *address,
                      struct slice user, struct slice after)
{
    for (size_t quotes = address->is_quoted + 1; quotes-- > 0;) {
        char *start = candidates->free;

        /* This is four times what SMTP allows. There is no room for the forms of a longer one. */
        if (user.len + after.len > MAX_KEY / 4)
            return;
        candidates->free = mempcpy(candidates->free, "\"", quotes);
        for (size_t i = 0; i < user.len; i++) {
            i += address->is_quoted && quotes == 0 && user.data[i] == '\\' && i + 1 < user.len;
            *candidates->free++ = user.data[i];
        }
        candidates->free =
            copy_bytes(mempcpy(candidates->free, "\"", quotes), after.data, after.len);
        list(candidates, slice_between(start, candidates->free));
    }
}

/* Lists the other forms of an address that has been listed whole. */
static void list_address(struct candidates *candidates, const struct mail_address *address)
{
    if (address->is_quoted)
        list_user(candidates, address, address->user, address->domain);
    if (address->extension.len > 0)
        list_user(candidates, address, without_extension(address), address->domain);
}

/* A parent is written `example.com` where bare names cover subdomains, and else `.example.com`. */
static void list_parents(struct candidates *candidates, struct slice name)
{
    bool are_bare = candidates->table->rules & RULE_SUBDOMAINS;

    for (size_t at = 1; at < name.len; at++)
        if (name.data[at] == '.')
            list(candidates, slice_from(name, at + are_bare));
}

/* Lists an address, its domain and the parents of that; or else a host name and its parents. */
static struct mail_address list_destination(struct candidates *candidates, struct slice key)
{
    struct mail_address address = split_address(key, candidates->table->rules);

    if (address.domain.len > 0) {
        key = slice_from(address.domain, 1);
        list_address(candidates, &address);
        list(candidates, key);
    }
    list_parents(candidates, key);
    return address;
}

static void list_for_access(struct candidates *candidates, struct slice key)
{
    key = list_whole(candidates, key);
    if (is_ip_address(key)) {
        char separator = slice_has(key, ':') ? ':' : '.';

        while (key.len-- > 0)
            if (key.data[key.len] == separator)
                list(candidates, key);
        return;
    }

    struct mail_address address = list_destination(candidates, key);
    if (address.domain.len > 0)
        list_user(candidates, &address, address.user, SLICE("@"));
    if (address.domain.len > 0 && address.extension.len > 0)
        list_user(candidates, &address, without_extension(&address), SLICE("@"));
}

/* The row `*` is no candidate, because Postfix asks for it by that name. */
static void list_for_transport(struct candidates *candidates, struct slice key)
{
    list_destination(candidates, list_whole(candidates, key));
}

/* A row for a bare domain only declares it, and says nothing about its addresses. */
static void list_for_virtual(struct candidates *candidates, struct slice key)
{
    struct mail_address address =
        split_address(list_whole(candidates, key), candidates->table->rules);

    if (address.domain.len > 0) {
        list_address(candidates, &address);
        list(candidates, address.domain);
    }
}

/* Takes the next address of a list, which has commas or blanks between them. */
static struct slice take_recipient(struct slice *rest)
{
    bool in_quotes = false;
    size_t len = 0;

    while (rest->len > 0 && slice_has(SLICE(", \t"), rest->data[0]))
        *rest = slice_from(*rest, 1);
    for (; len < rest->len && (in_quotes || !slice_has(SLICE(", \t"), rest->data[len])); len++) {
        in_quotes ^= rest->data[len] == '"';
        len += rest->data[len] == '\\' && len + 1 < rest->len;
    }

    struct slice recipient = {rest->data, len};
    *rest = slice_from(*rest, len);
    return recipient;
}

static void add_with_extension(struct buf *out, struct slice recipient,
                               const struct mail_address *asked)
{
    struct mail_address address = split_address(recipient, 0);
    struct slice quote = address.is_quoted || asked->is_quoted ? SLICE("\"") : SLICE("");

    /* For `@example.com`, Postfix itself puts the asked user in front, with its extension. */
    if (address.user.len > 0) {
        buf_add(out, quote);
        buf_add(out, address.user);
        buf_add(out, asked->extension);
        buf_add(out, quote);
    }
    buf_add(out, address.domain);
}

/* Postfix passes an extension on to the recipients only if it has had to remove that itself. */
static bool pass_extension_on(const struct table *table, const struct lookup *lookup,
                              struct buf *out)
{
    struct mail_address asked = split_address(lookup->key, table->rules);
    struct mail_address row =
        split_address((struct slice){lookup->row_key, lookup->row}, table->rules);

    if (asked.extension.len == 0 || row.user.len == 0 || row.extension.len > 0)
        return false;
    for (struct slice rest = lookup->value, next; (next = take_recipient(&rest)).len > 0;) {
        buf_add(out, out->len > 0 ? SLICE(", ") : SLICE(""));
        add_with_extension(out, next, &asked);
        if (out->len > MAX_VALUE)
            break;
    }
    return true;
}

const struct match access_match = {
    "access",
    &hashed_store,
    KEYS_POSTFIX,
    .rules = RULE_SUBDOMAINS | EXTENSION_RULES,
    .store_key = store_key,
    .list_candidates = list_for_access,
};

const struct match virtual_match = {
    "virtual",
    &hashed_store,
    KEYS_POSTFIX,
    .rules = EXTENSION_RULES,
    .adapt_for_postfix = pass_extension_on,
    .store_key = store_key,
    .list_candidates = list_for_virtual,
};

const struct match transport_match = {
    "transport",
    &hashed_store,
    KEYS_POSTFIX,
    .rules = RULE_SUBDOMAINS | EXTENSION_RULES,
    .has_exact_names = true,
    .store_key = store_key,
    .list_candidates = list_for_transport,
};
