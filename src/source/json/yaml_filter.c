#include "source/json/record.h"

#if HAVE_YAML
#include <jansson.h>
#include <stdlib.h>
#include <yaml.h>

#include "base/json.h"
#include "base/memory.h"
#include "base/utf8.h"

/* What anchors may hold in all, and by how much aliases may multiply the document beyond that. */
#define MAX_ANCHORED (64 * MIB)
#define MAX_EXPANSION 100

#define DISGUISE 0x10FE00U

/* A mapping or a sequence that is open. */
struct level {
    bool is_mapping;
    size_t count; /* of its nodes so far; a key and its value are two */
    char *anchor; /* or NULL */
    size_t start; /* of its JSON in `anchored` */
};

struct yaml_filter {
    struct stream stream;
    struct window below;
    yaml_parser_t parser;
    uint64_t bytes_read, lines_read;
    bool is_mid_line, may_have_block_scalar; /* as of the last byte that has been read */
    uint64_t read_at_event;                  /* bytes_read when the parser last gave an event */

    struct buf json; /* what has been converted; the first `delivered` bytes have been handed on */
    size_t delivered;
    uint64_t line; /* where `json` ends, counting from 0 as libyaml does */
    bool has_root, ended, has_disguises;
    struct error error;

    struct level levels[MAX_JSON_DEPTH];
    size_t depth;

    struct buf anchored; /* the JSON of every node that has an anchor */
    size_t open_anchors;
    json_t *anchors; /* for each name, the start in `anchored` times 2^32, plus the length */
    uint64_t expanded;
};

static void go_to_line(struct yaml_filter *filter, uint64_t line)
{
    for (; filter->line < line; filter->line++)
        buf_add_byte(&filter->json, '\n');
}

/* Whether the mark stands somewhere with only indicators and a comment after it on its line. */
static bool opens_block_scalar(struct slice text, char mark)
{
    while (slice_has(text, mark)) {
        slice_cut(&text, mark);
        while (text.len > 0 && (is_digit(text.data[0]) || slice_has(SLICE("+- \t"), text.data[0])))
            text = slice_from(text, 1);
        if (text.len == 0 || slice_has(SLICE("\r\n#"), text.data[0]))
            return true;
    }
    return false;
}

/*
 * YAML allows tabs on a line that holds nothing else or only a comment, but libyaml does not. So
 * they become spaces in `out`, which is a copy of the start of `text`. After a space, they may be
 * the content of a block scalar.
 */
static void replace_idle_tabs(struct yaml_filter *filter, struct slice text, char *out, size_t len)
{
    struct slice part = {text.data, len};
    bool has_tabs = slice_has(part, '\t');

    filter->may_have_block_scalar |= opens_block_scalar(part, '|') || opens_block_scalar(part, '>');
    for (size_t at = 0; at < len && has_tabs; at++) {
        bool starts_line =
            at > 0 ? slice_has(SLICE("\r\n"), text.data[at - 1]) : !filter->is_mid_line;

        if (!starts_line || (text.data[at] == ' ' && filter->may_have_block_scalar))
            continue;

        struct slice rest = slice_trim_left(slice_from(text, at));
        if (rest.len == 0 ? filter->below.ended : slice_has(SLICE("\r\n#"), rest.data[0]))
            memset(out + at, ' ', MIN(text.len - rest.len, len) - at);
    }
    filter->is_mid_line = len > 0 && !slice_has(SLICE("\r\n"), text.data[len - 1]);
}

/* Ends the part that is handed on with a line, if it can, so that each line is seen whole. */
static size_t whole_lines(struct slice text, size_t limit)
{
    const char *last = text.len > 0 ? memrchr(text.data, '\n', MIN(text.len, limit)) : NULL;
    size_t len = last != NULL ? (size_t)(last + 1 - text.data) : MIN(text.len, limit);

    for (int i = 1;
         last == NULL && i < UTF8_MAX && len < text.len && (text.data[len] & 0xc0) == 0x80; i++)
        len--;
    return len;
}

/*
 * libyaml refuses a byte that is not UTF-8 even in a comment. So such a byte passes through it as a
 * character for private use, which has four bytes. Returns the new length.
 */
static size_t disguise_stray_bytes(struct yaml_filter *filter, char *text, size_t len)
{
    for (size_t at = 0; (at += utf8_valid_len((struct slice){text + at, len - at})) < len;
         len += UTF8_MAX - 1) {
        memmove(text + at + UTF8_MAX, text + at + 1, len - at - 1);
        at += utf8_write(DISGUISE + (uint8_t)text[at], text + at);
        filter->has_disguises = true;
    }
    return len;
}

/* The reverse, for a scalar. The reader of JSON then refuses the byte. */
static size_t reveal_stray_bytes(char *text, size_t len)
{
    char *out = text;

    for (struct slice rest = {text, len}; rest.len > 0;) {
        uint32_t code = utf8_take(&rest);

        if (code >> 7 == (DISGUISE + 0x80) >> 7)
            *out++ = (char)(code - DISGUISE);
        else
            out += utf8_write(code, out);
    }
    return (size_t)(out - text);
}

