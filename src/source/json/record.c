#include "source/json/record.h"

#include "base/base64.h"
#include "source/advice/signs.h"

/* Returns false in any case. If the record may be left out, records->left_out says so. */
static bool no_member(struct json_records *records, struct slice name, const char *option)
{
    struct key_list room;
    const char *remedy =
        strcmp(option, "key") == 0 ? advise_on_missing_key(&records->members, &room) : NULL;

    records->left_out = reader_bad_row(
        records->scan.reader, records->scan.line, "the record %s has no member %s; set %s%s",
        QUOTED(buf_slice(&records->scan.text)), QUOTED(name), remedy != NULL ? remedy : option,
        remedy != NULL ? "" : " to one that every record has");
    return false;
}

/* For the members that `phfctl dump` writes in place of text that is not UTF-8. */
static bool decode_base64(struct json_records *records, struct json_member member,
                          struct buf *spare, struct slice *bytes)
{
    struct slice text = member_value(&records->members, member);
    bool is_string = text.data[0] == '"';

    if (is_string && !json_decode(&records->scan, text, &records->name, &text))
        return false;
    spare->len = 0;
    if (buf_reserve(spare, text.len) == NULL)
        return reader_no_memory(records->scan.reader);
    return (is_string && base64_decode(text, spare->data, bytes)) ||
           reader_fail(records->scan.reader, records->scan.line, "%s is not base64", QUOTED(text));
}

/* The text lasts until the next call. */
static bool key_in(struct json_records *records, struct json_member member, struct slice *key)
{
    *key = member_value(&records->members, member);
    if (key->data[0] == '"')
        return json_decode(&records->scan, *key, &records->key, key);
    if (key->data[0] == 'n' && records->scan.reader->options->passed != NULL) {
        key->len = 0;
        return true;
    }
    if (strchr("{[n", key->data[0]) == NULL)
        return true;
    records->left_out =
        reader_bad_row(records->scan.reader, records->scan.line,
                       "the key is %s; it must be a string or a number%s", QUOTED(*key),
                       key->data[0] == '[' && records->scan.reader->options->any_key == NULL
                           ? ", unless any-key names the array"
                           : "");
    return false;
}

static bool find_key(struct json_records *records, struct slice path, struct slice *key,
                     struct json_member *member)
{
    struct passed_row *passed = records->scan.reader->options->passed;

    if (!json_members_follow(&records->members, path, member))
        return false;
    if (passed != NULL)
        passed->has_had_key |= member->end != 0;
    if (member->end != 0)
        return key_in(records, *member, key);
    if (passed != NULL) {
        *key = SLICE("");
        member->end = 1; /* so that it is not taken for a key of several members */
        return true;
    }
    if (slice_equal(path, SLICE("key")) &&
        !json_members_find(&records->members, SLICE("key_base64"), member))
        return false;
    return member->end != 0 ? decode_base64(records, *member, &records->key, key)
                            : no_member(records, path, "key");
}

static bool is_blank_key(struct slice json)
{
    return slice_equal(json, SLICE("null")) || slice_equal(json, SLICE("\"\""));
}

static bool add_cell(struct json_records *records, struct json_member member)
{
    struct slice key;

    if (is_blank_key(member_value(&records->members, member)))
        return true;
    if (!key_in(records, member, &key))
        return false;
    selector_add_cell(&records->selector, key);
    return true;
}

/*
 * Adds the keys that the path leads to from this member on. In an array, it leads on from each
 * element. Even an empty array counts as having the key.
 */
/* NOLINTNEXTLINE(misc-no-recursion): MAX_JSON_DEPTH bounds it */
static bool add_keys(struct json_records *records, struct json_member from, struct slice path,
                     size_t number, bool *has_some)
{
    struct json_members *members = &records->members;
    bool going = json_members_descend(members, &path, &from);

    if (!going || from.end == 0)
        return going;

    struct slice value = member_value(members, from);
    if (path.len == 0)
        name_found(&records->selector.keys, number);
    *has_some |= path.len == 0 ? !is_blank_key(value) : json_items(value).len == 0;
    if (value.data[0] != '[')
        return add_cell(records, from);
    for (struct slice items = json_items(value); going && items.len > 0;) {
        struct json_member element = json_members_take_element(members, &items);

        going = path.len == 0 ? add_cell(records, element)
                              : add_keys(records, element, path, number, has_some);
    }
    return going;
}

/* A record whose only keys are an empty array is no mistake, and just gives no row. */
static bool collect_any_keys(struct json_records *records)
{
    const struct name_list *names = &records->selector.keys;
    struct key_list room;
    bool has_some = false;

    for (size_t i = 0; i < name_count(names); i++)
        if (!add_keys(records, (struct json_member){0}, name_at(names, i), i, &has_some))
            return false;
    if (!has_some)
        records->left_out = selector_lacks_keys(&records->selector, records->scan.line,
                                                advise_on_missing_key(&records->members, &room));
    return has_some;
}

/* A failure shows again when the member is looked for in earnest. */
static bool has_member(const void *context, struct slice name)
{
    struct json_member member;

    return !json_members_follow((struct json_members *)context, name, &member) || member.end != 0;
}

