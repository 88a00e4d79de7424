/* How a file was understood, as far as the next version of it ought to be understood alike. */
#pragma once

#include "base/findings.h"
#include "source/options.h"

struct reading_trait {
    char text[24];    /* empty if it does not apply, or is not known */
    bool is_detected; /* no option has settled it */
};

enum {
    READ_FORMAT,
    READ_DELIMITER,
    READ_ENCODING,
    READ_TRAITS,
};

struct file_reading {
    struct reading_trait traits[READ_TRAITS];
    const char *columns;  /* their names or numbers, each ended by a line feed; never NULL */
    char value_name[128]; /* of the value's one column or member; empty if there is none */
};

/* The option that would settle each trait. */
const char *reading_trait_name(size_t trait);

void reading_set(struct file_reading *reading, size_t trait, struct slice text, bool is_detected);

void reading_name_value(struct file_reading *reading, struct slice name);

/*
 * If some trait is now detected otherwise than it was, this says which and how, and returns true.
 */
bool reading_has_changed(const struct file_reading *before, const struct file_reading *now,
                         struct error *change);

/* Adds a warning for such a change, and one for the columns that have gone. */
void reading_warn_of_changes(const struct file_reading *before, const struct file_reading *now,
                             struct findings *warnings);