/* libyaml holds a whole scalar in memory, so it is not given more than the largest needs. */
static int read_input(void *context, unsigned char *out, size_t size, size_t *got)
{
    struct yaml_filter *filter = context;

    if (filter->bytes_read - filter->read_at_event > MAX_FILE_LINE)
        return error_set(&filter->error, "what follows passes the limit of 34 MiB for one value; "
                                         "check for a quote never closed");

    struct slice held = window_peek(&filter->below);
    if (!slice_has((struct slice){held.data, MIN(held.len, size)}, '\n') &&
        !window_fill(&filter->below, size, &filter->error)) {
        go_to_line(filter, filter->lines_read + slice_count(window_peek(&filter->below), '\n'));
        return false;
    }
    held = window_peek(&filter->below);
    *got = whole_lines(held, size / UTF8_MAX);
    memcpy(out, held.data, *got);
    replace_idle_tabs(filter, held, (char *)out, *got);
    held.len = *got;
    *got = disguise_stray_bytes(filter, (char *)out, *got);
    window_take(&filter->below, held.len);
    filter->bytes_read += held.len;
    filter->lines_read += slice_count(held, '\n');
    return true;
}

/* Call this after adding to `json`, with the length that it had before. */
static void record(struct yaml_filter *filter, size_t from)
{
    if (filter->open_anchors > 0)
        buf_add(&filter->anchored, slice_from(buf_slice(&filter->json), from));
}

static void add_byte(struct yaml_filter *filter, char byte)
{
    size_t from = filter->json.len;

    buf_add_byte(&filter->json, byte);
    record(filter, from);
}

/* Adds the punctuation that comes before a node. */
static bool begin_node(struct yaml_filter *filter, const yaml_event_t *event, bool is_text)
{
    struct level *level = filter->depth > 0 ? &filter->levels[filter->depth - 1] : NULL;
    bool is_key = level != NULL && level->is_mapping && level->count % 2 == 0;

    if (level != NULL && level->count++ > 0)
        add_byte(filter, level->is_mapping && !is_key ? ':' : ',');
    go_to_line(filter, event->start_mark.line);
    if (level == NULL && filter->has_root)
        return error_set(&filter->error, "a second document starts here; keep one in each file");
    filter->has_root = true;
    return is_text || !is_key ||
           error_set(&filter->error, "this key is a list or a mapping; put it in quotes");
}

static size_t open_anchor(struct yaml_filter *filter)
{
    filter->open_anchors++;
    return filter->anchored.len;
}

static bool close_anchor(struct yaml_filter *filter, const char *name, size_t start)
{
    json_int_t place = (json_int_t)(start << 32 | (filter->anchored.len - start));

    filter->open_anchors--;
    return (memory_admit(strlen(name) + 128) &&
            json_object_set_new_nocheck(filter->anchors, name, json_integer(place)) == 0) ||
           error_no_memory(&filter->error);
}

static bool take_scalar(struct yaml_filter *filter, const yaml_event_t *event)
{
    struct slice text = {(const char *)event->data.scalar.value, event->data.scalar.length};
    const char *anchor = (const char *)event->data.scalar.anchor;

    if (filter->depth == 0 && text.len == 0) /* an empty document */
        return true;
    if (!begin_node(filter, event, true))
        return false;
    if (filter->has_disguises)
        text.len = reveal_stray_bytes((char *)event->data.scalar.value, text.len);

    size_t start = anchor != NULL ? open_anchor(filter) : 0;
    size_t from = filter->json.len;
    json_add_string(&filter->json, text);
    record(filter, from);
    return anchor == NULL || close_anchor(filter, anchor, start);
}

static bool take_alias(struct yaml_filter *filter, const yaml_event_t *event)
{
    const char *name = (const char *)event->data.alias.anchor;
    uint64_t place = (uint64_t)json_integer_value(json_object_get(filter->anchors, name));

    if (!begin_node(filter, event, place == 0 || filter->anchored.data[place >> 32] == '"'))
        return false;

    /* That may have moved `anchored`, so the node is found only now. */
    struct slice node = {buf_slice(&filter->anchored).data + (place >> 32), (uint32_t)place};
    if (node.len == 0)
        return error_set(&filter->error,
                         "the alias %s has no anchor that ends before it; check the name",
                         QUOTED(slice_of(name)));
    if ((filter->expanded += node.len) > MAX_ANCHORED + MAX_EXPANSION * filter->bytes_read)
        return error_set(&filter->error,
                         "aliases make the document over %d times as large, which is the limit; "
                         "write the values out",
                         MAX_EXPANSION);

    size_t from = filter->json.len;
    buf_add(&filter->json, node);
    record(filter, from);
    return true;
}

