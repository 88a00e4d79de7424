/*
 * Checking JSON as it streams past, and copying values without their white space. No tree is built
 * and no number is converted: jansson would round 1.10 and refuse 1e999, and users get back what
 * they wrote.
 */
#pragma once

#include "base/json.h"
#include "source/reader.h"

#define JSON_END (-1)

/* Offsets in the scan's text, which may move while it grows. All zeros stands for no member. */
struct json_member {
    uint32_t name, value, end;
};

/* Set `reader` and zero the rest. */
struct json_scan {
    struct reader *reader;
    struct buf text; /* what has been copied since json_begin() */
    uint64_t line;   /* where that began */
    size_t escaping; /* how many bytes longer the copy is than its decoded text */
    bool discarding; /* nothing is copied, so no size limit applies */
    bool converted;  /* the user wrote another format, so the JSON cannot be at fault */
};

void json_begin(struct json_scan *scan);

/* Skips white space; *next is the byte that follows, or JSON_END. */
bool json_peek(struct json_scan *scan, int *next);

/* Fails, saying what should have come in place of what has. */
bool json_unexpected(struct json_scan *scan, const char *expected);

/* An object or array that is being walked. */
struct json_container {
    char close;
    unsigned depth; /* the outermost has 1 */
    size_t count;   /* of the items begun */
};

/* Takes the bracket that json_peek() has shown. `depth` is that of whatever holds it. */
bool json_enter(struct json_scan *scan, unsigned depth, struct json_container *container);

/* Takes the comma before the next item, or else the closing bracket. Copies neither. */
bool json_next(struct json_scan *scan, struct json_container *container, bool *more);

/* Copies a member's name and its colon. */
bool json_copy_name(struct json_scan *scan);

bool json_copy_value(struct json_scan *scan, unsigned depth);

/*
 * Copies the object or the array that json_peek() has shown. It lists the members, unless that is
 * NULL.
 */
bool json_copy_container(struct json_scan *scan, unsigned depth, struct buf *members);

/* Whether the text is one JSON value. If so, the scan has a copy. Its reader must have no file. */
bool json_copy_text(struct json_scan *scan, struct slice text);

/*
 * Decodes a copied string. The text lies in the string itself or, if there were escapes, in
 * `spare`.
 */
bool json_decode(struct json_scan *scan, struct slice string, struct buf *spare,
                 struct slice *text);
