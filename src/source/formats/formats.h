/* The list of formats, and the choice among them. */
#pragma once

#include "source/format.h"

/*
 * Every format, in the order in which they are guessed. `name` stands for `name_format`, which the
 * format's file defines. FORMAT_SNAPSHOT relies on which is first.
 */
#define FORMATS(X) \
    X(snapshot)    \
    X(mmdb)        \
    X(cdb)         \
    X(sqlite)      \
    X(parquet)     \
    X(adblock)     \
    X(blocklist)   \
    X(jsonl)       \
    X(json)        \
    X(properties)  \
    X(yaml)        \
    X(aliases)     \
    X(nginx)       \
    X(hosts)       \
    X(postfix)     \
    X(access)      \
    X(virtual)     \
    X(transport)   \
    X(env)         \
    X(tsv)         \
    X(csv)         \
    X(text)        \
    X(list)

#define X(name) extern const struct format name##_format;
FORMATS(X)
#undef X

/* These three return NULL if there is none. */
const struct format *format_at(size_t number);
const struct format *format_by_extension(const char *path);
const struct format *format_usual_for(const char *path);

/*
 * Asks the binary formats, or the text formats, in order, and stops at the first that does not say
 * no.
 */
enum guess format_guess(const struct sample *sample, bool binary, const struct format **format);
