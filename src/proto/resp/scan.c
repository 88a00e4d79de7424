/* The commands that list keys. */
#include "proto/resp/handlers.h"

#include "base/random.h"
#include "proto/checks.h"

#define DEFAULT_COUNT 10
#define MAX_COUNT 10000
#define MAX_GLOB KIB

/* A call ends early after this many steps of matching or bytes of reply. */
#define MAX_WORK (4 * MIB)

/*
 * A cursor is a bookmark, XORed with a mask that depends on the tables being listed. Under
 * any other mask it is a random number, which is the place of a row only with a chance of rows /
 * 2^52. It stays below 2^53 because some clients keep it in a double.
 */
#define CURSOR_BIT (UINT64_C(1) << 52)

struct scan {
    struct session *session;
    const struct table_entry *tables, *tables_end;
    bool of_key_space; /* it is SCAN, which goes through all the tables that keys can name */
    bool with_values;
    bool wants_other_type;
    struct slice pattern;
    uint64_t rows_left;

    uint64_t seed;
    const struct table_entry *entry;
    struct table_cursor cursor;
    size_t work, elements;
};

static uint8_t take_literal(const char **at, const char *end)
{
    if (**at == '\\' && end - *at > 1)
        ++*at;
    return (uint8_t) * (*at)++;
}

/* As in Redis, a range may be written backwards, and a set that is not closed runs to the end. */
static bool take_set(const char **at, const char *end, uint8_t byte)
{
    bool negated = *at < end && **at == '^';
    bool found = false;

    for (*at += negated; *at < end && **at != ']';) {
        bool is_range = **at != '\\' && end - *at > 2 && (*at)[1] == '-';
        uint8_t first = take_literal(at, end);
        uint8_t last = is_range ? (uint8_t)(*at)[1] : first;

        found |= byte >= MIN(first, last) && byte <= MAX(first, last);
        *at += is_range ? 2 : 0;
    }
    *at += *at < end;
    return found != negated;
}

/* Takes one element of the pattern that is not a star, and says whether the byte fits it. */
static bool take_element(const char **at, const char *end, uint8_t byte)
{
    if (**at != '?' && **at != '[')
        return take_literal(at, end) == byte;
    return *(*at)++ == '?' || take_set(at, end, byte);
}

/*
 * Knows *, ?, [a-z], [^a] and backslashes, and takes at most pattern.len * text.len steps.
 * fnmatch() would stop at a NUL, which a key may hold. After a mismatch only the latest star needs
 * to take more, so nothing is tried twice.
 */
static bool glob_matches(struct slice pattern, struct slice text)
{
    const char *end = slice_end(pattern);
    const char *at = pattern.data;
    const char *after_star = NULL;
    size_t star_end = 0;

    for (size_t i = 0; i < text.len;) {
        if (at < end && *at == '*') {
            after_star = ++at;
            star_end = i;
        } else if (at < end && take_element(&at, end, (uint8_t)text.data[i])) {
            i++;
        } else if (after_star != NULL) {
            at = after_star;
            i = ++star_end;
        } else {
            return false;
        }
    }
    while (at < end && *at == '*')
        at++;
    return at == end;
}

/* Whether the pattern could match some TABLE:KEY of this table, going by how it starts. */
static bool may_match_in(struct slice pattern, struct slice table)
{
    const char *at = pattern.data;

    for (size_t i = 0; i <= table.len && (at == slice_end(pattern) || *at != '*'); i++)
        if (at == slice_end(pattern) ||
            !take_element(&at, slice_end(pattern), i < table.len ? (uint8_t)table.data[i] : ':'))
            return false;
    return true;
}

/* A layered table that is covered fails the scan, so it is left out if nothing of it would show. */
static bool covers(const struct scan *scan, const struct table_entry *entry)
{
    const struct view *view = scan->session->worker->view;

    if (!access_reads(&scan->session->grant, entry))
        return false;
    if (entry->layers != NULL && view->default_table == NULL &&
        !may_match_in(scan->pattern, entry->name))
        return false;
    return !scan->of_key_space || view_reaches(view, entry);
}

static uint64_t mask_of(const struct scan *scan)
{
    return CURSOR_BIT | random_nth(scan->seed, (uint64_t)(scan->entry - scan->tables)) % CURSOR_BIT;
}

static bool read_option(struct scan *scan, struct slice name, struct slice value)
{
    if (slice_is_one_of(name, "MATCH"))
        return (scan->pattern = value).len <= MAX_GLOB;
    if (slice_is_one_of(name, "COUNT"))
        return slice_to_number(value, &scan->rows_left) && scan->rows_left > 0;
    scan->wants_other_type = !slice_is_one_of(value, "string");
    return scan->of_key_space && slice_is_one_of(name, "TYPE");
}

static bool read_options(struct scan *scan, const struct slice *word, const struct slice *end)
{
    scan->pattern = SLICE("*");
    scan->rows_left = DEFAULT_COUNT;
    for (; word < end; word++) {
        if (scan->with_values && slice_is_one_of(*word, "NOVALUES")) {
            scan->with_values = false;
        } else if (end - word > 1 && read_option(scan, word[0], word[1])) {
            word++;
        } else {
            session_fail(scan->session, FAULT_BAD_REQUEST,
                         "cannot use the option %s; give MATCH with up to 1 KiB, or COUNT from 1",
                         QUOTED(*word));
            return false;
        }
    }
    scan->rows_left = MIN(scan->rows_left, MAX_COUNT);
    return true;
}

static bool has_failed(const struct scan *scan)
{
    return scan->cursor.workspace->failure != 0;
}