static bool open_level(struct yaml_filter *filter, const yaml_event_t *event, bool is_mapping,
                       const yaml_char_t *anchor)
{
    if (!begin_node(filter, event, false))
        return false;
    if (filter->depth == MAX_JSON_DEPTH)
        return error_set(&filter->error, "this is nested past the limit of %d levels; flatten it",
                         MAX_JSON_DEPTH);

    /* No alias can follow the root, so the whole document is never kept. */
    struct level *level = &filter->levels[filter->depth++];
    *level = (struct level){.is_mapping = is_mapping};
    if (anchor != NULL && filter->depth > 1) {
        if ((level->anchor = strdup((const char *)anchor)) == NULL)
            return error_no_memory(&filter->error);
        level->start = open_anchor(filter);
    }
    add_byte(filter, is_mapping ? '{' : '[');
    return true;
}

static bool close_level(struct yaml_filter *filter)
{
    struct level *level = &filter->levels[--filter->depth];

    add_byte(filter, level->is_mapping ? '}' : ']');

    bool closed = level->anchor == NULL || close_anchor(filter, level->anchor, level->start);
    free(level->anchor);
    return closed;
}

static bool take_event(struct yaml_filter *filter, const yaml_event_t *event)
{
    switch (event->type) {
    case YAML_SCALAR_EVENT:
        return take_scalar(filter, event);
    case YAML_ALIAS_EVENT:
        return take_alias(filter, event);
    case YAML_MAPPING_START_EVENT:
        return open_level(filter, event, true, event->data.mapping_start.anchor);
    case YAML_SEQUENCE_START_EVENT:
        return open_level(filter, event, false, event->data.sequence_start.anchor);
    case YAML_MAPPING_END_EVENT:
    case YAML_SEQUENCE_END_EVENT:
        return close_level(filter);
    case YAML_STREAM_END_EVENT:
        buf_add(&filter->json, filter->has_root ? SLICE("") : SLICE("{}"));
        return false;
    default:
        return true;
    }
}

static bool explain_failure(struct yaml_filter *filter)
{
    const yaml_parser_t *parser = &filter->parser;

    if (error_is_set(&filter->error))
        return false;
    if (parser->problem == NULL)
        return error_no_memory(&filter->error);

    /* A character that YAML forbids is found in what has been read ahead. */
    struct slice ahead =
        slice_between((const char *)parser->buffer.pointer, (const char *)parser->buffer.last);
    go_to_line(filter, parser->error == YAML_READER_ERROR
                           ? parser->mark.line + slice_count(ahead, '\n')
                           : parser->problem_mark.line);
    return error_set(&filter->error, "invalid YAML: %s%s%s; check the indentation and the quotes",
                     parser->problem, parser->context != NULL ? " " : "",
                     parser->context != NULL ? parser->context : "");
}

/* Returns false at the end of the document, and at a fault. */
static bool convert_event(struct yaml_filter *filter)
{
    yaml_event_t event;

    if (!yaml_parser_parse(&filter->parser, &event))
        return explain_failure(filter);
    filter->read_at_event = filter->bytes_read;

    bool going = take_event(filter, &event);
    yaml_event_delete(&event);
    if (filter->json.failed || filter->anchored.failed)
        return error_no_memory(&filter->error);
    if (filter->anchored.len > MAX_ANCHORED)
        return error_set(&filter->error, "the anchors pass the limit of 64 MiB in all; use fewer");
    return going;
}

static bool read_json(struct stream *stream, char *out, size_t *len, struct error *error)
{
    struct yaml_filter *filter = (struct yaml_filter *)stream;

    if (filter->delivered == filter->json.len) {
        filter->json.len = filter->delivered = 0;
        while (!filter->ended && filter->json.len < *len)
            filter->ended = !convert_event(filter);
    }

    struct slice ready = slice_from(buf_slice(&filter->json), filter->delivered);
    if ((ready.len == 0 || filter->json.failed) && error_is_set(&filter->error)) {
        *error = filter->error;
        return false;
    }
    *len = MIN(*len, ready.len);
    memcpy(out, ready.data, *len);
    filter->delivered += *len;
    return true;
}

static void close_filter(struct stream *stream)
{
    struct yaml_filter *filter = (struct yaml_filter *)stream;

    while (filter->depth > 0)
        free(filter->levels[--filter->depth].anchor);
    yaml_parser_delete(&filter->parser);
    json_decref(filter->anchors);
    buf_free(&filter->json);
    buf_free(&filter->anchored);
    window_close(&filter->below);
    free(filter);
}

bool yaml_convert_window(struct window *window, struct error *error)
{
    struct yaml_filter *filter = calloc(1, sizeof *filter);

    if (filter == NULL || !yaml_parser_initialize(&filter->parser)) {
        free(filter);
        return error_no_memory(error);
    }
    filter->stream = (struct stream){read_json, close_filter};
    yaml_parser_set_input(&filter->parser, read_input, filter);
    window_stack(window, &filter->stream, &filter->below);
    return (filter->anchors = json_object()) != NULL || error_no_memory(error);
}
#else
bool yaml_convert_window(struct window *window, struct error *error)
{
    (void)window;
    return error_set(error, "this build of phfd cannot read YAML; convert the file to JSON");
}
#endif
