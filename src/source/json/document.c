#include "base/json.h"
#include "source/advice/inspect.h"
#include "source/format.h"
#include "source/json/record.h"

/* Reads a member's name into records->key, where it outlasts the scan's text. */
static bool take_name(struct json_records *records, struct slice *name)
{
    struct json_scan *scan = &records->scan;

    json_begin(scan);
    if (!json_copy_name(scan) ||
        !json_decode(scan, (struct slice){scan->text.data, scan->text.len - 1}, &records->name,
                     name))
        return false;
    records->key.len = 0;
    buf_add(&records->key, *name);
    *name = buf_slice(&records->key);
    return !records->key.failed || reader_no_memory(scan->reader);
}

static bool refuse_key_option(struct json_records *records, struct slice first, uint64_t line)
{
    struct reader *reader = records->scan.reader;

    return reader_fail(reader, line,
                       "%s is set, but this is an object, whose names are the keys; remove it, "
                       "set %s if each line is a record, or set records to the member that holds "
                       "the array (the first is %s)",
                       options_key_option(reader->options),
                       records->has_lines ? REMEDY(reader, {"format", "jsonl"}) : "format = jsonl",
                       QUOTED(first));
}

static bool take_member(struct json_records *records, unsigned depth)
{
    struct json_scan *scan = &records->scan;
    struct reader *reader = scan->reader;
    uint64_t line = reader->line;
    struct pair pair;

    if (!take_name(records, &pair.key))
        return false;
    if (options_key_list(reader->options) != NULL)
        return refuse_key_option(records, pair.key, line);
    reader->info.is_json_object = !scan->converted;
    if (reader->options->value != NULL)
        return json_take_record(records, depth, &pair.key);
    json_begin(scan);
    return json_copy_value(scan, depth) && json_set_value(records, buf_slice(&scan->text), &pair) &&
           reader_emit(reader, &pair, line);
}

static bool ignore_row(void *context, const struct pair *pair, uint64_t line, struct error *error)
{
    (void)context, (void)pair, (void)line, (void)error;
    return true;
}

/* A member has failed as a row. If the object only wraps the rows, advice needs all its members. */
static void survey_rest(struct json_records *records, struct json_container *object)
{
    struct reader *reader = records->scan.reader;
    struct reader before = *reader;
    struct error ignored;
    bool more;

    reader->sink = ignore_row;
    reader->error = &ignored;
    while (object->count < MAX_ENVELOPE_KEYS && json_next(&records->scan, object, &more) && more &&
           take_member(records, object->depth))
        continue;
    reader->sink = before.sink;
    reader->error = before.error;
    reader->info.rows = before.info.rows;
}

static bool enter(struct json_scan *scan, unsigned depth, bool arrays_too,
                  struct json_container *container)
{
    int next;

    if (!json_peek(scan, &next))
        return false;
    if (next == '{' || (next == '[' && arrays_too))
        return json_enter(scan, depth, container);
    return json_unexpected(scan,
                           arrays_too ? "an object or an array" : "an object, as records is set");
}

static bool starts_key(int next)
{
    return next == '"' || next == '-' || is_digit((char)next);
}

/* Takes a string or a number as a key with an empty value. */
static bool take_key(struct json_records *records, unsigned depth)
{
    struct json_scan *scan = &records->scan;
    struct pair pair = {.value = SLICE("")};
    int next;

    if (!json_peek(scan, &next))
        return false;
    json_begin(scan);
    if (!json_copy_value(scan, depth))
        return false;
    pair.key = buf_slice(&scan->text);
    if (!starts_key(next))
        return reader_bad_row(scan->reader, scan->line,
                              "%s is in an array of keys; make it a string or a number",
                              QUOTED(pair.key));
    return (next != '"' || json_decode(scan, pair.key, &records->key, &pair.key)) &&
           reader_emit(scan->reader, &pair, scan->line);
}

/* The first element says whether an array holds keys or records. */
static bool take_element(struct json_records *records, const struct json_container *array,
                         bool *of_keys)
{
    const struct source_options *options = records->scan.reader->options;
    int next;

    if (array->count == 1) {
        if (!json_peek(&records->scan, &next))
            return false;
        *of_keys = starts_key(next) && options_key_list(options) == NULL && options->value == NULL;
    }
    return *of_keys ? take_key(records, array->depth)
                    : json_take_record(records, array->depth, NULL);
}

static bool take_rows(struct json_records *records, unsigned depth)
{
    struct json_container container;
    bool of_keys = false;
    bool more;

    if (!enter(&records->scan, depth, true, &container))
        return false;
    while (json_next(&records->scan, &container, &more)) {
        if (!more)
            return true;
        if (!(container.close == '}' ? take_member(records, container.depth)
                                     : take_element(records, &container, &of_keys)))
            break;
    }
    if (container.close == '}' && depth == 0 && reader_wants_patterns(records->scan.reader) &&
        error_is_set(records->scan.reader->error))
        survey_rest(records, &container);
    return false;
}

