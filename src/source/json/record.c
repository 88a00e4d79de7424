#include "source/json/record.h"

#include "base/base64.h"

/* Offsets in the copied text, which may move while it grows. */
struct member {
    uint32_t name, value, end;
};

static size_t member_count(const struct json_records *records)
{
    return records->members.len / sizeof(struct member);
}

static struct slice span(const struct json_records *records, size_t start, size_t end)
{
    return (struct slice){records->scan.text.data + start, end - start};
}

static struct slice value_of(const struct json_records *records, const struct member *member)
{
    return span(records, member->value, member->end);
}

static bool copy_members(struct json_records *records, unsigned depth)
{
    struct json_scan *scan = &records->scan;
    struct json_container container;
    bool more;

    records->members.len = 0;
    if (!json_enter(scan, depth, &container))
        return false;
    buf_add_byte(&scan->text, '{');
    while (json_next(scan, &container, &more)) {
        struct member member;

        if (!more) {
            buf_add_byte(&scan->text, '}');
            return !(records->members.failed || scan->text.failed) ||
                   reader_no_memory(scan->reader);
        }
        if (container.count > 1)
            buf_add_byte(&scan->text, ',');
        member.name = (uint32_t)scan->text.len;
        if (!json_copy_name(scan))
            break;
        member.value = (uint32_t)scan->text.len;
        if (!json_copy_value(scan, container.depth))
            break;
        member.end = (uint32_t)scan->text.len;
        buf_add(&records->members, (struct slice){(const char *)&member, sizeof member});
    }
    return false;
}

/*
 * Finds the member with exactly this name, or else one that differs only in letter case. *found is
 * NULL if there is neither.
 */
static bool find_member(struct json_records *records, struct slice wanted,
                        const struct member **found)
{
    const struct member *members = (const void *)records->members.data;
    int best = 0;
    size_t ties = 0;

    *found = NULL;
    for (size_t i = 0; i < member_count(records); i++) {
        struct slice name = span(records, members[i].name, members[i].value - 1);

        if (!json_decode(&records->scan, name, &records->name, &name))
            return false;

        int likeness = slice_equal(name, wanted) ? 2 : slice_equal_nocase(name, wanted);
        ties += likeness == best;
        if (likeness > best) {
            best = likeness;
            ties = 0;
            *found = &members[i];
        }
    }
    return *found == NULL || ties == 0 ||
           reader_fail(records->scan.reader, records->scan.line,
                       "the record has two members named %s; remove one", QUOTED(wanted));
}

/* Returns false in any case. If the record may be left out, records->left_out says so. */
static bool no_member(struct json_records *records, struct slice name, const char *option)
{
    records->left_out =
        reader_bad_row(records->scan.reader, records->scan.line,
                       "the record %s has no member %s; set %s to one that every record has",
                       QUOTED(buf_slice(&records->scan.text)), QUOTED(name), option);
    return false;
}

/* For the members that `phfctl dump` writes in place of text that is not UTF-8. */
static bool decode_base64(struct json_records *records, const struct member *member,
                          struct buf *spare, struct slice *bytes)
{
    struct slice text = value_of(records, member);
    bool is_string = text.data[0] == '"';

    if (is_string && !json_decode(&records->scan, text, &records->name, &text))
        return false;
    spare->len = 0;
    if (buf_reserve(spare, text.len) == NULL)
        return reader_no_memory(records->scan.reader);
    return (is_string && base64_decode(text, spare->data, bytes)) ||
           reader_fail(records->scan.reader, records->scan.line, "%s is not base64", QUOTED(text));
}

static bool find_key(struct json_records *records, struct slice name, struct buf *spare,
                     struct slice *key, const struct member **member)
{
    if (!find_member(records, name, member))
        return false;
    if (*member == NULL) {
        if (slice_equal(name, SLICE("key")) && !find_member(records, SLICE("key_base64"), member))
            return false;
        return *member != NULL ? decode_base64(records, *member, spare, key)
                               : no_member(records, name, "key");
    }
    *key = value_of(records, *member);
    if (key->data[0] == '"')
        return json_decode(&records->scan, *key, spare, key);
    if (strchr("{[n", key->data[0]) == NULL)
        return true;
    records->left_out =
        reader_bad_row(records->scan.reader, records->scan.line,
                       "the key is %s; it must be a string or a number", QUOTED(*key));
    return false;
}

