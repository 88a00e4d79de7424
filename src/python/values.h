/*
 * Making Python objects of what the library gives.
 *
 * That lasts only until the next call on its handle, and any Python code may let another thread
 * make one. So everything is first copied into strings and numbers, which runs no code and starts
 * no collection. Dicts are made, and JSON is parsed, only after that.
 */
#pragma once

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "base/bytes.h"
#include "base/utf8.h"

#include "lib/phfd.h"

/* So many keys are looked up at a time, so that their rows are still in the cache when copied. */
#define CHUNK 128

/* Set the first three members and zero the rest. */
struct maker {
    PyObject *parse_json; /* borrowed */
    bool is_raw;          /* everything is bytes */
    bool is_field;

    bool expects_objects; /* the latest value was one, so the next is best asked for as cells */
    PyObject **names;     /* those of the latest row's members */
    size_t name_count;
    PyObject *blank; /* a dict with those names, which is quicker to copy than to make; or NULL */
    unsigned rows_without_blank;
};

static ALWAYS_INLINE PyObject *make_str(const char *data, size_t len)
{
    if (len < 2 || !is_ascii((struct slice){data, len}))
        return PyUnicode_DecodeUTF8(data, (Py_ssize_t)len, "surrogateescape");

    PyObject *copy = PyUnicode_New((Py_ssize_t)len, 0x7f);
    if (copy != NULL)
        copy_bytes((char *)((PyASCIIObject *)copy + 1), data, len);
    return copy;
}

static ALWAYS_INLINE PyObject *make_text(const struct maker *maker, const char *data, size_t len)
{
    return UNLIKELY(maker->is_raw) ? PyBytes_FromStringAndSize(data, (Py_ssize_t)len)
                                   : make_str(data, len);
}

PyObject *make_json(struct maker *maker, const struct phfd_value *value);

static ALWAYS_INLINE PyObject *make_value(struct maker *maker, const struct phfd_value *value)
{
    return value->is_json && !maker->is_raw ? make_json(maker, value)
                                            : make_text(maker, value->data, value->len);
}

/*
 * These set the objects for the hits, which start as NULL. After a failure, some may have been set.
 */
bool make_values(struct maker *maker, const struct phfd_value *values, const int *results,
                 size_t count, PyObject **objects);
bool make_rows(struct maker *maker, const struct phfd_row *rows, const int *results, size_t count,
               PyObject **objects);

void maker_clear(struct maker *maker);
