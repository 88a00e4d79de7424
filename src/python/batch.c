/* So many keys are looked up at a time, so that their rows are still in the cache when copied. */
#include "python/reader.h"

#define CHUNK 128

struct work {
    struct batch batch;
    struct phfd_table *table;
    struct maker *maker;
    size_t width, chunk_size;
    PyObject *lists;

    /*
     * The keys of the chunk that are to be asked, with their owners and their places in the batch.
     */
    size_t count;
    struct phfd_key keys[CHUNK];
    PyObject *owners[CHUNK];
    size_t places[CHUNK];

    struct phfd_row rows[CHUNK];
    const char **paths;
    struct phfd_value *values; /* these two have `width` items for each key */
    int *results;
};

static bool read_chunk(struct work *work, size_t first, size_t end)
{
    for (size_t place = first; place < end; place++) {
        size_t i = work->count;

        if (UNLIKELY(!read_key(PyTuple_GET_ITEM(work->batch.keys, place), &work->keys[i],
                               &work->owners[i]))) {
            if (!work->batch.bad_keys_miss || !PyErr_ExceptionMatches(PyExc_UnicodeEncodeError))
                return false;
            PyErr_Clear();
        }
        work->places[i] = place;
        work->count += work->keys[i].data != NULL;
    }
    return true;
}

static int ask(struct work *work, const struct phfd_key *keys, size_t count, bool as_rows)
{
    if (work->paths != NULL)
        return phfd_select(work->table, keys, count, work->paths, work->width, work->values,
                           work->results);
    return as_rows ? phfd_get_rows(work->table, keys, count, work->rows, work->results)
                   : phfd_get_many(work->table, keys, count, work->values, work->results);
}

/* The library's message is for its last error, and a bad key may have come after a worse one. */
static bool forgives(struct work *work, int failure)
{
    for (size_t i = 0; failure == PHFD_BAD_KEY && i < work->count * work->width; i++)
        if (work->results[i] < 0 && work->results[i] != PHFD_BAD_KEY)
            failure = ask(work, &work->keys[i / work->width], 1, false);
    return (failure == PHFD_BAD_KEY && work->batch.bad_keys_miss) ||
           raise_error(failure, phfd_message(work->table)) != NULL;
}

static bool answer_chunk(struct work *work)
{
    bool as_rows = work->paths == NULL && work->maker->expects_objects;
    int failure = ask(work, work->keys, work->count, as_rows);

    if (UNLIKELY(failure != 0) && !forgives(work, failure))
        return false;
    for (size_t field = 0; field < work->width; field++) {
        PyObject **answers = PySequence_Fast_ITEMS(PyList_GET_ITEM(work->lists, field));

        for (size_t i = 0, item = field; i < work->count; i++, item += work->width) {
            if (work->results[item] != PHFD_FOUND)
                continue;

            PyObject *answer = as_rows ? make_row(work->maker, &work->rows[i])
                                       : make_value(work->maker, &work->values[item]);
            if (answer == NULL)
                return false;
            Py_SETREF(answers[work->places[i]], answer);
        }
    }
    return true;
}

static PyObject *list_of_misses(PyObject *fallback, Py_ssize_t count)
{
    PyObject *list = PyList_New(count);

    for (Py_ssize_t i = 0; list != NULL && i < count; i++) {
        Py_INCREF(fallback);
        PyList_SET_ITEM(list, i, fallback);
    }
    return list;
}

static bool prepare(struct work *work)
{
    PyObject *paths = work->batch.paths;

    work->paths = paths != NULL ? PyMem_New(const char *, work->width) : NULL;
    work->values = PyMem_New(struct phfd_value, work->width * work->chunk_size);
    work->results = PyMem_New(int, work->width * work->chunk_size);
    if ((paths != NULL && work->paths == NULL) || work->values == NULL || work->results == NULL ||
        work->table == NULL)
        return PyErr_NoMemory() != NULL;

    bool going = (work->lists = PyList_New((Py_ssize_t)work->width)) != NULL;
    for (size_t i = 0; going && i < work->width; i++)
        going = (paths == NULL || PyArg_Parse(PyTuple_GET_ITEM(paths, i), "s", &work->paths[i])) &&
                (PySequence_Fast_ITEMS(work->lists)[i] = list_of_misses(
                     work->batch.fallback, PyTuple_GET_SIZE(work->batch.keys))) != NULL;
    return going;
}

/* It makes one call even for no keys, so that a wrong field is always an error. */
PyObject *batch_answer(struct handle *handle, struct batch batch)
{
    struct work work; /* it is large, and mostly needs no clearing */

    if (PyUnicode_Check(batch.keys) || PyBytes_Check(batch.keys))
        return PyErr_Format(PyExc_TypeError, "give a list of keys, and not one key");
    if ((batch.keys = PySequence_Tuple(batch.keys)) == NULL)
        return NULL;

    size_t total = (size_t)PyTuple_GET_SIZE(batch.keys);
    work.batch = batch;
    work.maker = &handle->maker;
    work.lists = NULL;
    work.width = batch.paths != NULL ? (size_t)PyTuple_GET_SIZE(batch.paths) : 1;
    work.chunk_size = work.width > CHUNK ? 8 : CHUNK;
    work.table = total > work.chunk_size ? phfd_pin(handle->table) : handle->table;

    bool going = prepare(&work);
    for (size_t done = 0; going && (done == 0 || done < total); done += work.chunk_size) {
        work.count = 0;
        going = read_chunk(&work, done, MIN(done + work.chunk_size, total)) && answer_chunk(&work);
        for (size_t i = 0; i < work.count; i++)
            Py_XDECREF(work.owners[i]);
    }
    if (work.table != handle->table)
        phfd_close(work.table);
    if (!going)
        Py_CLEAR(work.lists);
    PyMem_Free((void *)work.paths);
    PyMem_Free(work.values);
    PyMem_Free(work.results);
    Py_DECREF(batch.keys);
    return work.lists;
}
