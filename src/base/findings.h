/* What a user is told about a file or a reload, kept as data until it is shown. */
#pragma once

#include "base/error.h"

enum severity {
    SEVERITY_NOTE,    /* something was left out, as the format or the options ask */
    SEVERITY_WARNING, /* the result may not be what its owner meant */
    SEVERITY_FAILURE,
};

#define MAX_REMEDY_OPTIONS 3

/* The options that would mend something. They end at the first that has no name. */
struct remedy {
    struct assignment {
        const char *name;  /* static */
        const char *value; /* empty if the option is to be removed */
    } options[MAX_REMEDY_OPTIONS + 1];
};

struct finding {
    enum severity severity;
    const char *text;  /* one line: the cause, and any remedy in words */
    const char *place; /* NULL, or the file, the part or the table that it is about */
    uint64_t line;     /* 0 stands for all of that */
    struct remedy remedy;
    struct finding *next;
};

/* It starts zeroed, and remembers a lack of memory as a buf does. */
struct findings {
    struct finding *first, *last;
    size_t count;
    bool failed;
};

#define EACH_FINDING(each, findings) \
    for (const struct finding *(each) = (findings)->first; (each) != NULL; (each) = (each)->next)

/* These copy what they are given. The last adds only the findings that have this severity. */
void findings_add(struct findings *findings, struct finding finding);
PRINTF_LIKE(2, 3) void findings_warn(struct findings *findings, const char *format, ...);
void findings_add_all(struct findings *findings, const struct findings *more,
                      enum severity severity);

/* How many have this text and this line, wherever they are. */
size_t findings_count_like(const struct findings *findings, const struct finding *finding);

/* The text, after the place and the line. */
struct error finding_shown(const struct finding *finding);

/* Logs a warning for each that has this severity. `about` may be NULL. */
void findings_log(const struct findings *findings, enum severity severity, const char *about);

/* Leaves an empty list. */
void findings_free(struct findings *findings);
