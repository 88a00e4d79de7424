/*
 * Every kind of matching on every backing, as it is built, loaded and mapped, against a plain
 * model. For an asked key, the model writes out the rows that would match it, best first, as
 * docs/data/matching.md has them. The answer is the first of those in a list of the rows.
 */
#include "tables.h"

#include <ctype.h>

#include "base/files/files.h"
#include "builder/compare.h"
#include "table/kinds/host.h"

#define TEXT_SIZE 128
#define MOST_ROWS 300
#define ASKED 200

/* An asked key, and the rows that would match it. */
struct question {
    uint64_t *random;
    unsigned rules;
    char key[TEXT_SIZE];
    size_t count;
    char rows[TEXT_SIZE][TEXT_SIZE];
};

PRINTF_LIKE(2, 3) static void then(struct question *question, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    vsnprintf(question->rows[question->count++], TEXT_SIZE, format, args);
    va_end(args);
}

static unsigned draw(const struct question *question, unsigned bound)
{
    return (unsigned)random_below(question->random, bound);
}

static void exact(struct question *question)
{
    unsigned number = draw(question, 500);

    snprintf(question->key, TEXT_SIZE, "%s%u", draw(question, 2) ? "ék" : "ÉK", number);
    then(question, "ék%u", number);
}

/* Some keys have more candidates than one batch of probes or of reads can take. */
static void prefix(struct question *question)
{
    size_t len = 1 + draw(question, 120);

    for (size_t i = 0; i < len; i++)
        question->key[i] = draw(question, 30) == 0 ? 'b' : 'a';
    for (; len > 3; len--)
        then(question, "%.*s", (int)len, question->key);
}

static void ip(struct question *question)
{
    unsigned host = 0x100 + draw(question, 0x3f00);
    bool is_v6 = draw(question, 2);

    for (unsigned bits = 0; bits <= 8; bits++) {
        unsigned first = host >> bits << bits;
        char length[8] = "";

        if (bits > 0)
            snprintf(length, sizeof length, "/%u", (is_v6 ? 128 : 32) - bits);
        if (is_v6)
            then(question, "2001:db8::%x%s", first, length);
        else
            then(question, "10.0.%u.%u%s", first / 256, first % 256, length);
    }
    memcpy(question->key, question->rows[0], TEXT_SIZE);
}

static void range(struct question *question)
{
    unsigned number = draw(question, 20000);

    snprintf(question->key, TEXT_SIZE, "%d", (int)number - 10000);
    for (unsigned size = 1; size <= 243; size *= 3)
        then(question, "%d-%d", (int)(number / size * size) - 10000,
             (int)(number / size * size + size) - 10001);
}

/* Writes the key, which is a host name with or without a user, and returns the host name. */
static const char *make_address(struct question *question, bool has_user, char user[16],
                                char bare[16])
{
    char *at = question->key;

    snprintf(bare, 16, "u%u", draw(question, 20));
    snprintf(user, 16, "%.8s%s", bare, draw(question, 2) ? "+x" : "");
    if (has_user)
        at += sprintf(at, "%s@", user);

    const char *host = at;
    for (unsigned labels = 1 + draw(question, 4); labels > 0; labels--)
        at += sprintf(at, "%c%s", 'a' + draw(question, 6), labels > 1 ? "." : "");
    return host;
}

static void then_names(struct question *question, const char *host)
{
    then(question, "=%s", host);
    then(question, "%s", host);
    for (const char *dot = host; (dot = strchr(dot + 1, '.')) != NULL;) {
        then(question, "*%s", dot);
        if (question->rules & RULE_SUBDOMAINS)
            then(question, "%s", dot + 1);
    }
}

static void domain(struct question *question)
{
    char user[16];
    char bare[16];

    then_names(question, make_address(question, false, user, bare));
}

static void email(struct question *question)
{
    char user[16];
    char bare[16];
    const char *host = make_address(question, true, user, bare);

    then(question, "%s@%s", user, host);
    then(question, "%s@%s", bare, host);
    then(question, "@%s", host);
    then_names(question, host);
    then(question, "%s@", user);
    then(question, "%s@", bare);
}

