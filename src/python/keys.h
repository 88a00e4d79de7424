/* Reading Python objects as keys. */
#pragma once

#include "python/values.h"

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
