/* Making a row out of a JSON object's members. */
#pragma once

#include "source/io/window.h"
#include "source/json/members.h"
#include "source/reader.h"
#include "source/select.h"

/* Set the reader of the scan and of the selector, and zero the rest. */
struct json_records {
    struct json_scan scan;
    struct json_members members;
    struct selector selector;
    bool left_out; /* the record is a bad row, and reading goes on */
    bool has_had_keys;
    bool has_lines;              /* the file starts as JSON Lines do */
    struct buf name, key, value; /* room for what must be decoded */
};

/*
 * Reads the object that comes next and emits it. Its key is `key` if that is not NULL, and else the
 * member that the options name.
 */
bool json_take_record(struct json_records *records, unsigned depth, const struct slice *key);

/* Sets the pair's value. A JSON string gives its decoded text, and anything else stays JSON. */
bool json_set_value(struct json_records *records, struct slice value, struct pair *pair);

void json_records_free(struct json_records *records);

/*
 * document.c: the rows of one JSON document: an object of keys and values, or an array of keys or
 * records.
 */

/* `converted` says that the JSON was made from another format, which errors should not blame. */
bool json_read_document(struct reader *reader, bool converted);

/* yaml_filter.c: YAML to JSON, as a stream. */

/*
 * Stacks a filter on the window that gives the document as JSON, with every scalar as a string.
 * Each value stays on the line that it has in the file, and the filter fails only once it has
 * delivered the lines before the fault, so that the reader can name any line.
 */
bool yaml_convert_window(struct window *window, struct error *error);