bool json_set_value(struct json_records *records, struct slice value, struct pair *pair)
{
    pair->value = value;
    pair->json = value.data[0] != '"';
    return pair->json || json_decode(&records->scan, value, &records->value, &pair->value);
}

static bool read_member(void *context, size_t number, struct slice name, struct field *field)
{
    struct json_records *records = context;
    const struct member *member;

    (void)number;
    if (!find_member(records, name, &member))
        return false;
    if (member != NULL)
        *field = (struct field){true, true, value_of(records, member),
                                span(records, member->name, member->value - 1)};
    return true;
}

/* The whole list may be the name of one member. */
static bool pick_value(struct json_records *records, struct slice list, struct pair *pair)
{
    struct selector *selector = &records->selector;
    struct field field = {0};

    if ((selector->names.len == 0 && !selector_add_listed(selector)) ||
        (selector->gathers && !read_member(records, 0, list, &field)) ||
        (!field.is_present && !selector_value(selector, read_member, records, &field)))
        return false;
    if (field.is_present)
        return json_set_value(records, field.value, pair);
    pair->value = SLICE("");
    return selector->reader->options->empty_value != NULL || no_member(records, list, "value");
}

/*
 * The value is the member `value` if the record has only that and the key. Otherwise it is the
 * whole record.
 */
static bool default_value(struct json_records *records, const struct member *key, struct pair *pair)
{
    const struct member *plain = NULL;
    const struct member *encoded = NULL;

    if (member_count(records) == 2 &&
        (!find_member(records, SLICE("value"), &plain) ||
         (plain == NULL && !find_member(records, SLICE("value_base64"), &encoded))))
        return false;
    if (plain != NULL && plain != key)
        return json_set_value(records, value_of(records, plain), pair);
    if (encoded != NULL && encoded != key)
        return decode_base64(records, encoded, &records->value, &pair->value);
    return json_set_value(records, buf_slice(&records->scan.text), pair);
}

/* For a range, `key` names two members, and *last is set to the second. */
static bool find_keys(struct json_records *records, struct slice *key, struct slice *last,
                      const struct member **member)
{
    struct reader *reader = records->scan.reader;
    const char *list = reader->options->key != NULL ? reader->options->key : "key";
    struct slice first = select_key(reader->options, slice_of(list), NULL, NULL, last);
    const struct member *last_member;

    reader->info.has_two_key_columns = first.len < slice_trim(slice_of(list)).len;
    return find_key(records, first, &records->key, key, member) &&
           (!reader->info.has_two_key_columns ||
            find_key(records, *last, &records->last, last, &last_member));
}

bool json_take_record(struct json_records *records, unsigned depth, const struct slice *key)
{
    struct json_scan *scan = &records->scan;
    const char *value = scan->reader->options->value;
    const struct member *key_member = NULL;
    struct pair pair = {0};
    struct slice last = SLICE("");
    int next;

    if (!json_peek(scan, &next))
        return false;
    if (next != '{')
        return json_unexpected(scan, "an object for each record");
    json_begin(scan);
    if (!copy_members(records, depth))
        return false;
    if (key != NULL)
        pair.key = *key;
    records->selector.reader = scan->reader;
    records->left_out = false;
    if ((key != NULL || find_keys(records, &pair.key, &last, &key_member)) &&
        (value != NULL ? pick_value(records, slice_trim(slice_of(value)), &pair)
                       : default_value(records, key_member, &pair)))
        return scan->reader->info.has_two_key_columns
                   ? selector_emit_range(&records->selector, &pair, last, scan->line)
                   : reader_emit(scan->reader, &pair, scan->line);
    return records->left_out;
}

void json_records_free(struct json_records *records)
{
    buf_free(&records->scan.text);
    selector_free(&records->selector);
    buf_free(&records->members);
    buf_free(&records->name);
    buf_free(&records->key);
    buf_free(&records->last);
    buf_free(&records->value);
}
