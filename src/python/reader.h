/*
 * The object behind a Table. What the library gives lasts only until the next call on the same
 * handle, and another thread may run at any time. So each call borrows a handle for itself, and the
 * reader makes as many as are in use at once.
 */
#pragma once

#include "python/values.h"

/* Before Python 3.13 there is always the GIL. */
#ifndef Py_BEGIN_CRITICAL_SECTION
#define Py_BEGIN_CRITICAL_SECTION(object) {
#define Py_END_CRITICAL_SECTION() }
#endif

struct handle {
    struct handle *next;
    bool is_borrowed;
    struct phfd_table *table;
    struct maker maker;
};

struct reader {
    PyObject base;
    struct handle *handles;
    bool is_open;
    unsigned returns; /* since the spare handles were last closed */
    PyObject *parse_json;
    _Atomic int copies; /* how many calls of dict() are under way; see Table.keys() */
};

/* Raises the exception for one of the library's errors, and returns NULL. */
PyObject *raise_error(int code, const char *message);

/* Takes over the table, which is NULL if memory has run out. The maker has no names yet. */
bool reader_open(struct reader *reader, struct phfd_table *table, struct maker maker);

void reader_close(struct reader *reader);

/* These two are the rare parts of the next two. */
struct handle *reader_find_handle(struct reader *reader);
void reader_close_spares(struct reader *reader);

/* Returns NULL after raising an exception. */
static ALWAYS_INLINE struct handle *borrow(PyObject *self)
{
    struct reader *reader = (struct reader *)self;
    struct handle *handle;
    bool is_open;

    Py_BEGIN_CRITICAL_SECTION(self);
    handle = (is_open = reader->is_open) ? reader->handles : NULL;
    if (UNLIKELY(is_open && handle->is_borrowed))
        handle = reader_find_handle(reader);
    if (LIKELY(handle != NULL))
        handle->is_borrowed = true;
    Py_END_CRITICAL_SECTION();
    if (UNLIKELY(handle == NULL))
        is_open ? PyErr_NoMemory()
                : raise_error(PHFD_BAD_CALL, "the table is closed; open it again");
    return handle;
}

/* An idle handle would keep an old table in memory, so the spare ones are closed now and then. */
static ALWAYS_INLINE void give_back(PyObject *self, struct handle *handle)
{
    struct reader *reader = (struct reader *)self;
    bool has_spares;

    Py_BEGIN_CRITICAL_SECTION(self);
    handle->is_borrowed = false;
    has_spares =
        !reader->is_open || (reader->handles->next != NULL && ++reader->returns % 4096 == 0);
    Py_END_CRITICAL_SECTION();
    if (UNLIKELY(has_spares))
        reader_close_spares(reader);
}

/* keys.c: reading Python objects as keys. */

/*
 * *owner gets NULL, or a reference that keeps the key's bytes. None and NaN give a key with no
 * data, which is a miss. Returns false after raising an exception.
 */
bool read_other_key(PyObject *object, struct phfd_key *key, PyObject **owner);

static ALWAYS_INLINE bool read_key(PyObject *object, struct phfd_key *key, PyObject **owner)
{
    *owner = NULL;
    if (UNLIKELY(!PyUnicode_Check(object) || !PyUnicode_IS_COMPACT_ASCII(object)))
        return read_other_key(object, key, owner);
    *key = (struct phfd_key){(const char *)((PyASCIIObject *)object + 1),
                             (size_t)PyUnicode_GET_LENGTH(object)};
    return true;
}

/* batch.c: looking many keys up, all in one version of the table. */

struct batch {
    PyObject *keys;     /* any iterable */
    PyObject *fallback; /* for a miss */
    int bad_keys_miss;
    PyObject *paths; /* a tuple of fields, or NULL for whole values */
};

/* Gives a list with a list of answers for each field, or with one for the whole values. */
PyObject *batch_answer(struct handle *handle, struct batch batch);
