#include "proto/fields.h"

static bool is_wanted(const struct projection *projection, const struct wanted_fields *wanted)
{
    bool is_same = projection->render == wanted->render && projection->style == wanted->style &&
                   projection->count == wanted->count;

    for (size_t i = 0; is_same && i < wanted->count; i++)
        is_same = projection->fields[i].path.len == wanted->paths[i].len &&
                  same_bytes(projection->fields[i].path.data, wanted->paths[i].data,
                             wanted->paths[i].len);
    return is_same;
}

const struct table_entry *fields_find(struct field_entries *fields, const struct view *view,
                                      const struct table_entry *table,
                                      const struct wanted_fields *wanted)
{
    for (size_t i = 0; i < KEPT_FIELDS; i++) {
        size_t number = (fields->latest + i) % KEPT_FIELDS;
        const struct field_entry *kept = &fields->kept[number];

        if (kept->table == table && kept->serial == view->serial &&
            is_wanted(kept->entry.projection, wanted)) {
            fields->latest = number;
            return &kept->entry;
        }
    }
    return NULL;
}

const struct table_entry *fields_add(struct field_entries *fields, const struct view *view,
                                     const struct table_entry *table,
                                     const struct wanted_fields *wanted)
{
    struct projection *projection = projection_new(table->current->info.columns, wanted->render,
                                                   wanted->style, wanted->paths, wanted->count);

    if (projection == NULL)
        return NULL;
    fields->latest = fields->oldest++ % KEPT_FIELDS;

    struct field_entry *kept = &fields->kept[fields->latest];
    projection_unref(kept->entry.projection);
    *kept = (struct field_entry){*table, table, view->serial};
    kept->entry.projection = projection;
    kept->entry.is_direct = false;
    return &kept->entry;
}

void fields_free(struct field_entries *fields)
{
    for (size_t i = 0; i < KEPT_FIELDS; i++)
        projection_unref(fields->kept[i].entry.projection);
    *fields = (struct field_entries){0};
}

struct slice fields_decode_path(const struct columns *columns, struct slice path,
                                char room[MAX_KEY])
{
    char *out = room;

    if (path.len > MAX_KEY || !slice_has(path, '%') || columns_find(columns, path) != NO_COLUMN)
        return path;
    for (const char *at = path.data; at < slice_end(path); at++) {
        bool is_escape = *at == '%' && slice_end(path) - at > 2 && hex_digit(at[1]) >= 0 &&
                         hex_digit(at[2]) >= 0;

        *out++ = (char)(is_escape ? hex_digit(at[1]) * 16 + hex_digit(at[2]) : *at);
        at += is_escape ? 2 : 0;
    }
    return slice_between(room, out);
}
