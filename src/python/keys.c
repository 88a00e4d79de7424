#include "python/reader.h"

#include <math.h>

#define MAX_EXACT_FLOAT 0x1p53

/* pandas has two more of these. */
static bool is_absent(PyObject *object)
{
    const PyNumberMethods *number = Py_TYPE(object)->tp_as_number;
    struct slice type = slice_of(Py_TYPE(object)->tp_name);

    if (object == Py_None || slice_is_one_of(type, "NAType NaTType"))
        return true;
    return !PyIndex_Check(object) && number != NULL && number->nb_float != NULL &&
           isnan(PyFloat_AsDouble(object));
}

/* pandas makes floats of a column of integers in which one is missing. */
static PyObject *integer_of(PyObject *object)
{
    double number = PyFloat_Check(object) ? PyFloat_AS_DOUBLE(object) : NAN;

    if (PyIndex_Check(object) && !PyBool_Check(object))
        return PyNumber_Index(object);
    if (number > -MAX_EXACT_FLOAT && number < MAX_EXACT_FLOAT && number == (double)(int64_t)number)
        return PyLong_FromDouble(number);
    return PyErr_Format(PyExc_TypeError, "a key is a str, a bytes or an integer, and not %R",
                        object);
}

/* A str may hold bytes as escapes. */
bool read_other_key(PyObject *object, struct phfd_key *key, PyObject **owner)
{
    *key = (struct phfd_key){0};
    if (PyUnicode_Check(object)) {
        object = *owner = PyUnicode_AsEncodedString(object, "utf-8", "surrogateescape");
    } else if (!PyBytes_Check(object)) {
        if (is_absent(object))
            return true;

        PyObject *integer = PyErr_Occurred() ? NULL : integer_of(object);
        PyObject *text = integer != NULL ? PyNumber_ToBase(integer, 10) : NULL;
        object = *owner = text != NULL ? PyUnicode_AsASCIIString(text) : NULL;
        Py_XDECREF(text);
        Py_XDECREF(integer);
    }
    if (object != NULL)
        *key = (struct phfd_key){PyBytes_AS_STRING(object), (size_t)PyBytes_GET_SIZE(object)};
    return object != NULL;
}