/* If the key is not one member, this leaves it to the selector and sets *member to none. */
static bool find_keys(struct json_records *records, struct slice *key, struct json_member *member)
{
    struct selector *selector = &records->selector;
    const struct source_options *options = selector->reader->options;
    struct name_list *names = &selector->keys;

    /* A record that lacks the keys cannot show which commas belong to their names. */
    if (UNLIKELY(!records->has_had_keys)) {
        const char *list = options_key_list(options);

        names->slices.len = 0;
        name_list_split(names, slice_of(list != NULL ? list : "key"), has_member,
                        &records->members);
        if (list != NULL && name_count(names) > 0 &&
            slice_equal(slice_trim(slice_of(slice_end(name_at(names, name_count(names) - 1)))),
                        SLICE(",")))
            name_list_add(names, SLICE("")); /* a name is missing after the last comma */
        if (!selector_settle_keys(selector, records->scan.line))
            return false;
        records->has_had_keys = options->any_key != NULL || name_count(names) == 1 ||
                                has_member(&records->members, name_at(names, 0));
    }
    if (LIKELY(name_count(names) == 1 && options->any_key == NULL))
        return find_key(records, name_at(names, 0), key, member);
    selector->cells.len = 0;
    if (options->any_key != NULL)
        return collect_any_keys(records);
    for (size_t i = 0; i < name_count(names); i++) {
        if (!find_key(records, name_at(names, i), key, member))
            return false;
        selector_add_cell(selector, *key);
    }
    *member = (struct json_member){0};
    return true;
}

bool json_set_value(struct json_records *records, struct slice value, struct pair *pair)
{
    pair->value = value;
    pair->json = value.data[0] != '"';
    return pair->json || json_decode(&records->scan, value, &records->value, &pair->value);
}

static bool is_named(const struct json_members *members, struct json_member member,
                     struct slice name)
{
    return member.value - member.name == name.len + strlen("\"\":") &&
           slice_equal_nocase((struct slice){member_name(members, member).data + 1, name.len},
                              name);
}

/* A member that a path leads to is named by the whole path, as its own name may not be unique. */
static bool read_member(void *context, size_t number, struct slice path, struct picked *field)
{
    struct json_members *members = context;
    struct json_member member;

    (void)number;
    if (!json_members_follow(members, path, &member))
        return false;
    if (member.end != 0)
        *field = (struct picked){true, true, .value = member_value(members, member)};
    if (member.end != 0 && (!slice_has(path, '.') || is_named(members, member, path)))
        field->own_name = member_name(members, member);
    return true;
}

#define MAX_NAMES_AS_ONE 32

/* A short list may as a whole be the name of one member. */
static bool pick_value(struct json_records *records, struct slice list, struct pair *pair)
{
    struct selector *selector = &records->selector;
    struct json_members *members = &records->members;
    struct picked field = {0};

    if (name_count(&selector->values) < MAX_NAMES_AS_ONE && slice_has(list, ',') &&
        !read_member(members, 0, list, &field))
        return false;
    if (!field.is_present && name_count(&selector->values) == 0)
        selector_list_values(selector, has_member, members);
    if (!field.is_present && !selector_value(selector, read_member, members, &field))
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
static bool default_value(struct json_records *records, struct json_member key, struct pair *pair)
{
    struct json_members *members = &records->members;
    struct json_member plain = {0};
    struct json_member encoded = {0};

    if (key.end != 0 && members->own_count == 2 &&
        (!json_members_find(members, SLICE("value"), &plain) ||
         (plain.end == 0 && !json_members_find(members, SLICE("value_base64"), &encoded))))
        return false;
    if (plain.end != 0 && plain.end != key.end)
        return json_set_value(records, member_value(members, plain), pair);
    if (encoded.end != 0 && encoded.end != key.end)
        return decode_base64(records, encoded, &records->value, &pair->value);
    return json_set_value(records, buf_slice(&records->scan.text), pair);
}

bool json_take_record(struct json_records *records, unsigned depth, const struct slice *key)
{
    struct json_scan *scan = &records->scan;
    const char *value = scan->reader->options->value;
    struct passed_row *passed = scan->reader->options->passed;
    struct json_member key_member = {0};
    struct pair pair = {.value = SLICE("")};
    int next;

    if (!json_peek(scan, &next))
        return false;
    if (next != '{')
        return json_unexpected(scan, "an object for each record");
    records->members.scan = scan;
    records->left_out = false;
    json_begin(scan);
    if (!json_members_read(&records->members, depth))
        return false;
    if (key != NULL)
        pair.key = *key;
    if (passed != NULL)
        passed->text = buf_slice(&scan->text);
    if ((key == NULL && !find_keys(records, &pair.key, &key_member)) ||
        (passed == NULL && !(value != NULL ? pick_value(records, slice_trim(slice_of(value)), &pair)
                                           : default_value(records, key_member, &pair))))
        return records->left_out;
    return key != NULL || key_member.end != 0 ? reader_emit(scan->reader, &pair, scan->line)
                                              : selector_emit(&records->selector, pair, scan->line);
}

void json_records_free(struct json_records *records)
{
    buf_free(&records->scan.text);
    selector_free(&records->selector);
    json_members_free(&records->members);
    buf_free(&records->name);
    buf_free(&records->key);
    buf_free(&records->value);
}