static void postfix_search(struct question *question, bool has_parents, bool has_users)
{
    char user[16];
    char bare[16];
    const char *host = make_address(question, true, user, bare);

    then(question, "%s@%s", user, host);
    then(question, "%s@%s", bare, host);
    then(question, "%s%s", has_parents ? "" : "@", host);
    for (const char *dot = host; has_parents && (dot = strchr(dot + 1, '.')) != NULL;)
        then(question, "%s", dot + (question->rules & RULE_SUBDOMAINS));
    if (has_users) {
        then(question, "%s@", user);
        then(question, "%s@", bare);
    }
}

static void access_table(struct question *question)
{
    postfix_search(question, true, true);
}

static void virtual_table(struct question *question)
{
    postfix_search(question, false, false);
}

static void transport_table(struct question *question)
{
    postfix_search(question, true, false);
}

static void then_urls(struct question *question, const char *host, struct slice path,
                      const char *query, const char *const endings[2])
{
    for (unsigned lacking = 0; lacking < 4; lacking++)
        for (size_t i = 0; i < 2 && endings[i] != NULL; i++)
            if ((path.len > 0 || *endings[i] != '\0') && (lacking % 2 == 1 || *query != '\0'))
                then(question, "%s%.*s%s%s", lacking < 2 ? host : "", (int)path.len, path.data,
                     endings[i], lacking % 2 == 0 ? query : "");
}

static void url(struct question *question)
{
    const char *host = draw(question, 2) ? "a.example" : "b.example";
    const char *query = draw(question, 2) ? "?id=7" : "";
    char path[TEXT_SIZE / 2] = "";
    size_t len = 0;

    for (unsigned depth = 2 + draw(question, 4); depth > 0; depth--, len += 2)
        sprintf(path + len, "/%c", 'a' + draw(question, 9));

    bool has_slash = draw(question, 2);
    snprintf(question->key, TEXT_SIZE, "%s%s%s%s", host, path, has_slash ? "/" : "", query);
    then_urls(question, host, slice_of(path), query,
              (const char *[]){has_slash ? "/" : "", has_slash ? "" : "/"});
    for (; len > 2; len -= 2)
        then_urls(question, host, (struct slice){path, len}, query, (const char *[]){"/*", NULL});
}

/* These are in the order of match_at(). */
static void (*const models[])(struct question *question) = {
    exact, ip, range, domain, email, prefix, access_table, virtual_table, transport_table, url};

struct row {
    char key[TEXT_SIZE];
    bool is_exception, was_visited;
    struct buf value;
};

struct trial {
    size_t kind;
    uint64_t random;
    struct build_options options;
    size_t count;
    struct row rows[MOST_ROWS];
    struct question questions[ASKED];
    size_t hits, misses;
};

static void ask_model(struct trial *trial, struct question *question)
{
    memset(question->key, 0, sizeof question->key);
    question->random = &trial->random;
    question->rules = trial->options.keys.rules;
    question->count = 0;
    models[trial->kind](question);
}

static struct row *find_row(struct trial *trial, struct slice key)
{
    for (size_t i = 0; i < trial->count; i++)
        if (slice_equal(key, slice_of(trial->rows[i].key)))
            return &trial->rows[i];
    return NULL;
}

static const struct row *expected_row(struct trial *trial, const struct question *question)
{
    const struct row *best = NULL;

    for (size_t i = 0; i < question->count; i++) {
        const struct row *row = find_row(trial, slice_of(question->rows[i]));

        if (row != NULL &&
            (best == NULL || (row->is_exception && (question->rules & RULE_EXCEPTIONS_WIN))))
            best = row;
    }
    return best != NULL && !best->is_exception ? best : NULL;
}

/* Values are empty, short or, now and then, so long that one read fills a batch. */
static struct table *build_rows(struct trial *trial, size_t attempts)
{
    struct builder *builder = builder_new(&trial->options);
    struct question *question = trial->questions;
    struct error error;

