/* The option `types`, which says what the text of some cells stands for. */
#pragma once

#include "source/csv/row.h"

enum declared_type {
    DECLARED_NOTHING,
    DECLARED_STRING,
    DECLARED_NUMBER,
    DECLARED_BOOLEAN,
    DECLARED_JSON,
};

/*
 * Takes the next NAME:TYPE from the list. A name may have commas and colons. Returns false if there
 * is none.
 */
bool types_take(struct slice *list, struct slice *name, enum declared_type *type);

/*
 * Makes the cell one of that type. Text that has to change is written at *room, which moves past
 * it, and is never longer. Returns NULL, or else what the cell should have been.
 */
const char *types_apply(enum declared_type type, struct cell *cell, char **room);
