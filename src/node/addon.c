/*
 * The part of the Node.js package that is written in C. index.js builds on it, and sees to the
 * types of the arguments. It has no state of its own, so any thread may load it.
 */
#define NAPI_VERSION 8
#include <inttypes.h>
#include <node_api.h>
#include <phfd.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SHORT_TEXT 256

/* What a call works with. The texts that did not fit on the stack are freed when it ends. */
struct call {
    napi_env env;
    napi_value arguments[2];
    struct phfd_table **table;
    void **allocations; /* each starts with a pointer to the next */
    size_t used;
    char room[16 * SHORT_TEXT];
};

/* Always returns NULL. */
static void *fail(const struct call *call, int code, const char *message)
{
    static const char *const names[] = {"PHFD_BAD_KEY",  "PHFD_REMOVED", "PHFD_NOT_READY",
                                        "PHFD_BAD_FILE", "PHFD_SYSTEM",  "PHFD_BAD_CALL",
                                        "PHFD_NO_COLUMN"};

    napi_throw_error(call->env, names[-(code >= PHFD_NO_COLUMN ? code : PHFD_SYSTEM) - 1], message);
    return NULL;
}

static void *fail_in_table(const struct call *call, int code)
{
    return fail(call, code, phfd_message(*call->table));
}

static void *allocate(struct call *call, size_t size)
{
    void **block = malloc(sizeof *block + size);

    if (block == NULL)
        return fail(call, PHFD_SYSTEM, "out of memory");
    *block = (void *)call->allocations;
    call->allocations = block;
    return (void *)(block + 1);
}

/* Node writes U+FFFD for half of a surrogate pair, and that might be another key. */
static bool is_faithful(const struct call *call, napi_value string, struct phfd_key text)
{
    bool is_same = memchr(text.data, 0xef, text.len) == NULL;
    napi_value again;

    if (!is_same && napi_create_string_utf8(call->env, text.data, text.len, &again) == napi_ok)
        napi_strict_equals(call->env, string, again, &is_same);
    return is_same ||
           fail(call, PHFD_BAD_KEY, "the string is not valid Unicode; give bytes") != NULL;
}

/* Takes a string, which gets a NUL after it, or bytes. Anything else gives a text with no data. */
static bool read_text(struct call *call, napi_value value, struct phfd_key *text)
{
    size_t space = sizeof call->room - call->used, len = 0;
    char *bytes = call->room + call->used;
    void *data = NULL;

    if (napi_get_value_string_utf8(call->env, value, space >= SHORT_TEXT ? bytes : NULL, space,
                                   &len) != napi_ok) {
        bool is_bytes =
            napi_get_typedarray_info(call->env, value, NULL, &len, &data, NULL, NULL) == napi_ok;

        *text = (struct phfd_key){is_bytes && data == NULL ? "" : data, len};
        return true;
    }
    if (space >= SHORT_TEXT && len + sizeof "\U0010ffff" < space) {
        call->used += len + 1;
    } else {
        napi_get_value_string_utf8(call->env, value, NULL, 0, &len);
        if ((bytes = allocate(call, len + 1)) == NULL)
            return false;
        napi_get_value_string_utf8(call->env, value, bytes, len + 1, &len);
    }
    *text = (struct phfd_key){bytes, len};
    return is_faithful(call, value, *text);
}

static const char *read_name(struct call *call, napi_value value)
{
    struct phfd_key text;

    if (!read_text(call, value, &text))
        return NULL;
    return text.data != NULL && memchr(text.data, 0, text.len) == NULL
               ? text.data
               : fail(call, PHFD_BAD_CALL, "a name may not hold a NUL");
}

static napi_value make_text(const struct call *call, const char *data, size_t len)
{
    napi_value text = NULL;

    if (phfd_is_utf8(data, len))
        napi_create_string_utf8(call->env, data, len, &text);
    else
        napi_create_buffer_copy(call->env, len, data, NULL, &text);
    return text;
}

