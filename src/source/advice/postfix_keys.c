#include "source/advice/signs.h"
#include "source/sample.h"

static bool is_access_action(struct slice value)
{
    struct slice action = take_word(&value);
    struct slice restriction = action;

    return slice_is_one_of(action, "OK DUNNO DISCARD HOLD FILTER PREPEND REDIRECT BCC WARN INFO") ||
           slice_is_one_of(slice_cut(&restriction, '_'), "REJECT PERMIT DEFER") ||
           (action.len == 3 && slice_has(SLICE("45"), action.data[0]) && is_digit(action.data[1]) &&
            is_digit(action.data[2]) && value.len > 0);
}

/*
 * Such a value is TRANSPORT:NEXTHOP. Either part may be missing, and a transport may have any name.
 */
static bool is_transport(struct slice value)
{
    struct slice next_hop = value;
    struct slice name = slice_cut(&next_hop, ':');

    if (name.len == value.len)
        return slice_is_one_of(name, "smtp lmtp relay");
    return slice_is_one_of(name, "smtp lmtp relay error retry discard local virtual") ||
           (!has_blank(name) && (next_hop.len == 0 || next_hop.data[0] == '['));
}

/* The format that would find this row for other keys than its own, or NULL. */
static const char *format_for(const struct pair *row)
{
    struct slice key = row->key;
    bool is_pattern = key.data[0] == '.' || !slice_has(key, '@');

    if (key.len < 2)
        return NULL;
    if (key.data[0] == '@')
        return "virtual";
    if (slice_end(key)[-1] == '@' || (is_pattern && is_access_action(row->value)))
        return "access";
    return is_pattern && is_transport(row->value) ? "transport" : NULL;
}

bool postfix_warn_of_search(struct reader *reader, const struct pair *row, uint64_t line)
{
    const char *format = row->key.len > 0 ? format_for(row) : NULL;

    if (reader_match(reader) != NULL) {
        if (!slice_has(row->value, '@') || is_access_action(row->value) || is_transport(row->value))
            return false;
        reader_warn(reader, line,
                    "this row rewrites an address, which match = email does not do as Postfix "
                    "would; set %s",
                    REMEDY(reader, {"format", "virtual"}, {"match", ""}));
        return true;
    }
    if (format != NULL)
        reader_warn(reader, line,
                    "Postfix asks a socketmap only for whole keys, so the row %s will not cover "
                    "what it does in a file; set %s if it is such a table, as it seems to be, or "
                    "match = exact to keep it so",
                    QUOTED(row->key), REMEDY(reader, {"format", format}));
    return format != NULL;
}
