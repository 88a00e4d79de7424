/* The part of the Python package that is written in C. phfd/__init__.py builds on it. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "base/scan.h"

#include "lib/phfd.h"

/*
 * A value lasts only until the next call on its handle, and any Python code may let another thread
 * make one. So each value is copied into a str or a bytes first, which runs no code and starts no
 * collection. JSON is parsed only after that.
 */

/* So many keys are looked up at a time, so that their rows are still in the cache when copied. */
#define CHUNK 128

struct reader {
    PyObject base;
    struct phfd_table *handle; /* NULL once it is closed */
    bool is_raw;
};

static PyObject *error_type, *bad_key_type, *parse_json;
static PyTypeObject reader_type;

static PyObject *raise_error(int code, const char *message)
{
    PyErr_SetString(code == PHFD_BAD_KEY ? bad_key_type : error_type, message);
    return NULL;
}

static bool is_open(const struct reader *reader)
{
    if (UNLIKELY(reader->handle == NULL))
        raise_error(PHFD_BAD_CALL, "the table is closed; open it again");
    return reader->handle != NULL;
}

/* A key may be a str that holds bytes as escapes. *owner then gets a reference that keeps them. */
static NO_INLINE bool read_other_key(PyObject *object, struct phfd_key *key, PyObject **owner)
{
    if (PyUnicode_Check(object) &&
        (object = *owner = PyUnicode_AsEncodedString(object, "utf-8", "surrogateescape")) == NULL)
        return false;
    if (!PyBytes_Check(object)) {
        PyErr_Format(PyExc_TypeError, "a key is a str or a bytes, and not %s",
                     Py_TYPE(object)->tp_name);
        return false;
    }
    *key = (struct phfd_key){PyBytes_AS_STRING(object), (size_t)PyBytes_GET_SIZE(object)};
    return true;
}

static ALWAYS_INLINE bool read_key(PyObject *object, struct phfd_key *key, PyObject **owner)
{
    *owner = NULL;
    if (UNLIKELY(!PyUnicode_Check(object) || !PyUnicode_IS_COMPACT_ASCII(object)))
        return read_other_key(object, key, owner);
    *key = (struct phfd_key){(const char *)((PyASCIIObject *)object + 1),
                             (size_t)PyUnicode_GET_LENGTH(object)};
    return true;
}

static ALWAYS_INLINE PyObject *copy_text(const struct reader *reader, const char *data, size_t len)
{
    struct slice text = {data, len};

    if (reader->is_raw)
        return PyBytes_FromStringAndSize(data, (Py_ssize_t)len);
    if (len < 2 || !is_plain(text))
        return PyUnicode_DecodeUTF8(data, (Py_ssize_t)len, "surrogateescape");

    PyObject *copy = PyUnicode_New((Py_ssize_t)len, 0x7f);
    if (copy != NULL)
        copy_bytes((char *)((PyASCIIObject *)copy + 1), data, len);
    return copy;
}

/* Takes over the reference to the copy, which may be NULL. */
static ALWAYS_INLINE PyObject *finish_value(const struct reader *reader, PyObject *copy,
                                            int is_json)
{
    if (is_json && !reader->is_raw && copy != NULL)
        Py_SETREF(copy, PyObject_CallOneArg(parse_json, copy));
    return copy;
}

/* Any error has been raised. */
static ALWAYS_INLINE int look_up(struct reader *reader, PyObject *object, struct phfd_value *value)
{
    struct phfd_key key;
    PyObject *owner;
    int result = PHFD_BAD_CALL;

    if (read_key(object, &key, &owner) && is_open(reader) &&
        (result = phfd_get(reader->handle, key.data, key.len, value)) < 0)
        raise_error(result, phfd_message(reader->handle));
    Py_XDECREF(owner);
    return result;
}

/* Without a fallback, a miss raises KeyError. */
static ALWAYS_INLINE PyObject *value_or(struct reader *reader, PyObject *key, PyObject *fallback)
{
    struct phfd_value value;
    int result = look_up(reader, key, &value);

    if (result == PHFD_FOUND)
        return finish_value(reader, copy_text(reader, value.data, value.len), value.is_json);
    if (result != PHFD_MISS)
        return NULL;
    if (fallback == NULL)
        PyErr_SetObject(PyExc_KeyError, key);
    Py_XINCREF(fallback);
    return fallback;
}

