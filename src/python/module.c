/* The part of the Python package that is written in C. phfd/__init__.py builds on it. */
#include "python/reader.h"

static PyObject *raise_for(const struct handle *handle, int code)
{
    return raise_error(code, phfd_message(handle->table));
}

/* Returns NULL for a miss too, but then raises nothing. Without `makes`, any hit is True. */
static ALWAYS_INLINE PyObject *look_up(PyObject *self, PyObject *object, bool makes)
{
    PyObject *owner, *answer = NULL;
    struct handle *handle;
    struct phfd_key key;
    struct phfd_row row;
    int result = PHFD_MISS;

    if (read_key(object, &key, &owner) && (handle = borrow(self)) != NULL) {
        bool as_row = makes && handle->maker.expects_objects;

        if (LIKELY(key.data != NULL) && !as_row)
            result = phfd_get(handle->table, key.data, key.len, &row.value);
        else if (key.data != NULL)
            phfd_get_rows(handle->table, &key, 1, &row, &result);
        if (result == PHFD_FOUND)
            answer = !makes   ? PyBool_FromLong(1)
                     : as_row ? make_row(&handle->maker, &row)
                              : make_value(&handle->maker, &row.value);
        else if (result != PHFD_MISS)
            raise_for(handle, result);
        give_back(self, handle);
    }
    Py_XDECREF(owner);
    return answer;
}

static PyObject *find(PyObject *self, PyObject *key)
{
    PyObject *answer = look_up(self, key, true);

    if (answer == NULL && !PyErr_Occurred())
        PyErr_SetObject(PyExc_KeyError, key);
    return answer;
}

static PyObject *subscript(PyObject *self, PyObject *key)
{
    return UNLIKELY(((struct reader *)self)->copies > 0)
               ? PyObject_CallMethod(self, "_item_of_copy", "(O)", key)
               : find(self, key);
}

static PyObject *count_copy(PyObject *self, PyObject *begins)
{
    ((struct reader *)self)->copies += begins == Py_True ? 1 : -1;
    Py_RETURN_NONE;
}

static int contains(PyObject *self, PyObject *key)
{
    PyObject *answer = look_up(self, key, false);

    Py_XDECREF(answer);
    return answer != NULL ? 1 : PyErr_Occurred() ? -1 : 0;
}

static PyObject *get(PyObject *self, PyObject *const *args, Py_ssize_t count, PyObject *names)
{
    Py_ssize_t named = names != NULL ? PyTuple_GET_SIZE(names) : 0;

    if (UNLIKELY(count < 1 || count + named > 2 ||
                 (named > 0 &&
                  PyUnicode_CompareWithASCIIString(PyTuple_GET_ITEM(names, 0), "default") != 0)))
        return PyErr_Format(PyExc_TypeError, "give a key, and optionally a default");

    PyObject *answer = look_up(self, args[0], true);
    if (answer == NULL && !PyErr_Occurred())
        Py_INCREF(answer = count + named == 2 ? args[1] : Py_None);
    return answer;
}

static PyObject *answer_batch(PyObject *self, struct handle *handle, PyObject *args)
{
    struct batch batch = {0};

    (void)self;
    return PyArg_ParseTuple(args, "OOp|O!", &batch.keys, &batch.fallback, &batch.bad_keys_miss,
                            &PyTuple_Type, &batch.paths)
               ? batch_answer(handle, batch)
               : NULL;
}

static PyObject *wrap(PyObject *self, struct phfd_table *table, struct maker maker)
{
    PyObject *wrapped = Py_TYPE(self)->tp_alloc(Py_TYPE(self), 0);

    if (wrapped == NULL)
        phfd_close(table);
    else if (!reader_open((struct reader *)wrapped, table, maker))
        Py_CLEAR(wrapped);
    return wrapped;
}

static PyObject *pin(PyObject *self, struct handle *handle, PyObject *unused)
{
    (void)unused;
    return wrap(self, phfd_pin(handle->table), handle->maker);
}

static PyObject *field(PyObject *self, struct handle *handle, PyObject *name)
{
    struct maker maker = handle->maker;
    const char *path;

    if (!PyArg_Parse(name, "s", &path))
        return NULL;

    struct phfd_table *table = phfd_field(handle->table, path);
    maker.is_field = true;
    return table != NULL ? wrap(self, table, maker) : raise_for(handle, PHFD_NO_COLUMN);
}

static PyObject *list_columns(PyObject *self, struct handle *handle, PyObject *unused)
{
    const struct phfd_column *columns = NULL;
    size_t count = 0;
    int failure = phfd_columns(handle->table, &columns, &count);
    PyObject *pairs = failure == 0 ? PyList_New((Py_ssize_t)count) : raise_for(handle, failure);

    (void)self, (void)unused;
    for (size_t i = 0; pairs != NULL && i < count; i++)
        if ((PySequence_Fast_ITEMS(pairs)[i] =
                 Py_BuildValue("s#s", columns[i].name.data, (Py_ssize_t)columns[i].name.len,
                               columns[i].type)) == NULL)
            Py_CLEAR(pairs);
    return pairs;
}

static PyObject *next_row(PyObject *self, struct handle *handle, PyObject *wants_value)
{
    struct phfd_key key;
    struct phfd_value value;
    int result = phfd_next(handle->table, &key, &value);

    (void)self;
    if (result == PHFD_MISS)
        Py_RETURN_NONE;
    if (result != PHFD_FOUND)
        return raise_for(handle, result);

    PyObject *name = make_text(&handle->maker, key.data, key.len);
    if (name == NULL || wants_value != Py_True)
        return name;
    return Py_BuildValue("NN", name, make_value(&handle->maker, &value));
}

