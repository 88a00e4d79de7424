#include <inttypes.h>

#include "base/log.h"
#include "config/options/options.h"
#include "phfctl/progress_bar.h"
#include "phfd/modes.h"

#define MAX_TRIALS 16

/* A trial builds its table from this many rows, and from any more before the faults seen so far. */
#define SAMPLE_ROWS 100000

/* One way to read the file, and what has come of it. */
struct trial {
    struct table_config table;
    struct loaded loaded; /* without its table */
    uint64_t keys;
    bool has_loaded;
};

struct search {
    struct load_input input;
    struct arena *strings;
    size_t count;
    struct trial trials[1 + MAX_TRIALS]; /* the first has the options that were given */
};

static bool leaves_out_rows(const struct remedy *remedy)
{
    return strcmp(remedy->options->name, "bad-rows") == 0;
}

static bool has_remedy(const struct finding *finding)
{
    return finding->severity != SEVERITY_NOTE && finding->remedy.options->name != NULL;
}

static void apply(struct search *search, const struct remedy *remedy, struct table_config *table)
{
    for (const struct assignment *each = remedy->options; each->name != NULL; each++) {
        struct table_config changed = *table;
        struct option_target target;
        struct error ignored;

        if (!option_find(slice_of(each->name), SECTION_TABLE, NULL, &target, &ignored))
            continue;
        if (*each->value == '\0')
            option_unset(target.option, table);
        else if (option_set(target.option, &changed, slice_of(each->value), SLICE(""),
                            search->strings, &ignored))
            *table = changed;
    }
}

static void log_trial(const struct trial *trial)
{
    const struct loaded *loaded = &trial->loaded;
    struct buf flags = {0};

    add_options(&trial->table, true, &flags);
    if (trial->has_loaded)
        log_info("%s: tried%.*s: it keeps %s%" PRIu64 " row%s", trial->table.file, (int)flags.len,
                 buf_slice(&flags).data, loaded->is_sampled ? "at least " : "", loaded->info.rows,
                 loaded->info.rows == 1 ? "" : "s");
    else
        log_info("%s: tried%.*s: it does not load", trial->table.file, (int)flags.len,
                 buf_slice(&flags).data);
    buf_free(&flags);
}

static void follow(struct search *search, const struct trial *trial);

/* NOLINTNEXTLINE(misc-no-recursion): MAX_TRIALS bounds it */
static void try_options(struct search *search, const struct table_config *table)
{
    struct load_input input = search->input;
    struct error error;

    for (size_t i = 0; i < search->count; i++)
        if (i == MAX_TRIALS ||
            options_differ(SECTION_TABLE, &search->trials[i].table, table, NULL) == NULL)
            return;

    struct trial *trial = &search->trials[search->count++];
    trial->table = *table;
    input.config = &trial->table;
    input.sample.reads_on = table->source.skips_bad_rows != CHOICE_UNSET;
    trial->has_loaded = load_table_with_progress_bar(input, &trial->loaded, &error);
    trial->keys = trial->has_loaded ? table_info(trial->loaded.table).keys : 0;
    table_unref(trial->loaded.table);
    trial->loaded.table = NULL;
    log_trial(trial);
    follow(search, trial);
}

/* Tries a reading's remedies together, then each alone, and only then the leaving out of rows. */
/* NOLINTNEXTLINE(misc-no-recursion): MAX_TRIALS bounds it */
static void follow(struct search *search, const struct trial *trial)
{
    const struct source_info *info = &trial->loaded.info;
    struct load_sample *sample = &search->input.sample;
    struct table_config together = trial->table;

    sample->line = MAX(sample->line, info->last_faulty_line);
    if (!trial->has_loaded)
        sample->rows = MAX(sample->rows, info->rows + 1);
    EACH_FINDING (finding, &info->findings)
        if (has_remedy(finding) && !leaves_out_rows(&finding->remedy))
            apply(search, &finding->remedy, &together);
    try_options(search, &together);
    for (int is_last = 0; is_last < 2; is_last++) {
        EACH_FINDING (finding, &info->findings) {
            struct table_config alone = trial->table;

            if (has_remedy(finding) && leaves_out_rows(&finding->remedy) == is_last)
                apply(search, &finding->remedy, &alone);
            try_options(search, &alone);
        }
    }
}

