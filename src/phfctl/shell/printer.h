/* Standard output, for commands that print many rows. Failures are logged here. */
#pragma once

#include "base/buf.h"
#include "base/pair.h"
#include "phfctl/progress_bar.h"

/* It starts zeroed. */
struct printer {
    struct buf text; /* add whole lines to this */
    struct buf keys; /* for each line that is to be sorted, where it and its key are */
    size_t line_start;
    bool has_failed;
    struct progress_bar bar;
};

/* Shows the bar's progress, unless the rows go to a terminal too. */
void printer_start(struct printer *printer);

/*
 * Call this after each line, or else the next function after each. They print when enough has come.
 */
bool printer_end_line(struct printer *printer);

/* Lines are sorted by this key. To bound memory, that is done in runs of about 16 MiB. */
bool printer_end_sorted_line(struct printer *printer, struct slice key);

/* If nobody reads the output any more, the process ends here without a word. */
bool printer_flush(struct printer *printer);

/* Flushes too. Returns false if any of the output could not be printed. */
bool printer_finish(struct printer *printer);

/* Adds "name":VALUE, which is embedded if it is JSON. */
void add_value_member(struct buf *out, struct slice name, struct slice value, bool json);

/* Adds the line that `phfctl dump` has for a row. */
void add_json_line(struct buf *out, const struct pair *row);
