/* The part of the Python package that is written in C. phfd/__init__.py builds on it. */
#include "python/values.h"

struct reader {
    PyObject base;
    struct phfd_table *handle; /* NULL once it is closed */
    struct maker maker;
};

static PyObject *error_type, *bad_key_type, *no_column_type, *parse_json;
static PyTypeObject reader_type;

static PyObject *raise_error(int code, const char *message)
{
    PyErr_SetString(code == PHFD_BAD_KEY     ? bad_key_type
                    : code == PHFD_NO_COLUMN ? no_column_type
                                             : error_type,
                    message);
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

/* The keys of one call to the library, and the references that keep their bytes. */
struct chunk {
    struct phfd_key keys[CHUNK];
    PyObject *owners[CHUNK];
    size_t count;
};

/* Release the chunk whatever the outcome. */
static ALWAYS_INLINE bool read_chunk(struct chunk *chunk, const struct reader *reader,
                                     PyObject *const *objects, size_t count)
{
    for (chunk->count = 0; chunk->count < count; chunk->count++)
        if (!read_key(objects[chunk->count], &chunk->keys[chunk->count],
                      &chunk->owners[chunk->count]))
            return false;
    return is_open(reader);
}

static ALWAYS_INLINE void release_chunk(struct chunk *chunk)
{
    for (size_t i = 0; i < chunk->count; i++)
        Py_XDECREF(chunk->owners[i]);
}

static bool succeeds(const struct reader *reader, int failure)
{
    return LIKELY(failure == 0) || raise_error(failure, phfd_message(reader->handle)) != NULL;
}

/* Sets each answer that is a hit, and leaves the others NULL. */
static ALWAYS_INLINE bool get_rows(struct reader *reader, PyObject *const *objects, size_t count,
                                   PyObject **answers)
{
    struct phfd_row rows[CHUNK];
    int results[CHUNK];
    struct chunk chunk;
    bool going =
        read_chunk(&chunk, reader, objects, count) &&
        succeeds(reader, phfd_get_rows(reader->handle, chunk.keys, count, rows, results)) &&
        make_rows(&reader->maker, rows, results, count, answers);

    release_chunk(&chunk);
    return going;
}

static ALWAYS_INLINE bool get_values(struct reader *reader, PyObject *const *objects, size_t count,
                                     PyObject **answers)
{
    struct phfd_value values[CHUNK];
    int results[CHUNK];
    struct chunk chunk;
    bool going =
        read_chunk(&chunk, reader, objects, count) &&
        succeeds(reader, phfd_get_many(reader->handle, chunk.keys, count, values, results)) &&
        make_values(&reader->maker, values, results, count, answers);

    release_chunk(&chunk);
    return going;
}

static NO_INLINE PyObject *row_or_null(struct reader *reader, PyObject *key)
{
    PyObject *row = NULL;

    if (!get_rows(reader, &key, 1, &row))
        Py_CLEAR(row);
    return row;
}

/* Without a fallback, a miss raises KeyError. */
static ALWAYS_INLINE PyObject *value_or(struct reader *reader, PyObject *key, PyObject *fallback)
{
    struct phfd_value value;

    if (reader->maker.expects_objects) {
        PyObject *row = row_or_null(reader, key);

        if (row != NULL || PyErr_Occurred())
            return row;
    } else {
        int result = look_up(reader, key, &value);

        if (result != PHFD_MISS)
            return result == PHFD_FOUND ? make_value(&reader->maker, &value) : NULL;
    }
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

/* Takes over a handle that has been made of the reader's, and that is NULL if that has failed. */
static PyObject *wrap(const struct reader *reader, PyTypeObject *type, struct phfd_table *handle)
{
    struct reader *wrapped = handle != NULL ? (struct reader *)type->tp_alloc(type, 0) : NULL;

    if (wrapped == NULL) {
        phfd_close(handle);
        return PyErr_Occurred() ? NULL : PyErr_NoMemory();
    }
    wrapped->handle = handle;
    wrapped->maker =
        (struct maker){parse_json, reader->maker.is_raw, .is_field = reader->maker.is_field};
    return &wrapped->base;
}

static PyObject *pin(PyObject *self, PyObject *unused)
{
    const struct reader *reader = (struct reader *)self;

    (void)unused;
    return wrap(reader, &reader_type, is_open(reader) ? phfd_pin(reader->handle) : NULL);
}

/* A list of keys, and the reader that gives all of them one version of the table. */
struct many {
    PyObject *keys; /* a tuple, which cannot change meanwhile */
    size_t count;
    struct reader *reader;
};

/* End it whatever the outcome. */
static bool begin_many(struct many *many, PyObject *self, PyObject *keys, size_t per_call)
{
    *many = (struct many){0};
    if (PyUnicode_Check(keys) || PyBytes_Check(keys))
        return PyErr_Format(PyExc_TypeError, "give a list of keys, and not one key") != NULL;
    if ((many->keys = PySequence_Tuple(keys)) == NULL)
        return false;
    many->count = (size_t)PyTuple_GET_SIZE(many->keys);
    if (many->count <= per_call)
        Py_INCREF(self);
    many->reader = (struct reader *)(many->count > per_call ? pin(self, NULL) : self);
    return many->reader != NULL;
}

static void end_many(struct many *many)
{
    Py_XDECREF(many->keys);
    Py_XDECREF((PyObject *)many->reader);
}

static void fill_misses(PyObject **answers, size_t count, PyObject *fallback)
{
    for (size_t i = 0; i < count; i++)
        if (answers[i] == NULL)
            Py_INCREF(answers[i] = fallback);
}

static PyObject *get_many(PyObject *self, PyObject *const *args, Py_ssize_t count, PyObject *names)
{
    PyObject *fallback = default_among(args, count, names);
    struct many many = {0};
    PyObject *answers = fallback != NULL && begin_many(&many, self, args[0], CHUNK)
                            ? PyList_New((Py_ssize_t)many.count)
                            : NULL;

    for (size_t done = 0; answers != NULL && done < many.count; done += CHUNK) {
        const struct maker *own = &((struct reader *)self)->maker;
        PyObject **part = PySequence_Fast_ITEMS(answers) + done;
        size_t size = MIN(many.count - done, CHUNK);

        many.reader->maker.expects_objects |= own->expects_objects;
        if ((many.reader->maker.expects_objects ? get_rows : get_values)(
                many.reader, PySequence_Fast_ITEMS(many.keys) + done, size, part))
            fill_misses(part, size, fallback);
        else
            Py_CLEAR(answers);
        ((struct reader *)self)->maker.expects_objects = many.reader->maker.expects_objects;
    }
    end_many(&many);
    return answers;
}

/* What select() works with. The arrays have room for a chunk of keys. */
struct selection {
    size_t width, chunk_size;
    const char **paths;
    struct phfd_value *values;
    int *results;
    PyObject **objects;
    PyObject *lists; /* one for each field */
};

static bool begin_selection(struct selection *selection, PyObject *paths, size_t rows)
{
    size_t items = selection->width * selection->chunk_size;

    selection->paths = PyMem_New(const char *, selection->width);
    selection->values = PyMem_New(struct phfd_value, items);
    selection->results = PyMem_New(int, items);
    selection->objects = PyMem_Calloc(items, sizeof(PyObject *));
    if (selection->paths == NULL || selection->values == NULL || selection->results == NULL ||
        selection->objects == NULL)
        return PyErr_NoMemory() != NULL;

    bool going = (selection->lists = PyList_New((Py_ssize_t)selection->width)) != NULL;
    for (size_t i = 0; going && i < selection->width; i++)
        going = PyArg_Parse(PyTuple_GET_ITEM(paths, i), "s", &selection->paths[i]) &&
                (PySequence_Fast_ITEMS(selection->lists)[i] = PyList_New((Py_ssize_t)rows)) != NULL;
    return going;
}

static bool select_chunk(struct selection *selection, const struct many *many, size_t first,
                         PyObject *fallback)
{
    struct reader *reader = many->reader;
    size_t count = MIN(many->count - first, selection->chunk_size);
    size_t items = count * selection->width;
    struct chunk chunk;
    bool going =
        read_chunk(&chunk, reader, PySequence_Fast_ITEMS(many->keys) + first, count) &&
        succeeds(reader, phfd_select(reader->handle, chunk.keys, count, selection->paths,
                                     selection->width, selection->values, selection->results)) &&
        make_values(&reader->maker, selection->values, selection->results, items,
                    selection->objects);

    release_chunk(&chunk);
    fill_misses(selection->objects, items, fallback);
    for (size_t i = 0; i < selection->width; i++) {
        PyObject **list = PySequence_Fast_ITEMS(PyList_GET_ITEM(selection->lists, i));

        for (size_t row = 0; row < count; row++)
            list[first + row] = selection->objects[row * selection->width + i];
    }
    memset(selection->objects, 0, items * sizeof(PyObject *));
    return going;
}

/* It makes one call even for no keys, so that a wrong name is always an error. */
static PyObject *select_fields(PyObject *self, PyObject *args)
{
    PyObject *keys, *paths, *fallback;
    struct many many;

    if (!PyArg_ParseTuple(args, "OO!O", &keys, &PyTuple_Type, &paths, &fallback))
        return NULL;

    struct selection selection = {(size_t)PyTuple_GET_SIZE(paths),
                                  .chunk_size = PyTuple_GET_SIZE(paths) > CHUNK ? 8 : CHUNK};
    bool going = begin_many(&many, self, keys, selection.chunk_size) &&
                 begin_selection(&selection, paths, many.count);
    for (size_t done = 0; going && (done == 0 || done < many.count); done += selection.chunk_size)
        going = select_chunk(&selection, &many, done, fallback);
    if (!going)
        Py_CLEAR(selection.lists);
    PyMem_Free((void *)selection.paths);
    PyMem_Free(selection.values);
    PyMem_Free(selection.results);
    PyMem_Free(selection.objects);
    end_many(&many);
    return selection.lists;
}

static PyObject *field(PyObject *self, PyObject *name)
{
    const struct reader *reader = (struct reader *)self;
    const char *path;

    if (!PyArg_Parse(name, "s", &path) || !is_open(reader))
        return NULL;

    struct phfd_table *handle = phfd_field(reader->handle, path);
    if (handle == NULL)
        return raise_error(PHFD_NO_COLUMN, phfd_message(reader->handle));

    struct reader *wrapped = (struct reader *)wrap(reader, Py_TYPE(self), handle);
    if (wrapped != NULL)
        wrapped->maker.is_field = true;
    return (PyObject *)wrapped;
}

/* Only a reader of its own can be sure that the columns last while the list is made. */
static PyObject *list_columns(PyObject *self, PyObject *unused)
{
    struct reader *pinned = (struct reader *)pin(self, unused);
    const struct phfd_column *columns = NULL;
    size_t count = 0;
    PyObject *types =
        pinned != NULL && succeeds(pinned, phfd_columns(pinned->handle, &columns, &count))
            ? PyDict_New()
            : NULL;

    for (size_t i = 0; types != NULL && i < count; i++) {
        PyObject *item = Py_BuildValue("s#s", columns[i].name.data, (Py_ssize_t)columns[i].name.len,
                                       columns[i].type);

        if (item == NULL ||
            PyDict_SetItem(types, PyTuple_GET_ITEM(item, 0), PyTuple_GET_ITEM(item, 1)) != 0)
            Py_CLEAR(types);
        Py_XDECREF(item);
    }
    Py_XDECREF((PyObject *)pinned);
    return types;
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

    PyObject *name = make_text(&reader->maker, key.data, key.len);
    if (name == NULL || wants_value != Py_True)
        return name;
    return Py_BuildValue("NN", name, make_value(&reader->maker, &value));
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
    maker_clear(&reader->maker);
    reader->maker = (struct maker){parse_json, .is_raw = is_raw};
    return 0;
}

static void free_reader(PyObject *self)
{
    phfd_close(((struct reader *)self)->handle);
    maker_clear(&((struct reader *)self)->maker);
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
    {"_columns", list_columns, METH_NOARGS, NULL},
    {"_field", field, METH_O, NULL},
    {"_select", select_fields, METH_VARARGS, NULL},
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
        (no_column_type = import_name("phfd._errors", "NoColumn")) == NULL ||
        (parse_json = import_name("json", "loads")) == NULL)
        return NULL;

    PyObject *module = PyModule_Create(&definition);
    if (module != NULL && PyModule_AddType(module, &reader_type) != 0)
        Py_CLEAR(module);
    return module;
}
