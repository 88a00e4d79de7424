#include "base/url.h"
#include "base/utf8.h"
#include "source/parts/folder_names.h"

/* Hive and Spark write the first for a null, and DuckDB the second. */
static bool is_null(struct slice value)
{
    return slice_equal(value, SLICE("__HIVE_DEFAULT_PARTITION__")) ||
           slice_equal(value, SLICE("NULL"));
}

/* Those programs escape a byte as a URL does. There is room for the result. */
static struct slice decode(struct slice text, struct buf *out)
{
    size_t start = out->len;

    for (size_t i = 0; i < text.len; i++) {
        int byte = url_escaped_byte(slice_from(text, i));

        buf_add_byte(out, (char)(byte >= 0 ? byte : text.data[i]));
        i += byte >= 0 ? 2 : 0;
    }
    return slice_from(buf_slice(out), start);
}

bool folder_columns_read(struct folder_columns *columns, const char *path)
{
    if (strchr(path, '=') == NULL)
        return true;
    if (buf_reserve(&columns->text, strlen(path) + 1) == NULL)
        return false;
    for (struct slice rest = slice_of(path); slice_has(rest, '/');) {
        struct slice folder = slice_cut(&rest, '/');
        bool is_pair = slice_has(folder, '=');
        struct slice name = decode(slice_cut(&folder, '='), &columns->text);
        struct slice value = decode(folder, &columns->text);

        if (!is_pair || name.len == 0 || !utf8_valid(name) || !utf8_valid(value) ||
            name_list_has(&columns->names, name))
            continue;
        name_list_add(&columns->names, name);
        name_list_add(&columns->values, is_null(value) ? (struct slice){0} : value);
    }
    return !columns->names.slices.failed && !columns->values.slices.failed;
}

void folder_columns_free(struct folder_columns *columns)
{
    name_list_free(&columns->names);
    name_list_free(&columns->values);
    buf_free(&columns->text);
}