    for (trial->count = 0; attempts > 0; attempts--) {
        struct row *row = &trial->rows[trial->count];
        char key[TEXT_SIZE + 1];

        ask_model(trial, question);
        if (question->count == 0)
            continue;
        *row = (struct row){.is_exception =
                                trial->options.match->has_exceptions && draw(question, 6) == 0};
        unsigned choices =
            1 + draw(question, (unsigned)question->count); /* favours the best rows */
        memcpy(row->key, question->rows[draw(question, choices)], TEXT_SIZE);
        if (find_row(trial, slice_of(row->key)) != NULL)
            continue;
        for (unsigned words = draw(question, 60) == 0 ? 20000 : draw(question, 5); words > 0;
             words--)
            buf_printf(&row->value, "row %zu, word %u; ", trial->count, words);
        snprintf(key, sizeof key, "%s%s", row->is_exception ? "!" : "", row->key);
        assert_int_equal(builder_add(builder,
                                     &(struct pair){slice_of(key), buf_slice(&row->value), false},
                                     ++trial->count, &error),
                         ROW_TAKEN);
    }

    struct table *table = builder_finish(builder, &error);
    if (table == NULL)
        fail_msg("%s", error.text);
    builder_free(builder);
    return table;
}

static void check_answer(struct trial *trial, const struct table *table,
                         const struct question *question, const struct lookup *lookup)
{
    const struct row *row = expected_row(trial, question);
    struct key_text room;

    if (lookup->found != (row != NULL))
        fail_msg("%s: the key %s is wrongly %s", trial->options.match->name, question->key,
                 lookup->found ? "found" : "missed");
    ++*(row != NULL ? &trial->hits : &trial->misses);
    if (row == NULL)
        return;
    assert_slice_equal(lookup->value, buf_slice(&row->value));
    assert_slice_equal(table_matched(table, lookup, &room),
                       slice_of(trial->kind != 0 ? row->key : ""));
}

static void check_lookups(struct trial *trial, const struct table *table,
                          struct workspace *workspace)
{
    struct lookup lookups[ASKED];

    for (size_t i = 0; i < ASKED; i++)
        lookups[i] = (struct lookup){.key = slice_of(trial->questions[i].key)};
    for (size_t first = 0; first < ASKED;) {
        size_t batch = 1 + random_below(&trial->random, LOOKUP_BATCH);
        struct asking asking = {lookups + first, MIN(batch, ASKED - first), workspace,
                                .table = table};

        for (size_t i = 0; i < asking.count; i++, first++) {
            assert_true(table_answer(&asking, i, MAX_VALUE));
            check_answer(trial, table, &trial->questions[first], &lookups[first]);
        }
    }
}

static void check_walk(struct trial *trial, const struct table *table, struct workspace *workspace)
{
    struct table_cursor cursor = {.workspace = workspace};
    size_t visited = 0;
    struct pair pair = {SLICE("?"), SLICE(""), false};

    for (size_t i = 0; i < trial->count; i++)
        trial->rows[i].was_visited = false;
    for (uint64_t bookmark; table_bookmark(table, &cursor, &bookmark); visited++) {
        assert_true(table_resume(table, &cursor, bookmark) && table_next(table, &cursor, &pair));

        bool is_exception = pair.key.data[0] == '!';
        struct row *row = find_row(trial, slice_from(pair.key, is_exception));
        assert_true(row != NULL && !row->was_visited && row->is_exception == is_exception);
        assert_slice_equal(pair.value, is_exception ? SLICE("") : buf_slice(&row->value));
        row->was_visited = true;
    }
    assert_int_equal(visited, trial->count);
}

/* This frees the table, unless it is the one that was built. */
static void check_table(struct trial *trial, struct table *table, const struct table *built)
{
    struct workspace workspace = {.window_size = 8 * KIB};
    struct difference difference;
    struct error error;

    assert_non_null(table);
    check_lookups(trial, table, &workspace);
    check_walk(trial, table, &workspace);
    assert_int_equal(workspace.failure, 0);
    assert_int_equal(table_info(table).keys, trial->count);
    assert_int_equal(table_info(table).digest, table_info(built).digest);
    assert_true(table_compare(built, table, scratch_folder(NULL), &(struct progress){0},
                              &difference, &error));
    assert_int_equal(difference.added + difference.removed + difference.changed, 0);
    workspace_free(&workspace);
    if (table != built)
        table_unref(table);
}

