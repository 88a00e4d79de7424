#include "table/kinds/names.h"

#include "base/scan.h"
#include "table/kinds/address.h"
#include "table/kinds/host.h"

#define MAX_LABELS (NAME_SHAPES / 2 - 1)

/* This is the shape of `=example.com`, however many labels it has. No other row has it. */
#define SHAPE_ALONE 0

static size_t shape_of(size_t labels, bool is_wildcard)
{
    return 2 * labels + is_wildcard;
}

static size_t count_labels(struct slice name)
{
    return slice_count(name, '.') + 1;
}

/* Postfix's access tables also have parts of IPv6 addresses, [10.0.0.1] and <> for keys. */
static bool is_name_byte(char c, unsigned rules)
{
    return is_host_byte(c) || ((rules & RULE_PARTIAL_ADDRESSES) && slice_has(SLICE(":[]<>"), c));
}

static const char *fault_in(struct slice name, unsigned rules)
{
    char before = '.';

    if (name.len > MAX_HOST_NAME)
        return "it has over 253 bytes";
    if (LIKELY(host_is_well_formed(name) && is_plain(name) && name.data[0] != '*' &&
               slice_end(name)[-1] != '.'))
        return NULL;
    for (size_t i = 0; i < name.len; before = name.data[i++]) {
        if (name.data[i] == '.' && before == '.')
            return "it has an empty label";
        if (name.data[i] == '*')
            return "a * may only stand for all of the labels at its start";
        if (name.data[i] & 0x80)
            return host_is_readable(name) ? "IDNA does not allow one of its letters"
                                          : "this build of phfd needs its xn-- form";
        if (!is_name_byte(name.data[i], rules))
            return "it may only have letters, digits, '-', '_' and dots";
    }
    return before == '.' ? "it has an empty label" : NULL;
}

bool names_parse(struct slice text, unsigned rules, char out[MAX_KEY], struct slice *name,
                 struct error *error)
{
    *name = host_normalize(text, out);

    const char *fault = fault_in(*name, rules);
    return fault == NULL || error_set(error, "%s is not a host name: %s", QUOTED(text), fault);
}

bool names_store_key(const struct key_options *options, struct slice key, struct stored_key *stored,
                     struct error *error)
{
    size_t wildcard = slice_starts(key, SLICE("*.")) ? 2 : slice_starts(key, SLICE("."));
    bool is_alone = slice_starts(key, SLICE("="));
    struct slice name;

    if (slice_equal(key, SLICE("*"))) {
        stored->text = key;
        stored->shape = shape_of(0, true);
        return true;
    }
    if (!names_parse(slice_from(key, wildcard + is_alone), options->rules, stored->room, &name,
                     error))
        return false;
    stored->shape = is_alone ? SHAPE_ALONE : shape_of(count_labels(name), wildcard > 0);
    if (wildcard > 0 || is_alone) {
        memmove(stored->room + 1, name.data, name.len++);
        stored->room[0] = is_alone ? '=' : '.';
    }
    stored->text = name;
    return true;
}

struct slice names_show_key(struct slice stored, struct key_text *room)
{
    if (!slice_starts(stored, SLICE(".")) || slice_has(stored, '@'))
        return stored;
    room->text[0] = '*';
    return slice_between(room->text, copy_bytes(room->text + 1, stored.data, stored.len));
}

/* Postfix drops one part after another from the end of an address. */
static void list_partial_addresses(struct candidates *candidates, struct slice address)
{
    char separator = slice_has(address, ':') ? ':' : '.';

    for (const char *end = slice_end(address); end != NULL && end > address.data;
         end = memrchr(address.data, separator, (size_t)(end - address.data))) {
        struct slice part = slice_between(address.data, end);

        candidates_add(candidates, part, shape_of(count_labels(part), false));
    }
}

static void list_name_alone(struct candidates *candidates, struct slice name)
{
    char *start = candidates->free;

    *start = '=';
    candidates->free = copy_bytes(start + 1, name.data, name.len);
    candidates_add(candidates, slice_between(start, candidates->free), SHAPE_ALONE);
}

/* `dots` says where they are, from the last to the first. */
static ALWAYS_INLINE void list_name(struct candidates *candidates, struct slice name,
                                    const uint16_t *dots, size_t count)
{
    unsigned rules = candidates->table->rules;

    if (candidates_want(candidates, SHAPE_ALONE) && name.len <= MAX_HOST_NAME)
        list_name_alone(candidates, name);
    if (UNLIKELY(rules & RULE_PARTIAL_ADDRESSES) && is_ip_address(name)) {
        list_partial_addresses(candidates, name);
        return;
    }
    if (count < MAX_LABELS)
        candidates_add(candidates, name, shape_of(count + 1, false));
    for (size_t labels = count; labels > 0; labels--) {
        struct slice end = slice_from(name, dots[labels - 1]);

        candidates_add(candidates, end, shape_of(labels, true));
        if (rules & RULE_SUBDOMAINS)
            candidates_add(candidates, slice_from(end, 1), shape_of(labels, false));
    }
}

void names_list_candidates(struct candidates *candidates, struct slice name)
{
    uint16_t dots[MAX_LABELS];
    size_t count = 0;

    for (const char *at = slice_end(name);
         count < MAX_LABELS && (at = scan_back(name.data, at, '.')) != NULL;)
        dots[count++] = (uint16_t)(at - name.data);
    list_name(candidates, name, dots, count);
}

bool names_list_for_plain_host(struct candidates *candidates, struct slice key)
{
    uint16_t dots[32];
    size_t count = 0;
    uint64_t bits;

    if (!host_is_plain(key, &bits))
        return false;
    for (; bits != 0; bits ^= UINT64_C(1) << dots[count++])
        dots[count] = (uint16_t)(63 - __builtin_clzll(bits));
    list_name(candidates, key, dots, count);
    names_list_default(candidates);
    return true;
}

void names_list_default(struct candidates *candidates)
{
    candidates_add(candidates, SLICE("*"), shape_of(0, true));
}

void names_list_for_host(struct candidates *candidates, struct slice key)
{
    struct slice name = host_normalize(key, candidates->free);

    candidates->free += name.len;
    names_list_candidates(candidates, name);
    names_list_default(candidates);
}