static bool resume(struct scan *scan, struct slice cursor)
{
    uint64_t number;
    bool is_number = slice_to_number(cursor, &number);

    for (const struct table_entry *entry = scan->tables; entry < scan->tables_end; entry++) {
        if (!covers(scan, entry))
            continue;
        if (!session_check_loaded(scan->session, entry) ||
            !session_check_listable(scan->session, entry))
            return false;
        scan->seed = random_nth(scan->seed, entry->current->info.id);
    }
    scan->entry = scan->tables;
    if (is_number && number == 0)
        return true;
    for (; is_number && scan->entry < scan->tables_end; scan->entry++) {
        if ((covers(scan, scan->entry) &&
             table_resume(scan->entry->current->table, &scan->cursor, number ^ mask_of(scan))) ||
            has_failed(scan))
            return true;
    }
    session_fail(
        scan->session, FAULT_BAD_REQUEST,
        "cursor %s is not from the generation that this daemon serves now; start again from 0",
        QUOTED(cursor));
    return false;
}

/*
 * Moves on to the next row, in whichever table, and returns its cursor. That is 0 at the end, or
 * after a failure.
 */
static uint64_t seek_row(struct scan *scan)
{
    uint64_t bookmark;

    while (scan->entry < scan->tables_end && !has_failed(scan)) {
        if (covers(scan, scan->entry) &&
            table_bookmark(scan->entry->current->table, &scan->cursor, &bookmark))
            return bookmark ^ mask_of(scan);
        scan->entry += !has_failed(scan);
        scan->cursor.at = (struct position){0};
    }
    return 0;
}

/* If every shard holds all of a table, only one of them may list each row. */
static bool is_listed_elsewhere(const struct scan *scan, struct slice key)
{
    const struct shard *shard = scan->session->worker->view->shard;

    return scan->of_key_space && scan->entry->shard == NULL && shard != NULL &&
           !shard_owns(shard, scan->entry->name.data, key);
}

static void visit(struct scan *scan, struct pair pair, uint64_t bookmark)
{
    struct output *output = &scan->session->output;
    struct row_source source = session_row_source(scan->session, scan->entry, SLICE(""));
    char name[MAX_TABLE_NAME + 1 + MAX_KEY];

    source.is_listed = true;
    source.bookmark = bookmark;
    if (!scan->entry->is_direct) /* it has been read or unpacked, whether it is wanted or not */
        scan->work += pair.value.len;
    if (pair.value.data == NULL || scan->wants_other_type || is_listed_elsewhere(scan, pair.key))
        return;
    if (scan->of_key_space && scan->session->worker->view->default_table == NULL) {
        char *end = PUT(copy_bytes(name, scan->entry->name.data, scan->entry->name.len), ":");

        pair.key = slice_between(name, copy_bytes(end, pair.key.data, pair.key.len));
    }
    scan->work += (scan->pattern.len + 1) * pair.key.len;
    if (!glob_matches(scan->pattern, pair.key))
        return;
    resp_add_bulk(&output->text, pair.key);
    if (scan->with_values) {
        struct mark before = output_mark(output);

        output->source = scan->entry->is_direct ? NULL : &source;
        resp_add_value(output, pair.value);
        output->source = NULL;
        session_keep_table(scan->session, scan->entry, before);
        scan->work += pair.value.len;
    }
    scan->elements += scan->with_values ? 2 : 1;
}

static void list_rows(struct scan *scan)
{
    struct output *output = &scan->session->output;
    struct mark start = output_mark(output);
    struct buf head = {0};
    struct pair pair;
    uint64_t next;

    for (; (next = seek_row(scan)) != 0 && scan->rows_left > 0 && scan->work < MAX_WORK;
         scan->rows_left--)
        if (table_next(scan->entry->current->table, &scan->cursor, &pair))
            visit(scan, pair, next ^ mask_of(scan));
    if (has_failed(scan)) {
        output_rewind(output, start);
        session_fail_read(
            scan->session,
            (struct lookup_failure){scan->entry, .cause = scan->cursor.workspace->failure});
        return;
    }

    char digits[MAX_DIGITS];
    resp_add_head(&head, '*', 2);
    resp_add_bulk(&head, slice_between(digits, write_number(digits, next)));
    resp_add_head(&head, '*', scan->elements);
    output_insert(output, start, buf_slice(&head));
    output->text.failed |= head.failed;
    buf_free(&head);
}

/* `cursor` points among the command's words, and the options follow it. */
static void run(struct scan *scan, const struct slice *cursor, struct resp_command command)
{
    session_flush(scan->session);
    scan->session->yielding = true; /* a scan may take long and yet have a short reply */
    scan->cursor.workspace = &scan->session->worker->workspace;
    scan->cursor.projection = scan->of_key_space ? NULL : scan->tables->projection;
    if (read_options(scan, cursor + 1, command.words + command.count) && resume(scan, *cursor))
        list_rows(scan);
    workspace_end(scan->cursor.workspace);
}

void resp_scan(struct session *session, struct resp_command command)
{
    const struct view *view = session->worker->view;
    struct scan scan = {session, view->tables, view->tables + view->count, .of_key_space = true};

    if (session_check_role(session, ROLE_ADMIN) && session_check_ready(session) &&
        (view->default_table == NULL ||
         session_find_table(session, slice_of(view->default_table)) != NULL))
        run(&scan, &command.words[1], command);
}

static void scan_table(struct session *session, struct resp_command command, bool with_values)
{
    const struct table_entry *entry = session_check_role(session, ROLE_ADMIN)
                                          ? session_whole_table(session, command.words[1])
                                          : NULL;

    if (entry != NULL)
        run(&(struct scan){session, entry, entry + 1, .with_values = with_values},
            &command.words[2], command);
}

void resp_hscan(struct session *session, struct resp_command command)
{
    scan_table(session, command, true);
}

void resp_sscan(struct session *session, struct resp_command command)
{
    scan_table(session, command, false);
}
