#include "builder/duplicates.h"

#include <inttypes.h>

#include "base/json.h"
#include "base/limits.h"
#include "base/utf8.h"
#include "builder/staging/staging.h"
#include "table/record.h"

const char *duplicates_name(size_t policy)
{
    static const char *const names[] = {"error", "first", "last", "all", "every"};

    return policy < COUNT_OF(names) ? names[policy] : NULL;
}

bool duplicates_error(struct error *error, struct quoted key, struct row_origin first,
                      struct row_origin second, const char *advice)
{
    if (advice == NULL || advice[0] == '\0')
        advice = "remove one, or set duplicates to first, last or all";
    if (first.line == 0)
        return error_set(
            error, "%s:%" PRIu64 ": duplicate key %s has a different value on an earlier line; %s",
            second.path, second.line, key.text, advice);
    if (first.path != second.path)
        return error_set(
            error, "%s:%" PRIu64 ": duplicate key %s has a different value at %s:%" PRIu64 "; %s",
            second.path, second.line, key.text, first.path, first.line, advice);
    return error_set(error,
                     "%s:%" PRIu64 ": duplicate key %s has different values on lines %" PRIu64
                     " and %" PRIu64 "; %s",
                     second.path, second.line, key.text, first.line, second.line, advice);
}

const char *duplicates_add_element(struct buf *array, struct pair pair)
{
    buf_add_byte(array, array->len == 0 ? '[' : ',');
    if (pair.json)
        buf_add(array, pair.value);
    else if (utf8_valid(pair.value))
        json_add_string(array, pair.value);
    else
        return "cannot hold bytes that are not UTF-8";
    return array->len < MAX_VALUE ? NULL : "passes the limit of 16 MiB for a value";
}

bool duplicates_array_error(struct error *error, struct row_origin at, struct quoted key,
                            const char *fault)
{
    return error_set(error,
                     "%s:%" PRIu64
                     ": the JSON array of the values of key %s %s; set duplicates to first or last",
                     at.path, at.line, key.text, fault);
}

/* An open-addressed set of entries. A cell holds an entry's position plus one. */
struct set {
    uint32_t *cells;
    size_t mask;
    const struct entry *entries;
};

static bool set_begin(struct set *set, struct resolver *resolver,
                      const struct partition_builder *builder)
{
    size_t size = 16;

    while (size < 3 * builder->count)
        size *= 2;
    resolver->set.len = 0;
    *set = (struct set){buf_add_zeros(&resolver->set, size * sizeof(uint32_t)), size - 1,
                        builder->entries};
    return set->cells != NULL;
}

static bool same_key(const struct entry *a, const struct entry *b)
{
    return a->hash == b->hash &&
           slice_equal(record_read(a->record).key, record_read(b->record).key);
}

static bool same_record(const struct entry *a, const struct entry *b)
{
    return a->hash == b->hash && a->size == b->size && memcmp(a->record, b->record, a->size) == 0;
}

/* Returns the cell that holds an equal entry, or else the empty cell where this one belongs. */
static ALWAYS_INLINE uint32_t *set_find(struct set *set, const struct entry *entry, uint64_t hash,
                                        bool (*same)(const struct entry *, const struct entry *))
{
    uint32_t *cell;

    while (*(cell = &set->cells[hash & set->mask]) != 0 && !same(&set->entries[*cell - 1], entry))
        hash++;
    return cell;
}

/* Keeps the earliest of the conflicts that it is shown. */
static void note_conflict(struct resolver *resolver, const struct entry *first,
                          const struct entry *second, uint64_t *line, struct error *error)
{
    if (*line != 0 && *line < staging_line(second))
        return;
    *line = staging_line(second);
    resolver->suspect = first->kept ? first->hash : 0;
    duplicates_error(error, quote_slice(record_read(first->record).key),
                     origin_of(resolver->origins, resolver->path, staging_line(first)),
                     origin_of(resolver->origins, resolver->path, *line), resolver->advice);
}

static bool keep_one(struct resolver *resolver, struct partition_builder *builder, uint64_t *line,
                     struct error *error)
{
    struct entry *entries = builder->entries;
    struct set set;
    uint32_t kept = 0;

    if (!set_begin(&set, resolver, builder))
        return error_no_memory(error);
    for (size_t i = 0; i < builder->count; i++) {
        uint32_t *cell = set_find(&set, &entries[i], entries[i].hash, same_key);

        if (*cell == 0) {
            entries[kept] = entries[i];
            *cell = ++kept;
        } else if (resolver->policy == DUPLICATES_LAST) {
            entries[*cell - 1] = entries[i];
        } else if (resolver->policy == DUPLICATES_ERROR &&
                   !same_record(&entries[*cell - 1], &entries[i])) {
            note_conflict(resolver, &entries[*cell - 1], &entries[i], line, error);
        }
    }
    builder->count = kept;
    return *line == 0;
}

