#include "phfd/advice.h"

#include <inttypes.h>

#include "base/log.h"
#include "config/options/names.h"
#include "phfctl/progress_bar.h"

#define MAX_TRIALS 16

/* A trial builds its table from this many rows, and from any more before the faults seen so far. */
#define SAMPLE_ROWS 100000

struct search {
    struct advice *advice;
    struct load_input input;
    const struct table_config *given;
    unsigned trials;
    size_t warnings_to_beat;
    bool has_found;
};

static bool is_about_bad_rows(struct slice suggestion)
{
    return slice_starts(suggestion, SLICE("bad-rows "));
}

static bool differs_in(const struct option *wanted, const struct table_config *a,
                       const struct table_config *b)
{
    const struct option *option = NULL;

    while ((option = options_differ(SECTION_TABLE, a, b, option)) != NULL && option != wanted)
        continue;
    return option != NULL;
}

/* An option that the search has set stays as it is, so that two warnings cannot undo each other. */
static void apply(struct search *search, struct slice suggestion, struct table_config *table)
{
    struct table_config changed = *table;
    struct option_target target;
    struct error ignored;

    if (option_find(slice_word(&suggestion), SECTION_TABLE, NULL, &target, &ignored) &&
        !differs_in(target.option, table, search->given) &&
        option_set(target.option, &changed, suggestion, SLICE(""), &search->advice->strings,
                   &ignored))
        *table = changed;
}

/* Leaving rows out makes any file load, so that must be seen to lose little. */
static bool does_harm(const struct search *search, const struct loaded *loaded)
{
    const char *path = search->given->file;

    if (loaded->info.lost_exceptions > 0)
        log_warning("%s: no options are suggested that leave out an exception", path);
    else if (loaded->info.bad_rows > loaded->info.rows)
        log_warning("%s: no options are suggested that leave out %" PRIu64 " of the %" PRIu64
                    " rows",
                    path, loaded->info.bad_rows, loaded->info.bad_rows + loaded->info.rows);
    return loaded->info.lost_exceptions > 0 || loaded->info.bad_rows > loaded->info.rows;
}

/*
 * A warning that still suggests something is a sign that the file is misread even now. The first
 * load had one of those, so as many warnings of another sort are better.
 */
static void keep_if_better(struct search *search, const struct table_config *table,
                           struct loaded *loaded)
{
    struct advice *advice = search->advice;
    size_t warnings = slice_count(buf_slice(&loaded->info.findings.warnings), '\n');

    if (warnings >= search->warnings_to_beat || loaded->info.findings.suggestions.len > 0 ||
        does_harm(search, loaded))
        return;
    search->warnings_to_beat = warnings;
    search->has_found = true;
    loaded_free(&advice->loaded);
    *advice = (struct advice){*table, *loaded, table_info(loaded->table).keys, advice->strings};
    advice->loaded.table = NULL;
    *loaded = (struct loaded){.table = loaded->table};
}

static void follow(struct search *search, const struct table_config *table,
                   const struct loaded *loaded, bool has_loaded);

/* NOLINTNEXTLINE(misc-no-recursion): MAX_TRIALS bounds it */
static void try_options(struct search *search, const struct table_config *before,
                        const struct table_config *table)
{
    struct load_input input = search->input;
    struct loaded loaded;
    struct error error;

    if (search->warnings_to_beat == 0 ||
        options_differ(SECTION_TABLE, before, table, NULL) == NULL ||
        search->trials++ >= MAX_TRIALS)
        return;
    input.config = table;
    input.sample.reads_on = table->source.skips_bad_rows != CHOICE_UNSET;

    bool good = load_table_with_progress_bar(input, &loaded, &error);
    if (good)
        keep_if_better(search, table, &loaded);
    table_unref(loaded.table);
    loaded.table = NULL;
    follow(search, table, &loaded, good);
    loaded_free(&loaded);
}

/* Tries a load's suggestions together, then each alone, and only then the leaving out of rows. */
/* NOLINTNEXTLINE(misc-no-recursion): MAX_TRIALS bounds it */
static void follow(struct search *search, const struct table_config *table,
                   const struct loaded *loaded, bool has_loaded)
{
    struct slice suggestions = buf_slice(&loaded->info.findings.suggestions);
    struct load_sample *sample = &search->input.sample;
    struct table_config together = *table;

    sample->line = MAX(sample->line, loaded->info.findings.last_line);
    if (!has_loaded)
        sample->rows = MAX(sample->rows, loaded->info.rows + 1);
    for (struct slice rest = suggestions, next; (next = slice_cut(&rest, '\n')).len > 0;)
        if (!is_about_bad_rows(next))
            apply(search, next, &together);
    try_options(search, table, &together);
    for (int is_last = 0; is_last < 2; is_last++) {
        for (struct slice rest = suggestions, next; (next = slice_cut(&rest, '\n')).len > 0;) {
            struct table_config alone = *table;

            if (is_about_bad_rows(next) == is_last)
                apply(search, next, &alone);
            if (options_differ(SECTION_TABLE, &alone, &together, NULL) != NULL)
                try_options(search, table, &alone);
        }
    }
}

bool advice_find(struct advice *advice, struct load_input input, const struct loaded *first,
                 bool has_loaded)
{
    struct search search = {
        advice, input, input.config,
        .warnings_to_beat = has_loaded
                                ? slice_count(buf_slice(&first->info.findings.warnings), '\n') + 1
                                : SIZE_MAX};

    if (first->info.findings.suggestions.len > 0 && first->stamp == STAMP_PIPE) {
        log_warning("%s: a pipe can be read only once, so no options are tried; save it as a file",
                    input.config->file);
        return false;
    }
    search.input.members = first->members;
    search.input.sample.rows = SAMPLE_ROWS;
    follow(&search, input.config, first, has_loaded);
    return search.has_found;
}

void advice_free(struct advice *advice)
{
    loaded_free(&advice->loaded);
    arena_free(&advice->strings);
}