/* The second may be NULL. */
static napi_value make_array(const struct call *call, napi_value first, napi_value second)
{
    napi_value array = NULL;

    napi_create_array(call->env, &array);
    napi_set_element(call->env, array, 0, first);
    if (second != NULL)
        napi_set_element(call->env, array, 1, second);
    return array;
}

static napi_value make_value(const struct call *call, struct phfd_value value)
{
    napi_value text = make_text(call, value.data, value.len);

    return value.is_json ? make_array(call, text, NULL) : text;
}

static void free_handle(napi_env env, void *handle, void *unused)
{
    (void)env, (void)unused;
    phfd_close(*(struct phfd_table **)handle);
    free(handle);
}

/* Takes over the table, which is NULL if memory has run out. */
static napi_value make_handle(const struct call *call, struct phfd_table *table)
{
    struct phfd_table **handle = table != NULL ? malloc(sizeof(struct phfd_table *)) : NULL;
    napi_value external;

    if (handle != NULL && (*handle = table) != NULL &&
        napi_create_external(call->env, (void *)handle, free_handle, NULL, &external) == napi_ok)
        return external;
    phfd_close(table);
    free((void *)handle);
    return fail(call, PHFD_SYSTEM, "out of memory");
}

static napi_value open_table(struct call *call)
{
    const char *path = read_name(call, call->arguments[0]);
    struct phfd_error error;
    uint32_t flags = 0;

    if (path == NULL)
        return NULL;
    napi_get_value_uint32(call->env, call->arguments[1], &flags);

    struct phfd_table *table = phfd_open(path, flags, &error);
    return table != NULL ? make_handle(call, table) : fail(call, error.code, error.message);
}

static napi_value field(struct call *call)
{
    const char *path = read_name(call, call->arguments[1]);
    struct phfd_table *table = path != NULL ? phfd_field(*call->table, path) : NULL;

    return table != NULL  ? make_handle(call, table)
           : path != NULL ? fail_in_table(call, PHFD_NO_COLUMN)
                          : NULL;
}

static napi_value pin(struct call *call)
{
    return make_handle(call, phfd_pin(*call->table));
}

static napi_value get(struct call *call)
{
    struct phfd_value value;
    struct phfd_key key;

    if (!read_text(call, call->arguments[1], &key) || key.data == NULL)
        return NULL;

    int result = phfd_get(*call->table, key.data, key.len, &value);
    return result == PHFD_FOUND ? make_value(call, value)
           : result < 0         ? fail_in_table(call, result)
                                : NULL;
}

/* Each key is replaced by its answer. */
static napi_value get_many(struct call *call)
{
    napi_value list = call->arguments[1], item, miss;
    uint32_t total = 0, count = 0;

    napi_get_undefined(call->env, &miss);
    napi_get_array_length(call->env, list, &total);

    struct phfd_key *keys = allocate(call, total * sizeof *keys);
    struct phfd_value *values = keys != NULL ? allocate(call, total * sizeof *values) : NULL;
    uint32_t *places = values != NULL ? allocate(call, total * sizeof *places) : NULL;
    int *results = places != NULL ? allocate(call, total * sizeof *results) : NULL;
    if (results == NULL)
        return NULL;
    for (uint32_t i = 0; i < total; i++) {
        if (napi_get_element(call->env, list, i, &item) != napi_ok ||
            !read_text(call, item, &keys[count]))
            return NULL;
        places[count] = i;
        count += keys[count].data != NULL;
    }

    int failure = phfd_get_many(*call->table, keys, count, values, results);
    for (uint32_t i = 0; failure == 0 && i < count; i++)
        napi_set_element(call->env, list, places[i],
                         results[i] == PHFD_FOUND ? make_value(call, values[i]) : miss);
    return failure == 0 ? list : fail_in_table(call, failure);
}