static bool skip_member(struct json_scan *scan, struct slice name, unsigned depth)
{
    reader_note(scan->reader, 0, "skipped the member %s, which records does not name",
                QUOTED(name));
    scan->discarding = true;

    bool skipped = json_copy_value(scan, depth);
    scan->discarding = false;
    return skipped;
}

/* The search for the members that `records` lists. */
struct record_search {
    struct slice list;
    struct buf path;  /* to the object that is being read, with a dot after each name */
    struct buf found; /* a flag for each byte of the list, which is set where a found path starts */
};

/*
 * Whether the list has the search's path, as a whole or as the start of a longer one. A name may
 * hold commas, and so the path may run over several items.
 */
static bool is_listed(struct record_search *search, bool as_whole)
{
    struct slice path = buf_slice(&search->path);
    bool listed = false;

    for (struct slice rest = search->list; rest.len > 0; slice_cut(&rest, ',')) {
        struct slice item = slice_starts(rest, path) ? rest : slice_trim_left(rest);

        if (!slice_starts(item, path))
            continue;

        struct slice after = slice_trim_left(slice_from(item, path.len));
        if (as_whole && after.len > 0 && after.data[0] != ',')
            continue;
        if (as_whole)
            memset(search->found.data + (rest.data - search->list.data), 1,
                   (size_t)(after.data - rest.data));
        listed = true;
    }
    return listed;
}

/* Fails if the list has a path through the object that has just ended, and it led nowhere. */
static bool check_found(const struct record_search *search, struct reader *reader, uint64_t line)
{
    for (struct slice rest = search->list; rest.len > 0;) {
        struct slice item = slice_trim(slice_cut(&rest, ','));

        if (item.len > 0 && !search->found.data[item.data - search->list.data] &&
            slice_starts(item, buf_slice(&search->path)))
            return reader_fail(reader, line, "this object has no member %s; check records",
                               QUOTED(slice_from(item, search->path.len)));
    }
    return true;
}

/* NOLINTNEXTLINE(misc-no-recursion): json_enter() bounds it */
static bool take_nested_rows(struct json_records *records, unsigned depth,
                             struct record_search *search)
{
    struct json_scan *scan = &records->scan;
    uint64_t line = scan->reader->line;
    size_t start = search->path.len;
    struct json_container container;
    bool more;
    bool going = enter(scan, depth, false, &container);

    while (going && (going = json_next(scan, &container, &more)) && more) {
        struct slice name;

        if (!take_name(records, &name))
            return false;
        buf_add(&search->path, name);

        bool holds_rows = !search->path.failed && is_listed(search, true);
        buf_add_byte(&search->path, '.');
        if (search->path.failed)
            going = reader_no_memory(scan->reader);
        else if (holds_rows)
            going = take_rows(records, container.depth);
        else if (is_listed(search, false))
            going = take_nested_rows(records, container.depth, search);
        else
            going = skip_member(scan, name, container.depth);
        search->path.len = start;
    }
    return going && check_found(search, scan->reader, line);
}

static bool take_listed_rows(struct json_records *records, const char *list)
{
    struct record_search search = {.list = slice_of(list)};
    bool read = buf_add_zeros(&search.found, search.list.len) != NULL
                    ? take_nested_rows(records, 0, &search)
                    : reader_no_memory(records->scan.reader);

    buf_free(&search.path);
    buf_free(&search.found);
    return read;
}

bool json_read_document(struct reader *reader, bool converted)
{
    struct json_records records = {.scan = {.reader = reader, .converted = converted},
                                   .selector.reader = reader,
                                   .has_lines = !converted && jsonl_is_likely(reader)};
    const char *path = reader->options->records;
    int next;

    reader->checks_rows = false; /* base64 may stand for any bytes */

    bool read = (path != NULL ? take_listed_rows(&records, path) : take_rows(&records, 0)) &&
                json_peek(&records.scan, &next);

    if (read && next == '{')
        read =
            reader_fail(reader, reader->line,
                        "another object follows the end of the JSON; for an object a line, set %s",
                        REMEDY(reader, {"format", "jsonl"}));
    else if (read && next != JSON_END)
        read = json_unexpected(&records.scan, "the end of the file");
    read = read && selector_finish(&records.selector);
    json_records_free(&records);
    return read;
}

static bool read_json(struct reader *reader)
{
    return json_read_document(reader, false);
}

static enum guess guess(const struct sample *sample)
{
    struct slice text = skip_json_space(sample->bytes);

    if (text.len < 2 || (text.data[0] != '{' && text.data[0] != '['))
        return GUESS_NO;

    /* A line of text may also start with a bracket, as a GUID or an IPv6 address does. */
    struct slice inside = skip_json_space(slice_from(text, 1));
    return inside.len == 0 || slice_has(SLICE("\"{}[]"), inside.data[0]) ? GUESS_YES : GUESS_NO;
}

const struct format json_format = {
    .name = "json",
    .extensions = ".json",
    .takes = TAKES_COLUMNS | TAKES_COMMENTS,
    .guess = guess,
    .read = read_json,
};
