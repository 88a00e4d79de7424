#include "python/reader.h"

/* Each interpreter has exceptions of its own. */
PyObject *raise_error(int code, const char *message)
{
    PyObject *module = PyImport_ImportModule("phfd._errors");
    const char *name = code == PHFD_BAD_KEY     ? "BadKey"
                       : code == PHFD_NO_COLUMN ? "NoColumn"
                                                : "Error";
    PyObject *type = module != NULL ? PyObject_GetAttrString(module, name) : NULL;
    PyObject *text = type != NULL ? make_str(message, strlen(message)) : NULL;

    if (text != NULL)
        PyErr_SetObject(type, text);
    Py_XDECREF(text);
    Py_XDECREF(type);
    Py_XDECREF(module);
    return NULL;
}

static struct handle *new_handle(struct phfd_table *table, const struct maker *like)
{
    struct handle *handle = table != NULL ? malloc(sizeof *handle) : NULL;

    if (handle == NULL)
        phfd_close(table);
    else
        *handle = (struct handle){.table = table,
                                  {like->parse_json, like->is_raw, .is_field = like->is_field}};
    return handle;
}

static void close_handles(struct handle *handle)
{
    for (struct handle *next; handle != NULL; handle = next) {
        next = handle->next;
        phfd_close(handle->table);
        maker_clear(&handle->maker);
        free(handle);
    }
}

bool reader_open(struct reader *reader, struct phfd_table *table, struct maker maker)
{
    struct handle *handle = new_handle(table, &maker);
    bool is_new;

    if (handle == NULL)
        return PyErr_NoMemory() != NULL;
    Py_BEGIN_CRITICAL_SECTION(&reader->base);
    if ((is_new = reader->parse_json == NULL)) {
        Py_INCREF(reader->parse_json = maker.parse_json);
        reader->handles = handle;
        reader->is_open = true;
    }
    Py_END_CRITICAL_SECTION();
    if (!is_new)
        close_handles(handle);
    return is_new ||
           raise_error(PHFD_BAD_CALL, "a table is opened only once; use phfd.open()") != NULL;
}

struct handle *reader_find_handle(struct reader *reader)
{
    struct handle *handle = reader->handles;

    for (; handle->is_borrowed; handle = handle->next)
        if (handle->next == NULL &&
            (handle->next = new_handle(phfd_dup(handle->table), &handle->maker)) == NULL)
            return NULL;
    return handle;
}

/* Once the reader is closed, its first handle is spare too. */
void reader_close_spares(struct reader *reader)
{
    struct handle *spares = NULL;

    Py_BEGIN_CRITICAL_SECTION(&reader->base);
    for (struct handle **link = reader->is_open ? &reader->handles->next : &reader->handles,
                       *handle;
         (handle = *link) != NULL;) {
        if (handle->is_borrowed) {
            link = &handle->next;
        } else {
            *link = handle->next;
            handle->next = spares;
            spares = handle;
        }
    }
    Py_END_CRITICAL_SECTION();
    close_handles(spares);
}

void reader_close(struct reader *reader)
{
    Py_BEGIN_CRITICAL_SECTION(&reader->base);
    reader->is_open = false;
    Py_END_CRITICAL_SECTION();
    reader_close_spares(reader);
}