static napi_value next(struct call *call)
{
    struct phfd_value value;
    struct phfd_key key;
    int result = phfd_next(*call->table, &key, &value);

    if (result != PHFD_FOUND)
        return result < 0 ? fail_in_table(call, result) : NULL;
    return make_array(call, make_text(call, key.data, key.len), make_value(call, value));
}

static napi_value list_columns(struct call *call)
{
    const struct phfd_column *columns = NULL;
    napi_value list = NULL;
    size_t count = 0;
    int failure = phfd_columns(*call->table, &columns, &count);

    if (failure != 0)
        return fail_in_table(call, failure);
    napi_create_array(call->env, &list);
    for (uint32_t i = 0; i < count; i++)
        napi_set_element(call->env, list, i,
                         make_array(call,
                                    make_text(call, columns[i].name.data, columns[i].name.len),
                                    make_text(call, columns[i].type, strlen(columns[i].type))));
    return list;
}

static napi_value describe(struct call *call)
{
    napi_value facts = NULL, rows = NULL;
    struct phfd_info info;
    char digest[17];
    int failure = phfd_describe(*call->table, &info);

    if (failure != 0)
        return fail_in_table(call, failure);
    snprintf(digest, sizeof digest, "%016" PRIx64, info.digest);
    napi_create_object(call->env, &facts);
    napi_create_double(call->env, (double)info.rows, &rows);
    napi_set_named_property(call->env, facts, "rows", rows);
    napi_set_named_property(call->env, facts, "match",
                            make_text(call, info.match, strlen(info.match)));
    napi_set_named_property(call->env, facts, "digest", make_text(call, digest, strlen(digest)));
    if (info.stale != NULL)
        napi_set_named_property(call->env, facts, "stale",
                                make_text(call, info.stale, strlen(info.stale)));
    return facts;
}

static napi_value get_label(struct call *call)
{
    napi_value facts = NULL, seconds = NULL;
    struct phfd_label label;
    int failure = phfd_get_label(*call->table, &label);

    if (failure != 0)
        return fail_in_table(call, failure);
    napi_create_object(call->env, &facts);
    napi_create_int64(call->env, label.built_at, &seconds);
    napi_set_named_property(call->env, facts, "seconds", seconds);
    napi_set_named_property(call->env, facts, "text",
                            make_text(call, label.text, strlen(label.text)));
    return facts;
}

static napi_value close_table(struct call *call)
{
    phfd_close(*call->table);
    *call->table = NULL;
    return NULL;
}

static const struct function {
    const char *name;
    napi_value (*run)(struct call *call);
} functions[] = {
    {"open", open_table},
    {"field", field},
    {"pin", pin},
    {"get", get},
    {"getMany", get_many},
    {"next", next},
    {"columns", list_columns},
    {"describe", describe},
    {"label", get_label},
    {"close", close_table},
};

/* All functions but the first take a handle as their first argument. */
static napi_value enter(napi_env env, napi_callback_info info)
{
    const struct function *function;
    struct call call; /* it is large, and mostly needs no clearing */
    size_t count = 2;
    napi_value result;

    call.env = env;
    call.allocations = NULL;
    call.used = 0;
    napi_get_cb_info(env, info, &count, call.arguments, NULL, (void **)&function);
    if (function->run != open_table &&
        (napi_get_value_external(env, call.arguments[0], (void **)&call.table) != napi_ok ||
         (*call.table == NULL && function->run != close_table)))
        return fail(&call, PHFD_BAD_CALL, "the table is closed; open it again");
    result = function->run(&call);
    for (void **block; (block = call.allocations) != NULL; free((void *)block))
        call.allocations = *block;
    return result;
}

NAPI_MODULE_INIT()
{
    for (size_t i = 0; i < sizeof functions / sizeof *functions; i++) {
        napi_value made;

        if (napi_create_function(env, functions[i].name, NAPI_AUTO_LENGTH, enter,
                                 (void *)&functions[i], &made) != napi_ok ||
            napi_set_named_property(env, exports, functions[i].name, made) != napi_ok)
            return NULL;
    }
    return exports;
}
