/* The lines of an INI file, such as phfd's configuration or AWS's. */
#pragma once

#include "base/slice.h"

/* Set `rest` to the text, with LF line ends, and zero the other members. */
struct ini {
    struct slice rest;
    unsigned number; /* of the latest line */

    enum {
        INI_SECTION, /* [name] value */
        INI_SETTING, /* name = value, or name: value */
        INI_UNREADABLE,
    } kind;
    struct slice line, name, value; /* all are trimmed, and a value keeps any quotes and comment */
    size_t indent;
};

/* Moves to the next line that is neither blank nor a comment. Returns false at the end. */
bool ini_next(struct ini *ini);

bool ini_is_blank_or_comment(struct slice text);
