#include "source/csv/internal.h"
#include "source/json/scan.h"

static enum declared_type type_called(struct slice name)
{
    static const char *const names[] = {
        [DECLARED_STRING] = "string text",
        [DECLARED_NUMBER] = "number",
        [DECLARED_BOOLEAN] = "boolean",
        [DECLARED_JSON] = "json",
    };

    for (enum declared_type type = DECLARED_STRING; type < COUNT_OF(names); type++)
        if (slice_is_one_of(slice_trim(name), names[type]))
            return type;
    return DECLARED_NOTHING;
}

bool types_take(struct slice *list, struct slice *name, enum declared_type *type)
{
    const char *start = list->data;

    for (struct slice rest = *list; slice_has(rest, ':');) {
        *name = slice_trim(slice_between(start, slice_end(slice_cut(&rest, ':'))));
        *list = rest;
        if ((*type = type_called(slice_cut(list, ','))) != DECLARED_NOTHING)
            return true;
    }
    return false;
}

static size_t take_digits(struct slice *text)
{
    size_t count = 0;

    while (count < text->len && is_digit(text->data[count]))
        count++;
    *text = slice_from(*text, count);
    return count;
}

static bool take_one_of(struct slice *text, char a, char b)
{
    bool is_next = text->len > 0 && (text->data[0] == a || text->data[0] == b);

    *text = slice_from(*text, is_next);
    return is_next;
}

static bool is_json_number(struct slice text)
{
    take_one_of(&text, '-', '-');
    if (!take_one_of(&text, '0', '0') && take_digits(&text) == 0)
        return false;
    if (take_one_of(&text, '.', '.') && take_digits(&text) == 0)
        return false;
    if (!take_one_of(&text, 'e', 'E'))
        return text.len == 0;
    take_one_of(&text, '+', '-');
    return take_digits(&text) > 0 && text.len == 0;
}

/* A string becomes its text, as it does in a JSON file. */
static bool compact(struct cell *cell, char **room)
{
    struct error ignored;
    struct json_scan scan = {.reader = &(struct reader){"", .is_utf8 = true, .error = &ignored}};
    char *end = NULL;

    if (json_copy_text(&scan, cell->text)) {
        struct slice text = buf_slice(&scan.text);

        cell->json = text.data[0] != '"';
        end = cell->json ? copy_bytes(*room, text.data, text.len)
                         : json_write_decoded(*room, json_items(text));
    }
    buf_free(&scan.text);
    if (end == NULL)
        return false;
    cell->text = slice_between(*room, end);
    *room = end;
    return true;
}

const char *types_apply(enum declared_type type, struct cell *cell, char **room)
{
    if (type == DECLARED_NOTHING || (cell->null = cell->text.len == 0))
        return NULL;
    cell->json = type != DECLARED_STRING;
    if (type == DECLARED_NUMBER && !is_json_number(cell->text))
        return "a number as JSON writes one, such as -0.5";
    if (type == DECLARED_BOOLEAN && slice_is_one_of(cell->text, "true t yes y on 1"))
        cell->text = SLICE("true");
    else if (type == DECLARED_BOOLEAN && slice_is_one_of(cell->text, "false f no n off 0"))
        cell->text = SLICE("false");
    else if (type == DECLARED_BOOLEAN)
        return "true or false, yes or no, or 1 or 0";
    return type == DECLARED_JSON && !compact(cell, room) ? "valid JSON" : NULL;
}