static size_t count_warnings(const struct trial *trial, bool with_remedy)
{
    size_t count = 0;

    EACH_FINDING (finding, &trial->loaded.info.findings)
        count += finding->severity == SEVERITY_WARNING && (!with_remedy || has_remedy(finding));
    return count;
}

/* Two samples end at different rows, so for them it is only known how many they leave out. */
static bool keeps_fewer(const struct trial *trial, const struct trial *other)
{
    const struct source_info *own = &trial->loaded.info, *others = &other->loaded.info;

    return trial->loaded.is_sampled || other->loaded.is_sampled
               ? other->loaded.is_sampled &&
                     (!trial->loaded.is_sampled || own->bad_rows > others->bad_rows)
               : own->rows < others->rows;
}

/* A warning that still has a remedy is a sign that the file is misread even now. */
static bool is_clean(const struct search *search, const struct trial *trial)
{
    const struct trial *given = search->trials;

    return trial->has_loaded && count_warnings(trial, true) == 0 &&
           (!given->has_loaded || count_warnings(trial, false) <= count_warnings(given, false));
}

/* Leaving rows out makes any file load, so it must lose little, and nothing that can be kept. */
static bool does_harm(const struct search *search, const struct trial *trial)
{
    const struct source_info *info = &trial->loaded.info;
    bool is_needless = false;

    for (const struct trial *other = search->trials;
         info->bad_rows > 0 && other < search->trials + search->count; other++)
        is_needless |= other->has_loaded && keeps_fewer(trial, other);
    if (info->lost_exceptions > 0)
        log_warning("%s: no options are suggested that leave out an exception", trial->table.file);
    else if (info->bad_rows > info->rows)
        log_warning("%s: no options are suggested that leave out %" PRIu64 " of the %" PRIu64
                    " rows",
                    trial->table.file, info->bad_rows, info->bad_rows + info->rows);
    return is_needless || info->lost_exceptions > 0 || info->bad_rows > info->rows;
}

/* Of the readings that load cleanly, this returns the one that keeps the most rows, or NULL. */
static struct trial *choose(struct search *search)
{
    struct trial *best = NULL;

    for (struct trial *trial = search->trials + 1; trial < search->trials + search->count; trial++)
        if (is_clean(search, trial) &&
            (best == NULL || keeps_fewer(best, trial) ||
             (!keeps_fewer(trial, best) &&
              count_warnings(trial, false) < count_warnings(best, false))) &&
            !does_harm(search, trial))
            best = trial;
    return best;
}

bool advice_find(struct advice *advice, struct load_input input, const struct loaded *first,
                 bool has_loaded)
{
    struct search search = {
        input, &advice->strings, 1, {{*input.config, *first, .has_loaded = has_loaded}}};
    bool has_any = false;

    EACH_FINDING (finding, &first->info.findings)
        has_any |= has_remedy(finding);
    if (has_any && first->stamp == STAMP_PIPE) {
        log_warning("%s: a pipe can be read only once, so no options are tried; save it as a file",
                    input.config->file);
        return false;
    }
    search.input.members = first->members;
    search.input.sample.rows = SAMPLE_ROWS;
    follow(&search, search.trials);

    struct trial *best = choose(&search);
    if (best != NULL)
        *advice = (struct advice){best->table, best->loaded, best->keys, advice->strings};
    for (struct trial *trial = search.trials + 1; trial < search.trials + search.count; trial++)
        if (trial != best)
            loaded_free(&trial->loaded);
    return best != NULL;
}

void advice_free(struct advice *advice)
{
    loaded_free(&advice->loaded);
    arena_free(&advice->strings);
}