static PyObject *describe(PyObject *self, struct handle *handle, PyObject *unused)
{
    int is_literal = phfd_has_literal_keys(handle->table);
    struct phfd_info info;
    int result = phfd_describe(handle->table, &info);

    (void)self, (void)unused;
    return result < 0 ? raise_for(handle, result)
                      : Py_BuildValue("sKKNi", info.match, (unsigned long long)info.rows,
                                      (unsigned long long)info.digest,
                                      info.stale != NULL ? make_str(info.stale, strlen(info.stale))
                                                         : Py_BuildValue(""),
                                      is_literal);
}

static PyObject *get_label(PyObject *self, struct handle *handle, PyObject *unused)
{
    struct phfd_label label;
    int result = phfd_get_label(handle->table, &label);

    (void)self, (void)unused;
    return result < 0 ? raise_for(handle, result)
                      : Py_BuildValue("sL", label.text, (long long)label.built_at);
}

/* Defines a method that calls the function with a handle. */
#define WITH_HANDLE(function)                                                        \
    static PyObject *function##_method(PyObject *self, PyObject *argument)           \
    {                                                                                \
        struct handle *handle = borrow(self);                                        \
        PyObject *result = handle != NULL ? function(self, handle, argument) : NULL; \
                                                                                     \
        if (handle != NULL)                                                          \
            give_back(self, handle);                                                 \
        return result;                                                               \
    }

WITH_HANDLE(answer_batch)
WITH_HANDLE(describe)
WITH_HANDLE(field)
WITH_HANDLE(get_label)
WITH_HANDLE(list_columns)
WITH_HANDLE(next_row)
WITH_HANDLE(pin)

static PyObject *close_reader(PyObject *self, PyObject *unused)
{
    (void)unused;
    reader_close((struct reader *)self);
    Py_RETURN_NONE;
}

static int open_reader(PyObject *self, PyObject *args, PyObject *keywords)
{
    struct phfd_error error;
    PyObject *parse_json;
    const char *path;
    int copies, maps, is_raw;

    (void)keywords;
    if (!PyArg_ParseTuple(args, "ypppO", &path, &copies, &maps, &is_raw, &parse_json))
        return -1;

    PyThreadState *state = PyEval_SaveThread();
    struct phfd_table *table = phfd_open(path, copies ? PHFD_COPY : maps ? PHFD_MAP : 0, &error);
    PyEval_RestoreThread(state);
    if (table == NULL)
        raise_error(error.code, error.message);
    return table != NULL && reader_open((struct reader *)self, table,
                                        (struct maker){parse_json, .is_raw = is_raw})
               ? 0
               : -1;
}

static void free_reader(PyObject *self)
{
    PyTypeObject *type = Py_TYPE(self);

    reader_close((struct reader *)self);
    Py_XDECREF(((struct reader *)self)->parse_json);
    type->tp_free(self);
    Py_DECREF(type);
}

static PyMethodDef methods[] = {
    {"get", (PyCFunction)(void (*)(void))get, METH_FASTCALL | METH_KEYWORDS,
     "get($self, key, /, default=None)\n--\n\nThe key's value, or the default for a miss."},
    {"close", close_reader, METH_NOARGS, "close($self, /)\n--\n\nLets go of the file."},
    {"_batch", answer_batch_method, METH_VARARGS, NULL},
    {"_columns", list_columns_method, METH_NOARGS, NULL},
    {"_count_copy", count_copy, METH_O, NULL},
    {"_describe", describe_method, METH_NOARGS, NULL},
    {"_label", get_label_method, METH_NOARGS, NULL},
    {"_field", field_method, METH_O, NULL},
    {"_find", find, METH_O, NULL},
    {"_next", next_row_method, METH_O, NULL},
    {"_pin", pin_method, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};

/* Python keeps functions as pointers to void, which ISO C does not allow. */
#pragma GCC diagnostic ignored "-Wpedantic"

static int fill_module(PyObject *module)
{
    static PyType_Slot slots[] = {
        {Py_tp_new, PyType_GenericNew},
        {Py_tp_init, open_reader},
        {Py_tp_dealloc, free_reader},
        {Py_mp_subscript, subscript},
        {Py_sq_contains, contains},
        {Py_tp_methods, methods},
        {0, NULL},
    };
    static PyType_Spec spec = {"phfd._native.Reader", sizeof(struct reader), 0,
                               Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE, slots};
    PyObject *type = PyType_FromSpec(&spec);
    int result = type != NULL ? PyModule_AddType(module, (PyTypeObject *)type) : -1;

    Py_XDECREF(type);
    return result == 0 ? PyModule_AddStringConstant(module, "VERSION", PACKAGE_VERSION) : result;
}

#define BUILT_FOR Py_STRINGIFY(PY_MAJOR_VERSION) "." Py_STRINGIFY(PY_MINOR_VERSION)

PyMODINIT_FUNC PyInit__native(void);

PyMODINIT_FUNC PyInit__native(void)
{
    static PyModuleDef_Slot slots[] = {
        {Py_mod_exec, fill_module},
#if PY_VERSION_HEX >= 0x030c0000
        {Py_mod_multiple_interpreters, Py_MOD_PER_INTERPRETER_GIL_SUPPORTED},
#endif
#if PY_VERSION_HEX >= 0x030d0000
        {Py_mod_gil, Py_MOD_GIL_NOT_USED},
#endif
        {0, NULL},
    };
    static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "phfd._native",
                                            .m_slots = slots};

    /* The one in the build folder has no version in its name, and would crash another Python. */
    if (!slice_starts(slice_of(Py_GetVersion()), SLICE(BUILT_FOR ".")))
        return PyErr_Format(PyExc_ImportError,
                            "phfd was built for Python " BUILT_FOR
                            "; use that one, or install phfd into this one with pip");
    return PyModuleDef_Init(&definition);
}
