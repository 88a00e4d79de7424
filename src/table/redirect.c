#include "table/redirect.h"

#include "base/json.h"
#include "base/url.h"
#include "table/layout.h"

/* A string comes without its quotes, and null or a cell that is absent as empty. */
static struct slice text_of(struct slice json)
{
    return slice_starts(json, SLICE("\""))    ? json_items(json)
           : slice_equal(json, SLICE("null")) ? SLICE("")
                                              : json;
}

static struct slice take_cell(struct slice *items, bool are_named)
{
    if (are_named && items->len > 0)
        json_take_item(items);
    return items->len > 0 ? text_of(json_take_item(items)) : SLICE("");
}

/* A URL has no blank, no control character and nothing beyond ASCII. */
static char *write_escaped(char *at, struct slice text, bool is_json)
{
    while (text.len > 0) {
        char bytes[UTF8_MAX] = {text.data[0]};
        size_t count = is_json && bytes[0] == '\\' ? json_take_escape(&text, bytes) : 0;

        text = slice_from(text, count == 0);
        for (size_t i = 0; i < MAX(count, 1); i++)
            at =
                url_write_byte(at, bytes[i], (uint8_t)bytes[i] <= ' ' || (uint8_t)bytes[i] >= 0x7f);
    }
    return at;
}

/* A row that has a query of its own has used up the visitor's. */
static struct slice query_to_pass_on(const struct table *table, const struct lookup *hit)
{
    struct slice query = table->has_urls ? url_query(hit->key) : SLICE("");
    struct key_text room;

    return query.len > 0 && !slice_has(table_matched(table, hit, &room), '?') ? query : SLICE("");
}

static void write_location(struct buf *out, struct slice target, bool is_json, struct slice query)
{
    struct slice rest = target, before_fragment = slice_cut(&rest, '#');
    char *at = buf_reserve(out, 3 * (target.len + query.len) + 1);

    if (at == NULL)
        return;
    at = write_escaped(at, before_fragment, is_json);
    if (query.len > 0 && !slice_has(before_fragment, '?'))
        at = write_escaped(PUT(at, "?"), query, false);
    buf_commit(out, write_escaped(at, slice_from(target, before_fragment.len), is_json));
}

unsigned redirect_of(const struct table *table, const struct lookup *hit, struct buf *location)
{
    struct slice target = hit->json ? text_of(hit->value) : hit->value, code = SLICE("");
    uint64_t status = 301;

    if (hit->json && hit->value.len > 0 && slice_has(SLICE("[{"), hit->value.data[0])) {
        struct slice items = json_items(hit->value);

        target = take_cell(&items, hit->value.data[0] == '{');
        code = take_cell(&items, hit->value.data[0] == '{');
    }
    location->len = 0;
    location->failed = false;
    if (code.len > 0 &&
        !(slice_is_one_of(code, "301 302 303 307 308 404 410") && slice_to_number(code, &status)))
        return 0;
    if (status >= 400 || target.len == 0)
        return status >= 400 ? (unsigned)status : 410;
    write_location(location, target, hit->json, query_to_pass_on(table, hit));
    return (unsigned)status;
}
