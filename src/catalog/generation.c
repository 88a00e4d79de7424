#include "catalog/generation.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"

struct generation *generation_new(const char *source, const struct file_reading *reading,
                                  const struct findings *findings)
{
    size_t size = strlen(source) + 1;
    size_t columns_size = strlen(reading->columns) + 1;
    struct generation *generation = calloc(1, sizeof *generation + size + columns_size);

    if (generation == NULL)
        return NULL;
    generation->refs = 1;
    memcpy(generation->source, source, size);
    generation->reading = *reading;
    generation->reading.columns = memcpy(generation->source + size, reading->columns, columns_size);
    findings_add_all(&generation->warnings, findings, SEVERITY_WARNING);
    if (!generation->warnings.failed)
        return generation;
    generation_unref(generation);
    return NULL;
}

bool generation_set_token_file(struct generation *generation, const char *path)
{
    return path == NULL || (generation->token_file = strdup(path)) != NULL;
}

void generation_set_table(struct generation *generation, struct table *table, uint64_t build_time)
{
    generation->id = random_seed();
    generation->table = table;
    generation->info = table_info(table);
    generation->loaded_at = time(NULL);
    generation->build_time = build_time;
}

void generation_share_table(struct generation *generation, const struct generation *other)
{
    table_unref(generation->table);
    generation->id = other->id;
    generation->table = table_ref(other->table);
    generation->info = other->info;
    generation->loaded_at = other->loaded_at;
    generation->build_time = other->build_time;
}

struct digest_text digest_text(uint64_t digest)
{
    struct digest_text shown;

    snprintf(shown.text, sizeof shown.text, "%016" PRIx64, digest);
    return shown;
}

struct digest_text digest_of(const struct generation *generation)
{
    return generation != NULL ? digest_text(generation->info.digest) : (struct digest_text){""};
}

void generation_unpin(struct generation *generation)
{
    if (generation->pin != NULL)
        --*generation->pin;
    generation->pin = NULL;
}

struct generation *generation_ref(struct generation *generation)
{
    if (generation != NULL)
        generation->refs++;
    return generation;
}

void generation_unref(struct generation *generation)
{
    if (generation == NULL || --generation->refs > 0)
        return;
    generation_unpin(generation);
    table_unref(generation->table);
    findings_free(&generation->warnings);
    free(generation->token_file);
    free(generation);
}