static PyObject *subscript(PyObject *self, PyObject *key)
{
    return value_or((struct reader *)self, key, NULL);
}

static int contains(PyObject *self, PyObject *key)
{
    int result = look_up((struct reader *)self, key, &(struct phfd_value){0});

    return MAX(result, -1);
}

/* These methods take one argument, and then `default`, by position or by name. */
static ALWAYS_INLINE PyObject *default_among(PyObject *const *args, Py_ssize_t count,
                                             PyObject *names)
{
    if (LIKELY(names == NULL && (count == 1 || count == 2)))
        return count == 2 ? args[1] : Py_None;
    if (count == 1 && PyTuple_GET_SIZE(names) == 1 &&
        PyUnicode_CompareWithASCIIString(PyTuple_GET_ITEM(names, 0), "default") == 0)
        return args[1];
    return PyErr_Format(PyExc_TypeError, "give what to look up, and optionally a default");
}

static PyObject *get(PyObject *self, PyObject *const *args, Py_ssize_t count, PyObject *names)
{
    PyObject *fallback = default_among(args, count, names);

    return fallback != NULL ? value_or((struct reader *)self, args[0], fallback) : NULL;
}

static bool get_chunk(struct reader *reader, PyObject *const *objects, size_t count,
                      PyObject *fallback, PyObject **answers)
{
    struct phfd_key keys[CHUNK];
    struct phfd_value values[CHUNK];
    PyObject *owners[CHUNK];
    int results[CHUNK];
    size_t read = 0;

    while (read < count && read_key(objects[read], &keys[read], &owners[read]))
        read++;

    bool going = read == count && is_open(reader);
    int failure = going ? phfd_get_many(reader->handle, keys, count, values, results) : 0;
    if (failure < 0)
        going = raise_error(failure, phfd_message(reader->handle)) != NULL;
    for (size_t i = 0; going && i < count; i++) {
        if (results[i] == PHFD_FOUND)
            going = (answers[i] = copy_text(reader, values[i].data, values[i].len)) != NULL;
        else
            Py_INCREF(answers[i] = fallback);
    }
    for (size_t i = 0; i < read; i++) {
        Py_XDECREF(owners[i]);
        if (going && results[i] == PHFD_FOUND && values[i].is_json)
            going = (answers[i] = finish_value(reader, answers[i], true)) != NULL;
    }
    return going;
}

static PyObject *pin(PyObject *self, PyObject *unused)
{
    const struct reader *reader = (struct reader *)self;
    struct reader *pinned = (struct reader *)reader_type.tp_alloc(&reader_type, 0);

    (void)unused;
    if (pinned == NULL)
        return NULL;
    pinned->is_raw = reader->is_raw;
    if (is_open(reader) && (pinned->handle = phfd_pin(reader->handle)) != NULL)
        return &pinned->base;
    Py_DECREF(pinned);
    return PyErr_Occurred() ? NULL : PyErr_NoMemory();
}

/* A tuple cannot change meanwhile, and a pinned table gives every chunk the same version. */
static PyObject *get_many(PyObject *self, PyObject *const *args, Py_ssize_t count, PyObject *names)
{
    PyObject *fallback = default_among(args, count, names);

    if (fallback == NULL)
        return NULL;
    if (PyUnicode_Check(args[0]) || PyBytes_Check(args[0]))
        return PyErr_Format(PyExc_TypeError, "get_many() takes a list of keys, and not one key");

    PyObject *keys = PySequence_Tuple(args[0]);
    if (keys == NULL)
        return NULL;

    Py_ssize_t total = PyTuple_GET_SIZE(keys);
    PyObject *pinned = total > CHUNK ? pin(self, NULL) : NULL;
    PyObject *answers = total > CHUNK && pinned == NULL ? NULL : PyList_New(total);
    for (Py_ssize_t done = 0; answers != NULL && done < total; done += CHUNK)
        if (!get_chunk((struct reader *)(pinned != NULL ? pinned : self),
                       PySequence_Fast_ITEMS(keys) + done, (size_t)MIN(total - done, CHUNK),
                       fallback, PySequence_Fast_ITEMS(answers) + done))
            Py_CLEAR(answers);
    Py_XDECREF(pinned);
    Py_DECREF(keys);
    return answers;
}