/* The round chooses the storage, the rules, the engine and the size. */
static void run_trial(struct trial *trial, unsigned round)
{
    const char *folder = scratch_folder(NULL);
    struct progress progress = {0};
    struct error error;

    trial->random = round;
    trial->options = (struct build_options){
        .match = match_at(trial->kind),
        .keys = {.rules = round / 4 % 4, .fold_case = FOLD_UNICODE},
        .engine = engine_at(round % 5),
        .storage = {round % 2, round / 2 % 2 && HAVE_ZSTD, .folder = folder},
        .seed = round,
        .threads = 2,
        .path = "test",
        .progress = &progress,
        .partition_size = 16 * KIB,
    };
    if (!build_options_settle(&trial->options, false, &error)) {
        assert_true(!trial->options.match->store->is_hashed &&
                    strstr(error.text, trial->options.match->name) != NULL);
        return;
    }

    struct table *built = build_rows(trial, round < 16 ? MOST_ROWS : round / 4 % 2);
    struct slice snapshot = save_table(built);
    for (size_t i = 0; i < ASKED; i++)
        ask_model(trial, &trial->questions[i]);
    check_table(trial, built, built);
    check_table(trial, load_snapshot(snapshot, round % 3 > 0, folder, &error), built);
    check_table(trial, snapshot_map(snapshot, false, &error), built);
    table_unref(built);
    free((char *)snapshot.data);
    for (size_t i = 0; i < trial->count; i++)
        buf_free(&trial->rows[i].value);
}

TEST(every_kind_on_every_backing_agrees_with_a_plain_model)
{
    assert_null(match_at(COUNT_OF(models)));
    for (size_t kind = 0; kind < COUNT_OF(models); kind++) {
        struct trial *trial = calloc(1, sizeof *trial);

        trial->kind = kind;
        for (unsigned round = 0; round < 24; round++)
            run_trial(trial, round);
        assert_true(trial->hits > 300 && trial->misses > 300);
        free(trial);
    }
}

TEST(a_host_name_is_well_formed_unless_it_has_a_foreign_byte_or_an_empty_label)
{
    char name[40];

    for (size_t len = 1; len <= sizeof name; len++) {
        for (size_t at = 0; at < len; at++) {
            memset(name, 'a', len);
            for (unsigned byte = 0; byte < 256; byte++) {
                bool belongs = byte >= 0x80 || isalnum((int)byte) || byte == '-' || byte == '_' ||
                               (byte == '.' && at > 0);

                name[at] = (char)byte;
                assert_int_equal(host_is_well_formed((struct slice){name, len}), belongs);
            }
            name[at] = name[at - (at > 0)] = '.';
            assert_false(host_is_well_formed((struct slice){name, len}));
        }
    }
}

TEST(a_plain_host_name_is_well_formed_and_needs_no_normalizing)
{
    char name[70], normal[MAX_KEY];
    size_t taken = 0;
    uint64_t dots;

    for (struct slice whole = {name, 1}; whole.len <= sizeof name; whole.len++) {
        for (size_t n = 0; n < 256 * whole.len; n++) {
            for (size_t at = 0; at < whole.len; at++)
                name[at] = at % 7 == 3 && at + 1 < whole.len ? '.' : 'a';
            name[n / 256] = (char)n;
            if (!host_is_plain(whole, &dots))
                continue;
            taken++;
            assert_true(host_is_well_formed(whole));
            assert_slice_equal(host_normalize(whole, normal), whole);
            for (size_t at = 0; at < 64; at++)
                assert_int_equal(dots >> at & 1, at < whole.len && name[at] == '.');
        }
    }
    assert_int_equal(taken > 0, USE_SSE2);
}