static bool drop_repeated_rows(struct resolver *resolver, struct partition_builder *builder)
{
    struct entry *entries = builder->entries;
    struct set set;
    uint32_t kept = 0;

    if (!set_begin(&set, resolver, builder))
        return false;
    for (size_t i = 0; i < builder->count; i++) {
        uint64_t hash =
            hash_bytes((struct slice){entries[i].record, entries[i].size}, entries[i].hash);
        uint32_t *cell = set_find(&set, &entries[i], hash, same_record);

        if (*cell == 0) {
            entries[kept] = entries[i];
            *cell = ++kept;
        }
    }
    builder->count = kept;
    return true;
}

struct link {
    uint32_t next; /* the key's next row, or 0 */
    bool follows;  /* another row of the key came before */
};

static const struct link *link_rows(struct resolver *resolver,
                                    const struct partition_builder *builder)
{
    struct set set;

    resolver->links.len = 0;
    struct link *links = buf_add_zeros(&resolver->links, builder->count * sizeof *links);
    if (links == NULL || !set_begin(&set, resolver, builder))
        return NULL;
    for (uint32_t i = 0; i < builder->count; i++) {
        uint32_t *cell = set_find(&set, &builder->entries[i], builder->entries[i].hash, same_key);

        if (*cell != 0) {
            links[*cell - 1].next = i;
            links[i].follows = true;
        }
        *cell = i + 1;
    }
    return links;
}

static bool add_element(struct resolver *resolver, const struct entry *row, uint64_t *line,
                        struct error *error)
{
    struct pair pair = record_read(row->record);
    const char *fault = duplicates_add_element(&resolver->array, pair);

    if (fault == NULL)
        return true;
    *line = staging_line(row);
    return duplicates_array_error(error, origin_of(resolver->origins, resolver->path, *line),
                                  quote_slice(pair.key), fault);
}

/* Gives the entry the array of values that add_element() has gathered. */
static bool finish_array(struct resolver *resolver, struct entry *entry)
{
    buf_add_byte(&resolver->array, ']');

    struct pair pair = {record_read(entry->record).key, buf_slice(&resolver->array), true};
    char *record = arena_alloc(&resolver->merged, record_size(&pair));
    if (record == NULL || resolver->array.failed)
        return false;
    entry->record = record;
    entry->size = (uint32_t)(record_write(record, &pair) - record);
    resolver->array.len = 0;
    return true;
}

/* An exception has no value to put in an array, and so takes the place of the key's other rows. */
static const struct entry *find_exception(const struct entry *entries, const struct link *links,
                                          uint32_t row)
{
    do {
        struct pair pair = record_read(entries[row].record);

        if (is_exception(pair.value, pair.json))
            return &entries[row];
    } while ((row = links[row].next) != 0);
    return NULL;
}

static bool keep_all(struct resolver *resolver, struct partition_builder *builder, uint64_t *line,
                     struct error *error)
{
    const struct link *links;
    size_t kept = 0;

    arena_free(&resolver->merged);
    resolver->array.len = 0;
    if ((resolver->policy == DUPLICATES_ALL && !drop_repeated_rows(resolver, builder)) ||
        (links = link_rows(resolver, builder)) == NULL)
        return error_no_memory(error);
    for (uint32_t i = 0; i < builder->count; i++) {
        uint32_t row = i;

        if (links[i].follows)
            continue;

        const struct entry *exception = find_exception(builder->entries, links, row);
        if (exception != NULL) {
            builder->entries[kept++] = *exception;
            continue;
        }
        do {
            if (!add_element(resolver, &builder->entries[row], line, error))
                return false;
        } while ((row = links[row].next) != 0);
        builder->entries[kept] = builder->entries[i];
        if (!finish_array(resolver, &builder->entries[kept++]))
            return error_no_memory(error);
    }
    builder->count = kept;
    return true;
}

bool duplicates_resolve(struct resolver *resolver, struct partition_builder *builder,
                        uint64_t *line, struct error *error)
{
    *line = 0;
    return (duplicates_make_arrays(resolver->policy) ? keep_all : keep_one)(resolver, builder, line,
                                                                            error);
}

void resolver_free(struct resolver *resolver)
{
    buf_free(&resolver->set);
    buf_free(&resolver->links);
    buf_free(&resolver->array);
    arena_free(&resolver->merged);
}