static PyObject *next_row(PyObject *self, PyObject *wants_value)
{
    struct reader *reader = (struct reader *)self;
    struct phfd_key key;
    struct phfd_value value;

    if (!is_open(reader))
        return NULL;

    int result = phfd_next(reader->handle, &key, &value);
    if (result == PHFD_MISS)
        Py_RETURN_NONE;
    if (result != PHFD_FOUND)
        return raise_error(result, phfd_message(reader->handle));

    PyObject *name = copy_text(reader, key.data, key.len);
    if (name == NULL || wants_value != Py_True)
        return name;
    return Py_BuildValue(
        "NN", name, finish_value(reader, copy_text(reader, value.data, value.len), value.is_json));
}

static PyObject *describe(PyObject *self, PyObject *unused)
{
    struct reader *reader = (struct reader *)self;
    struct phfd_info info;

    (void)unused;
    if (!is_open(reader))
        return NULL;

    int result = phfd_describe(reader->handle, &info);
    if (result < 0)
        return raise_error(result, phfd_message(reader->handle));

    PyObject *stale = Py_BuildValue("z", info.stale);
    return Py_BuildValue("sKKN", info.match, (unsigned long long)info.rows,
                         (unsigned long long)info.digest, stale);
}

static PyObject *close_reader(PyObject *self, PyObject *unused)
{
    struct reader *reader = (struct reader *)self;

    (void)unused;
    phfd_close(reader->handle);
    reader->handle = NULL;
    Py_RETURN_NONE;
}

static int open_reader(PyObject *self, PyObject *args, PyObject *keywords)
{
    struct reader *reader = (struct reader *)self;
    struct phfd_error error;
    const char *path;
    int copies, maps;
    int is_raw;

    (void)keywords;
    if (!PyArg_ParseTuple(args, "yppp", &path, &copies, &maps, &is_raw))
        return -1;

    PyThreadState *state = PyEval_SaveThread();
    struct phfd_table *handle = phfd_open(path, copies ? PHFD_COPY : maps ? PHFD_MAP : 0, &error);
    PyEval_RestoreThread(state);
    if (handle == NULL) {
        raise_error(error.code, error.message);
        return -1;
    }
    phfd_close(reader->handle);
    reader->handle = handle;
    reader->is_raw = is_raw;
    return 0;
}

static void free_reader(PyObject *self)
{
    phfd_close(((struct reader *)self)->handle);
    Py_TYPE(self)->tp_free(self);
}

#define FAST_METHOD(function) (PyCFunction)(void (*)(void))(function), METH_FASTCALL | METH_KEYWORDS

static PyMethodDef methods[] = {
    {"get", FAST_METHOD(get),
     "get($self, key, /, default=None)\n--\n\nThe key's value, or the default for a miss."},
    {"get_many", FAST_METHOD(get_many),
     "get_many($self, keys, /, default=None)\n--\n\n"
     "A list of what get() gives for each key, all from one version of the table."},
    {"close", close_reader, METH_NOARGS, "close($self, /)\n--\n\nLets go of the file."},
    {"_describe", describe, METH_NOARGS, NULL},
    {"_pin", pin, METH_NOARGS, NULL},
    {"_next", next_row, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};

static PyTypeObject reader_type = {
    .ob_base = PyVarObject_HEAD_INIT(NULL, 0).tp_name = "phfd._native.Reader",
    .tp_basicsize = sizeof(struct reader),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .tp_new = PyType_GenericNew,
    .tp_init = open_reader,
    .tp_dealloc = free_reader,
    .tp_as_mapping = &(PyMappingMethods){.mp_subscript = subscript},
    .tp_as_sequence = &(PySequenceMethods){.sq_contains = contains},
    .tp_methods = methods,
};

static PyObject *import_name(const char *module_name, const char *name)
{
    PyObject *module = PyImport_ImportModule(module_name);
    PyObject *object = module != NULL ? PyObject_GetAttrString(module, name) : NULL;

    Py_XDECREF(module);
    return object;
}

PyMODINIT_FUNC PyInit__native(void);

PyMODINIT_FUNC PyInit__native(void)
{
    static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "phfd._native", .m_size = -1};

    if ((error_type = import_name("phfd._errors", "Error")) == NULL ||
        (bad_key_type = import_name("phfd._errors", "BadKey")) == NULL ||
        (parse_json = import_name("json", "loads")) == NULL)
        return NULL;

    PyObject *module = PyModule_Create(&definition);
    if (module != NULL && PyModule_AddType(module, &reader_type) != 0)
        Py_CLEAR(module);
    return module;
}
