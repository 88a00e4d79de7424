#include "source/select.h"

#include "base/json.h"

struct slice select_name(struct slice *list, name_test *has, const void *record)
{
    struct slice rest = slice_trim(*list);

    if (has == NULL || !has(record, rest))
        return slice_trim(slice_cut(list, ','));
    list->len = 0;
    return rest;
}

struct slice select_key(const struct source_options *options, struct slice list, name_test *has,
                        const void *record, struct slice *last)
{
    bool takes_ranges = options_take_ranges(options);
    struct slice first = takes_ranges ? select_name(&list, has, record) : slice_trim(list);

    *last = takes_ranges ? slice_trim(list) : SLICE("");
    return first;
}

bool selector_add(struct selector *selector, struct slice name)
{
    buf_add(&selector->names, (struct slice){(const char *)&name, sizeof name});
    return !selector->names.failed || reader_no_memory(selector->reader);
}

bool selector_add_listed(struct selector *selector)
{
    struct slice list = slice_of(selector->reader->options->value);

    selector->gathers = slice_has(list, ',');
    while (list.len > 0)
        if (!selector_add(selector, select_name(&list, NULL, NULL)))
            return false;
    return true;
}

static void add_field(struct selector *selector, struct slice name, const struct field *field)
{
    struct buf *out = &selector->value;

    buf_add(out, out->len > 0 ? SLICE(",") : selector->makes_array ? SLICE("[") : SLICE("{"));
    if (!selector->makes_array) {
        if (field->own_name.len > 0)
            buf_add(out, field->own_name);
        else
            json_add_string(out, name);
        buf_add_byte(out, ':');
    }
    if (field->json)
        buf_add(out, field->value);
    else
        json_add_string(out, field->value);
}

/* It stops once the value is too long to be served. */
bool selector_value(struct selector *selector, field_reader *read, void *record,
                    struct field *value)
{
    const struct slice *names = (const void *)selector->names.data;
    struct buf *out = &selector->value;

    *value = (struct field){0};
    out->len = 0;
    for (size_t i = 0; i < selector->names.len / sizeof *names && out->len <= MAX_VALUE; i++) {
        *value = (struct field){0};
        if (!read(record, i, names[i], value))
            return false;
        selector->found |= i < 64 ? (uint64_t)value->is_present << i : 0;
        if (value->is_present && selector->gathers)
            add_field(selector, names[i], value);
    }
    if (out->len > 0) {
        buf_add_byte(out, selector->makes_array ? ']' : '}');
        *value = (struct field){true, true, .value = buf_slice(out)};
    }
    return !out->failed || reader_no_memory(selector->reader);
}

bool selector_emit_range(struct selector *selector, const struct pair *pair, struct slice last,
                         uint64_t line)
{
    struct reader *reader = selector->reader;
    struct buf *spare = &selector->range;
    struct slice first = pair->key;

    if ((first.len == 0) != (last.len == 0) && reader_match(reader) == &range_match) {
        first = first.len > 0 ? first : SLICE("-9223372036854775808");
        last = last.len > 0 ? last : SLICE("9223372036854775807");
    }
    spare->len = 0;
    if (first.len > 0) { /* or else the key is empty */
        buf_add(spare, first);
        buf_add_byte(spare, '-');
        buf_add(spare, last);
    }
    if (spare->failed)
        return reader_no_memory(reader);
    return reader_emit(reader, &(struct pair){buf_slice(spare), pair->value, pair->json}, line);
}

bool selector_finish(const struct selector *selector)
{
    const struct slice *names = (const void *)selector->names.data;

    for (size_t i = 0; selector->found != 0 && i < MIN(selector->names.len / sizeof *names, 64);
         i++)
        if ((selector->found >> i & 1) == 0)
            return reader_fail(selector->reader, 1, "no record has a member %s; check value",
                               QUOTED(names[i]));
    return true;
}

void selector_free(struct selector *selector)
{
    buf_free(&selector->names);
    buf_free(&selector->value);
    buf_free(&selector->range);
}
