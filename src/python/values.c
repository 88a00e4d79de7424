#include "python/values.h"

#include <float.h>

/* The most digits that a double always holds exactly, and that an integer of 64 bits does. */
#define EXACT_DIGITS 15
#define INTEGER_DIGITS 18

#define CELLS_ON_STACK 64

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

/* JSON that is still to be parsed is given as bytes, which no other value is. */
static ALWAYS_INLINE PyObject *copy(const struct phfd_value *value)
{
    struct slice text = {value->data, value->len};

    if (!value->is_json)
        return make_str(text.data, text.len);

    PyObject *simple = text.len == 0         ? NULL
                       : text.data[0] == 't' ? Py_True
                       : text.data[0] == 'f' ? Py_False
                       : text.data[0] == 'n' ? Py_None
                                             : NULL;
    if (simple != NULL)
        Py_INCREF(simple);
    else if (text.len > 0)
        simple = make_short_number(text);
    return simple != NULL || PyErr_Occurred()
               ? simple
               : PyBytes_FromStringAndSize(text.data, (Py_ssize_t)text.len);
}

static NO_INLINE bool parse(const struct maker *maker, PyObject **object)
{
    Py_SETREF(*object, make_str(PyBytes_AS_STRING(*object), (size_t)PyBytes_GET_SIZE(*object)));
    if (*object != NULL)
        Py_SETREF(*object, PyObject_CallOneArg(maker->parse_json, *object));
    return *object != NULL;
}

static ALWAYS_INLINE bool finish(const struct maker *maker, PyObject **object)
{
    return LIKELY(!PyBytes_CheckExact(*object)) || parse(maker, object);
}

static bool is_object(const struct maker *maker, const struct phfd_value *value)
{
    return value->is_json && value->len > 2 && value->data[0] == '{' && !maker->is_field;
}

PyObject *make_json(struct maker *maker, const struct phfd_value *value)
{
    PyObject *object = copy(value);

    maker->expects_objects = is_object(maker, value);
    return object != NULL && finish(maker, &object) ? object : NULL;
}

bool make_values(struct maker *maker, const struct phfd_value *values, const int *results,
                 size_t count, PyObject **objects)
{
    bool going = true, has_json = false;

    for (size_t i = 0; going && i < count; i++) {
        if (results[i] != PHFD_FOUND)
            continue;
        going =
            (objects[i] = UNLIKELY(maker->is_raw) ? make_text(maker, values[i].data, values[i].len)
                                                  : copy(&values[i])) != NULL;
        has_json |= values[i].is_json && !maker->is_raw;
        maker->expects_objects |= has_json && is_object(maker, &values[i]);
    }
    for (size_t i = 0; has_json && going && i < count; i++)
        going = objects[i] == NULL || finish(maker, &objects[i]);
    return going;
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
        Py_XSETREF(maker->names[i], make_str(row->cells[i].name.data, row->cells[i].name.len));
        if (maker->names[i] == NULL)
            return false;
    }
    return true;
}

/* A row on its way: its own references to a blank or else NULL, and to each name and value. */
struct copied_row {
    PyObject *blank;
    PyObject **items;
    size_t count;
};

static bool copy_row(struct maker *maker, const struct phfd_row *row, struct copied_row *copied)
{
    if (!keep_names(maker, row))
        return false;
    Py_XINCREF(copied->blank = maker->blank);
    for (; copied->count < row->count; copied->count++) {
        PyObject *value = copy(&row->cells[copied->count].value);

        if (value == NULL)
            return false;
        Py_INCREF(copied->items[2 * copied->count] = maker->names[copied->count]);
        copied->items[2 * copied->count + 1] = value;
    }
    return true;
}

/* Making a dict may have let another thread change the names. */
static void offer_blank(struct maker *maker, const struct copied_row *row)
{
    PyObject *blank = PyDict_New();

    for (size_t i = 0; blank != NULL && i < row->count; i++)
        if (maker->name_count != row->count || maker->names[i] != row->items[2 * i] ||
            PyDict_SetItem(blank, row->items[2 * i], Py_None) != 0)
            Py_CLEAR(blank);
    PyErr_Clear();
    if (blank != NULL)
        Py_XSETREF(maker->blank, blank);
}

static PyObject *finish_row(struct maker *maker, const struct copied_row *row)
{
    if (UNLIKELY(row->blank == NULL) && maker->blank == NULL &&
        ++maker->rows_without_blank % ROWS_BEFORE_BLANK == 0)
        offer_blank(maker, row);

    PyObject *dict = row->blank != NULL ? PyDict_Copy(row->blank) : PyDict_New();
    for (PyObject **item = row->items; dict != NULL && item < row->items + 2 * row->count;
         item += 2)
        if (!finish(maker, &item[1]) || PyDict_SetItem(dict, item[0], item[1]) != 0)
            Py_CLEAR(dict);
    return dict;
}

static void release_row(const struct copied_row *row)
{
    Py_XDECREF(row->blank);
    for (size_t i = 0; i < 2 * row->count; i++)
        Py_XDECREF(row->items[i]);
}

static bool make_each_row(struct maker *maker, const struct phfd_row *rows, const int *results,
                          size_t count, PyObject **objects, PyObject **items)
{
    struct copied_row copied[CHUNK];
    bool going = true;
    size_t begun = 0;

    for (; going && begun < count; items += 2 * copied[begun++].count) {
        copied[begun] = (struct copied_row){.items = items};
        if (results[begun] != PHFD_FOUND)
            continue;
        maker->expects_objects = rows[begun].count > 0;
        going = rows[begun].count > 0 ? copy_row(maker, &rows[begun], &copied[begun])
                                      : (objects[begun] = copy(&rows[begun].value)) != NULL;
    }
    for (size_t i = 0; i < begun; release_row(&copied[i++])) {
        if (going && copied[i].count > 0)
            going = (objects[i] = finish_row(maker, &copied[i])) != NULL;
        else if (going && objects[i] != NULL)
            going = finish(maker, &objects[i]);
    }
    return going;
}

bool make_rows(struct maker *maker, const struct phfd_row *rows, const int *results, size_t count,
               PyObject **objects)
{
    PyObject *few[2 * CELLS_ON_STACK];
    size_t cells = 0;

    for (size_t i = 0; i < count; i++)
        cells += results[i] == PHFD_FOUND ? rows[i].count : 0;

    PyObject **items = cells <= CELLS_ON_STACK ? few : PyMem_New(PyObject *, 2 * cells);
    bool made = items != NULL ? make_each_row(maker, rows, results, count, objects, items)
                              : PyErr_NoMemory() != NULL;
    if (items != few)
        PyMem_Free(items);
    return made;
}
