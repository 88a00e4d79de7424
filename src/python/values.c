#include "python/values.h"

#include <float.h>

/* The most digits that a double always holds exactly, and that an integer of 64 bits does. */
#define EXACT_DIGITS 15
#define INTEGER_DIGITS 18

/* Where rows differ in their names, a blank would be made in vain for each. */
#define ROWS_BEFORE_BLANK 16

/*
 * Dividing two exact doubles rounds once, and so gives what float() would. It sets no error for
 * other numbers.
 */
static PyObject *make_short_number(struct slice text)
{
    static const double tens[] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                  1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    bool is_negative = text.data[0] == '-';
    size_t point = 0, len = text.len - is_negative;
    long long digits = 0;

    for (size_t i = is_negative; i < text.len && len <= INTEGER_DIGITS; i++) {
        if (is_digit(text.data[i]))
            digits = 10 * digits + (text.data[i] - '0');
        else if (text.data[i] == '.')
            point = i;
        else
            return NULL;
    }
    if (point == 0)
        return len <= INTEGER_DIGITS ? PyLong_FromLongLong(is_negative ? -digits : digits) : NULL;
    if (len > EXACT_DIGITS + 1 || FLT_EVAL_METHOD != 0)
        return NULL;

    double size = (double)digits / tens[text.len - 1 - point];
    return PyFloat_FromDouble(is_negative ? -size : size);
}

static ALWAYS_INLINE PyObject *make_any(const struct maker *maker, const struct phfd_value *value)
{
    struct slice text = {value->data, value->len};

    if (!value->is_json || text.len == 0)
        return make_str(text.data, text.len);

    PyObject *object = text.data[0] == 't'   ? Py_True
                       : text.data[0] == 'f' ? Py_False
                       : text.data[0] == 'n' ? Py_None
                                             : NULL;
    if (object != NULL)
        Py_INCREF(object);
    else if ((object = make_short_number(text)) == NULL && !PyErr_Occurred() &&
             (object = make_str(text.data, text.len)) != NULL)
        Py_SETREF(object, PyObject_CallOneArg(maker->parse_json, object));
    return object;
}

PyObject *make_json(struct maker *maker, const struct phfd_value *value)
{
    maker->expects_objects = value->len > 2 && value->data[0] == '{' && !maker->is_field;
    return make_any(maker, value);
}

void maker_clear(struct maker *maker)
{
    for (size_t i = 0; i < maker->name_count; i++)
        Py_XDECREF(maker->names[i]);
    PyMem_Free(maker->names);
    maker->names = NULL;
    maker->name_count = 0;
    Py_CLEAR(maker->blank);
}

static ALWAYS_INLINE bool is_name(PyObject *known, struct phfd_key name)
{
    Py_ssize_t len = known != NULL ? PyUnicode_GET_LENGTH(known) : -1;
    const char *text = known == NULL ? NULL
                       : LIKELY(PyUnicode_IS_COMPACT_ASCII(known))
                           ? (const char *)((PyASCIIObject *)known + 1)
                           : PyUnicode_AsUTF8AndSize(known, &len);

    if (UNLIKELY(text == NULL))
        PyErr_Clear();
    return text != NULL && (size_t)len == name.len && same_bytes(text, name.data, name.len);
}

/* Rows mostly have the same names, which are then made only once. */
static bool keep_names(struct maker *maker, const struct phfd_row *row)
{
    if (UNLIKELY(row->count != maker->name_count)) {
        maker_clear(maker);
        if ((maker->names = PyMem_Calloc(row->count, sizeof(PyObject *))) == NULL)
            return PyErr_NoMemory() != NULL;
        maker->name_count = row->count;
    }
    for (size_t i = 0; i < row->count; i++) {
        if (LIKELY(is_name(maker->names[i], row->cells[i].name)))
            continue;
        Py_CLEAR(maker->blank);
        maker->rows_with_names = 0;
        Py_XSETREF(maker->names[i], make_str(row->cells[i].name.data, row->cells[i].name.len));
        if (maker->names[i] == NULL)
            return false;
    }
    return true;
}

static bool make_blank(struct maker *maker)
{
    maker->blank = PyDict_New();
    for (size_t i = 0; maker->blank != NULL && i < maker->name_count; i++)
        if (PyDict_SetItem(maker->blank, maker->names[i], Py_None) != 0)
            Py_CLEAR(maker->blank);
    return maker->blank != NULL;
}

PyObject *make_row(struct maker *maker, const struct phfd_row *row)
{
    if (!(maker->expects_objects = row->count > 0))
        return make_any(maker, &row->value);
    if (!keep_names(maker, row) ||
        (maker->blank == NULL && ++maker->rows_with_names >= ROWS_BEFORE_BLANK &&
         !make_blank(maker)))
        return NULL;

    PyObject *dict = maker->blank != NULL ? PyDict_Copy(maker->blank) : PyDict_New();
    for (size_t i = 0; dict != NULL && i < row->count; i++) {
        PyObject *value = make_any(maker, &row->cells[i].value);

        if (value == NULL || PyDict_SetItem(dict, maker->names[i], value) != 0)
            Py_CLEAR(dict);
        Py_XDECREF(value);
    }
    return dict;
}
