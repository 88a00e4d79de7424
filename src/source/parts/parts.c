#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/utf8.h"
#include "source/emit.h"
#include "source/parts/reading.h"
#include "table/record.h"

/* Parts are alike, so what is said of one tends to be said of all. It is passed on this often. */
#define MAX_REPEATS 3

struct parts {
    const char *path;
    struct reader *whole;
    const struct members *members;

    /* The first part that has rows, or else the last. It has been read up to its first row. */
    struct file_source model;
    struct error model_error;

    struct origins origins;
    uint64_t last_line;
    bool has_rows; /* some part that has ended has had rows */
    struct row_origin starts[];
};

static bool stop_at_row(void *found, const struct pair *pair, uint64_t line, struct error *error)
{
    (void)pair, (void)line, (void)error;
    *(bool *)found = true;
    return false;
}

/* If a part fails before its first row, that is the model, and parts_read() reports the failure. */
static void find_model(struct parts *parts)
{
    bool found = false;
    struct reader pattern = {.options = parts->whole->options,
                             .progress = parts->whole->progress,
                             .sink = stop_at_row,
                             .context = &found,
                             .error = &parts->model_error};

    for (size_t i = 0;
         part_read(&parts->model, parts->members, i, pattern) && i + 1 < parts->members->count; i++)
        file_source_close(&parts->model);
    if (found)
        error_clear(&parts->model_error);
}

/* Takes what the builder and the user need to know before there are any rows. */
static void follow_model(struct file_source *whole, const struct file_source *model)
{
    const struct source_info *from = &model->reader.info;
    struct source_info *info = &whole->reader.info;

    whole->format = model->format;
    *info = (struct source_info){.findings = info->findings,
                                 .format = from->format,
                                 .chosen_by = from->chosen_by,
                                 .compression = from->compression,
                                 .archive = info->archive != NULL ? info->archive : from->archive,
                                 .encoding = from->encoding,
                                 .reading = from->reading,
                                 .saved = from->saved,
                                 .fold = from->fold,
                                 .duplicates = from->duplicates,
                                 .match = from->match,
                                 .rules = from->rules,
                                 .has_two_key_columns = from->has_two_key_columns,
                                 .is_cidr_table = from->is_cidr_table};
    buf_printf(&info->columns, "%s", from->reading.columns);
    info->reading.columns = buf_slice(&info->columns).data;
    buf_add(&info->layout, buf_slice(&from->layout));
}

struct parts *parts_open(struct file_source *whole, const struct members *members)
{
    struct reader *reader = &whole->reader;
    struct parts *parts = calloc(1, sizeof *parts + members->count * sizeof *parts->starts);

    if (parts != NULL) {
        *parts = (struct parts){reader->path, reader, members, .origins.starts = parts->starts};
        find_model(parts);
        follow_model(whole, &parts->model);
        if (!reader->info.columns.failed)
            return parts;
    }
    (void)error_no_memory_for(reader->error, reader->path);
    parts_close(parts);
    return NULL;
}

/* A member is absent from the table only if it is absent from every part that has rows. */
static void note_absent(struct parts *parts, const struct findings *in_part)
{
    struct findings *absent = &parts->whole->info.absent;
    struct findings common = {.failed = absent->failed};

    EACH_FINDING (finding, in_part)
        if (!parts->has_rows || findings_count_like(absent, finding) > 0)
            findings_add(&common, *finding);
    findings_free(absent);
    *absent = common;
}

static void add_findings(struct parts *parts, const struct source_info *part, uint64_t first_line)
{
    struct source_info *info = &parts->whole->info;

    EACH_FINDING (finding, &part->findings) {
        if (findings_count_like(&info->findings, finding) < MAX_REPEATS)
            reader_add_finding(parts->whole, *finding);
    }
    if (part->last_faulty_line != 0)
        info->last_faulty_line = MAX(info->last_faulty_line, first_line + part->last_faulty_line);
    info->findings.failed |= part->findings.failed;
    info->skipped += part->skipped;
    info->bad_rows += part->bad_rows;
    info->lost_exceptions += part->lost_exceptions;
    info->has_empty_values |= part->has_empty_values;
    if (info->duplicate_advice[0] == '\0')
        memcpy(info->duplicate_advice, part->duplicate_advice, sizeof info->duplicate_advice);
    if (part->rows == 0)
        return;
    note_absent(parts, &part->absent);
    if (!parts->has_rows)
        info->reading.traits[READ_DELIMITER] = part->reading.traits[READ_DELIMITER];
    parts->has_rows = true;
}

static bool hand_on_rows(struct parts *parts, struct slice rows, uint64_t first_line)
{
    for (const char *at = rows.data; at < slice_end(rows);) {
        struct pair pair = record_read(at);
        uint64_t line;

        at = varint_read(slice_end(pair.value), &line);
        parts->last_line = MAX(parts->last_line, first_line + line);
        if (!reader_hand_on(parts->whole, &pair, first_line + line))
            return false;
    }
    return true;
}

static bool take_part(struct parts *parts, struct part_pool *pool, const char *path,
                      struct file_summary *summary)
{
    uint64_t first_line = parts->last_line;
    struct slice rows;
    bool going;

    parts->starts[parts->origins.count++] = (struct row_origin){path, first_line};
    do {
        going = part_pool_take_rows(pool, &rows) && hand_on_rows(parts, rows, first_line);
    } while (going && rows.len > 0);
    if (!going)
        part_pool_stop(pool); /* what has been found in the part so far may explain the failure */

    const struct part_outcome *outcome = part_pool_outcome(pool);
    add_findings(parts, &outcome->info, first_line);
    if (going && !outcome->is_good)
        *parts->whole->error = outcome->error;
    if (!going || !outcome->is_good)
        return false;
    summary_add(summary, path, outcome->summary);
    part_pool_next_part(pool);
    return true;
}

static bool check_model(const struct parts *parts)
{
    if (error_is_set(&parts->model_error))
        *parts->whole->error = parts->model_error;
    return !error_is_set(&parts->model_error);
}

bool parts_read(struct parts *parts, struct file_summary *summary)
{
    const struct members *members = parts->members;
    struct reader *whole = parts->whole;
    struct error name;

    if (members->scraps > 0)
        reader_note(whole, 0, "left out %zu file%s named as a backup or as unfinished, such as %s",
                    members->scraps, members->scraps == 1 ? "" : "s", members->first_scrap.text);
    progress_begin(whole->progress, PHASE_READING, members->size);

    struct part_pool *pool =
        check_model(parts) ? part_pool_start(members, &parts->model.reader, whole) : NULL;
    bool read = pool != NULL;

    whole->part_name = name.text;
    for (size_t i = 0; read && i < members->count; i++) {
        whole->path = members->all[i].path;
        utf8_printable(slice_of(whole->path + members->base_len), name.text, sizeof name.text);
        read = take_part(parts, pool, whole->path, summary);
    }
    if (error_is_set(&parts->model_error)) {
        utf8_printable(slice_of(parts->model.reader.path + members->base_len), name.text,
                       sizeof name.text);
        add_findings(parts, &parts->model.reader.info, 0);
    }
    part_pool_free(pool);
    whole->path = parts->path;
    whole->part_name = NULL;
    reader_note_bad_rows(whole);
    return read && (whole->info.absent.count == 0 ||
                    error_set(whole->error, "%s: %s", parts->path, whole->info.absent.first->text));
}

const struct origins *parts_origins(const struct parts *parts)
{
    return &parts->origins;
}

void parts_close(struct parts *parts)
{
    if (parts == NULL)
        return;
    file_source_close(&parts->model);
    free(parts);
}
