/* Looking many keys up, all in one version of the table. */
#pragma once

#include "python/reader.h"

struct batch {
    PyObject *keys;     /* any iterable */
    PyObject *fallback; /* for a miss */
    int bad_keys_miss;
    PyObject *paths; /* a tuple of fields, or NULL for whole values */
};

/* Gives a list with a list of answers for each field, or with one for the whole values. */
PyObject *batch_answer(struct handle *handle, struct batch batch);
