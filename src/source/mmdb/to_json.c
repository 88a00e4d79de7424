#if HAVE_MAXMINDDB
#include "source/mmdb/to_json.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/base64.h"
#include "base/json.h"
#include "base/limits.h"

#define MAX_PATH_DEPTH 16

/* Writes as few digits as give the same number back. */
static void add_real(struct buf *out, double number, bool is_single)
{
    char text[40] = "null";

    for (int digits = is_single ? 6 : 15; isfinite(number) && digits <= 17; digits++) {
        snprintf(text, sizeof text, "%.*g", digits, number);
        if (is_single ? strtof(text, NULL) == (float)number : strtod(text, NULL) == number)
            break;
    }
    buf_add(out, slice_of(text));
}

static void add_uint128(struct buf *out, const MMDB_entry_data_s *data)
{
    __extension__ unsigned __int128 number = 0;
    char digits[40];
    char *at = digits + sizeof digits;

#if MMDB_UINT128_IS_BYTE_ARRAY
    for (size_t i = 0; i < 16; i++)
        number = number << 8 | data->uint128[i];
#else
    number = data->uint128;
#endif
    do {
        *--at = (char)('0' + number % 10);
    } while ((number /= 10) != 0);
    buf_add(out, slice_between(at, digits + sizeof digits));
}

static struct slice text_of(const MMDB_entry_data_s *data)
{
    return data->data_size > 0 ? (struct slice){data->utf8_string, data->data_size} : SLICE("");
}

static void add_scalar(struct buf *out, const MMDB_entry_data_s *data)
{
    switch (data->type) {
    case MMDB_DATA_TYPE_UTF8_STRING:
        json_add_string(out, text_of(data));
        break;
    case MMDB_DATA_TYPE_BYTES:
        buf_add_byte(out, '"');
        base64_encode(out, text_of(data));
        buf_add_byte(out, '"');
        break;
    case MMDB_DATA_TYPE_DOUBLE:
        add_real(out, data->double_value, false);
        break;
    case MMDB_DATA_TYPE_FLOAT:
        add_real(out, data->float_value, true);
        break;
    case MMDB_DATA_TYPE_UINT16:
        buf_add_number(out, data->uint16);
        break;
    case MMDB_DATA_TYPE_UINT32:
        buf_add_number(out, data->uint32);
        break;
    case MMDB_DATA_TYPE_UINT64:
        buf_add_number(out, data->uint64);
        break;
    case MMDB_DATA_TYPE_UINT128:
        add_uint128(out, data);
        break;
    case MMDB_DATA_TYPE_INT32:
        buf_printf(out, "%" PRId32, data->int32);
        break;
    case MMDB_DATA_TYPE_BOOLEAN:
        buf_add(out, data->boolean ? SLICE("true") : SLICE("false"));
        break;
    default:
        buf_add(out, SLICE("null"));
    }
}

/* Takes one value from the list. It stops early once the JSON is too long to be served. */
/* NOLINTNEXTLINE(misc-no-recursion): the library allows 512 levels */
static bool add_value(struct buf *out, const MMDB_entry_data_list_s **list)
{
    if (*list == NULL)
        return false;

    const MMDB_entry_data_s *data = &(*list)->entry_data;
    bool is_map = data->type == MMDB_DATA_TYPE_MAP;
    *list = (*list)->next;
    if (!is_map && data->type != MMDB_DATA_TYPE_ARRAY) {
        add_scalar(out, data);
        return true;
    }
    buf_add_byte(out, is_map ? '{' : '[');
    for (uint32_t i = 0; i < data->data_size && out->len <= MAX_VALUE; i++) {
        buf_add(out, i > 0 ? SLICE(",") : SLICE(""));
        if (is_map && (*list == NULL || (*list)->entry_data.type != MMDB_DATA_TYPE_UTF8_STRING ||
                       !add_value(out, list)))
            return false;
        buf_add(out, is_map ? SLICE(":") : SLICE(""));
        if (!add_value(out, list))
            return false;
    }
    buf_add_byte(out, is_map ? '}' : ']');
    return true;
}

/* A string is added as text, and anything else as JSON. */
static int add_entry(MMDB_entry_s *entry, struct buf *out, bool *json)
{
    MMDB_entry_data_list_s *list = NULL;
    int status = MMDB_get_entry_data_list(entry, &list);
    const MMDB_entry_data_list_s *rest = list;

    *json = status != MMDB_SUCCESS || list->entry_data.type != MMDB_DATA_TYPE_UTF8_STRING;
    if (!*json)
        buf_add(out, text_of(&list->entry_data));
    else if (status == MMDB_SUCCESS && !add_value(out, &rest))
        status = MMDB_INVALID_DATA_ERROR;
    MMDB_free_entry_data_list(list);
    return status;
}

/* Follows a path such as country.iso_code or subdivisions.0.names.en. */
static int find_member(MMDB_entry_s *entry, struct slice path, MMDB_entry_s *member, bool *found)
{
    const char *steps[MAX_PATH_DEPTH + 1] = {0};
    MMDB_entry_data_s data = {0};
    char text[256];

    *found = false;
    if (path.len >= sizeof text)
        return MMDB_SUCCESS;
    *copy_bytes(text, path.data, path.len) = '\0';

    char *rest = text;
    for (size_t i = 0; i < MAX_PATH_DEPTH && rest != NULL; i++)
        steps[i] = strsep(&rest, ".");

    int status = MMDB_aget_value(entry, &data, steps);
    *member = (MMDB_entry_s){entry->mmdb, data.offset};
    *found = status == MMDB_SUCCESS && data.has_data && rest == NULL;
    return status == MMDB_LOOKUP_PATH_DOES_NOT_MATCH_DATA_ERROR ||
                   status == MMDB_INVALID_LOOKUP_PATH_ERROR
               ? MMDB_SUCCESS
               : status;
}

struct mmdb_record {
    MMDB_entry_s *entry;
    struct buf *text;
    int status;
};

static bool read_member(void *context, size_t number, struct slice path, struct picked *field)
{
    struct mmdb_record *record = context;
    MMDB_entry_s member;

    (void)number;
    record->text->len = 0;
    record->status = find_member(record->entry, path, &member, &field->is_present);
    if (field->is_present)
        record->status = add_entry(&member, record->text, &field->json);
    field->value = buf_slice(record->text);
    return record->status == MMDB_SUCCESS;
}

int mmdb_record_value(MMDB_entry_s *entry, struct selector *selector, struct buf *out, bool *json)
{
    struct mmdb_record record = {entry, out, MMDB_SUCCESS};
    struct picked field;

    out->len = 0;
    if (selector->reader->options->value == NULL) {
        record.status = add_entry(entry, out, json);
    } else if (selector_value(selector, read_member, &record, &field)) {
        *json = field.json || !field.is_present;
        out->len = selector->gathers ? 0 : out->len;
        buf_add(out, selector->gathers ? field.value : SLICE(""));
    }
    return out->failed || selector->value.failed || selector->values.slices.failed
               ? MMDB_OUT_OF_MEMORY_ERROR
               : record.status;
}

#else
typedef int without_maxminddb; /* ISO C does not allow an empty file */
#endif
