/* Making Python objects of what the library gives. */
#pragma once

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "base/bytes.h"
#include "base/utf8.h"

#include "lib/phfd.h"

/* One thread at a time may use it. Set the first three members and zero the rest. */
struct maker {
    PyObject *parse_json; /* borrowed */
    bool is_raw;          /* everything is bytes */
    bool is_field;

    bool expects_objects; /* the latest value was one, so the next is best asked for as cells */
    PyObject **names;     /* those of the latest row's members */
    size_t name_count;
    PyObject *blank; /* a dict with those names, which is quicker to copy than to make; or NULL */
    unsigned rows_with_names;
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

PyObject *make_row(struct maker *maker, const struct phfd_row *row);

void maker_clear(struct maker *maker);
