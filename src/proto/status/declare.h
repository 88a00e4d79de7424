/*
 * The means of declaring a fact once. A function of declarations is run in three ways: to make a
 * JSON object, to make that object's schema, and to write samples of metrics. A fact's value is
 * evaluated only if it is needed, so the function's subject may be NULL for a schema.
 *
 * The macros use two variables: `facts`, and the `object` that facts_begin() has given. When memory
 * runs out, that object becomes NULL, and so does each one that would have held it.
 */
#pragma once

#include <jansson.h>

#include "proto/session.h"

#define MAX_METRICS 64

/* Prometheus wants the samples of each metric together, so each has a buffer of its own. */
struct metrics {
    size_t count;
    struct family {
        const char *name;
        struct buf text;
    } families[MAX_METRICS], *latest;
    const char *label, *subject; /* every sample has this label, unless it is NULL */
};

struct facts {
    const struct session *session; /* without one, the facts are described and not given */
    struct metrics *metrics;       /* with these, no JSON is made */
};

/* A schema is written as the members of a JSON object, without the braces. */
#define OF_TYPE(type) "\"type\":\"" type "\""
#define OR_NULL(type) "\"type\":[\"" type "\",\"null\"]"
#define ONE_OF(...) "\"enum\":[" #__VA_ARGS__ "]"
#define REF(name) "\"$ref\":\"#/components/schemas/" name "\""
#define REF_OR_NULL(name) "\"anyOf\":[{" REF(name) "},{" OF_TYPE("null") "}]"
#define ARRAY_OF(schema) OF_TYPE("array") ",\"items\":{" schema "}"
#define ARRAY_OR_NULL(schema) OR_NULL("array") ",\"items\":{" schema "}"
#define MAP_OF(schema) OF_TYPE("object") ",\"additionalProperties\":{" schema "}"

#define FIELD(name, schema, description, json)    \
    (object = facts->metrics != NULL ? NULL       \
              : facts->session != NULL            \
                  ? facts_set(object, name, json) \
                  : facts_describe(object, name, "{" schema "}", description))

#define COUNT(name, description, n) FIELD(name, OF_TYPE("integer"), description, count_json(n))
#define NUMBER(name, description, x) FIELD(name, OF_TYPE("number"), description, json_real(x))
#define FLAG(name, description, is) FIELD(name, OF_TYPE("boolean"), description, json_boolean(is))
#define TEXT(name, description, text) FIELD(name, OF_TYPE("string"), description, line_json(text))
#define WORD(name, words, description, word) FIELD(name, words, description, json_string(word))
#define TEXT_OR_NULL(name, description, text) \
    FIELD(name, OR_NULL("string"), description, line_or_null(text))
#define TIME(name, description, time) \
    FIELD(name, OR_NULL("string") ",\"format\":\"date-time\"", description, time_json(time))

/*
 * A metric is a counter if its name ends in _total, a histogram if it ends in _duration_seconds,
 * and otherwise a gauge. Each label is given as its name and its value.
 */
#define LABELLED_METRIC(name, description, value, ...)                                \
    (facts_want_metric(facts, name, description)                                      \
         ? metrics_sample(facts->metrics, value, (const char *[]){__VA_ARGS__, NULL}) \
         : (void)0)
#define METRIC(name, description, value) LABELLED_METRIC(name, description, value, NULL)
#define HISTOGRAM(name, description, counts)                                               \
    (facts_want_metric(facts, name, description) ? metrics_latency(facts->metrics, counts) \
                                                 : (void)0)

/* These facts are both a field and a metric. */
#define MEASURED_COUNT(name, metric, description, n) \
    (COUNT(name, description, n), METRIC(metric, description, n))
#define MEASURED_FLAG(name, metric, description, is) \
    (FLAG(name, description, is), METRIC(metric, description, is))

json_t *facts_begin(const struct facts *facts);

/* These take over both references. */
json_t *facts_set(json_t *object, const char *name, json_t *member);
json_t *facts_append(json_t *array, json_t *item);

json_t *facts_describe(json_t *object, const char *name, const char *schema,
                       const char *description);

/* Writes a document as one line, and frees it. */
void facts_write(json_t *document, struct buf *out);

static inline json_t *count_json(uint64_t count)
{
    return json_integer((json_int_t)count);
}

/* A path need not be UTF-8, so these make a text printable. An empty one counts as none. */
json_t *line_json(const char *text);
json_t *line_or_null(const char *text);

/* It is null for 0. */
json_t *time_json(time_t time);

/* Makes this the metric that the next samples are for. */
void metrics_select(struct metrics *metrics, const char *name, const char *description);

static inline bool facts_want_metric(const struct facts *facts, const char *name,
                                     const char *description)
{
    if (facts->metrics == NULL)
        return false;
    metrics_select(facts->metrics, name, description);
    return facts->session != NULL;
}

void metrics_sample(struct metrics *metrics, uint64_t value, const char *const *labels);
void metrics_latency(struct metrics *metrics, const struct protocol_counts *counts);

/* Writes them in Prometheus's text format, and frees them. */
void metrics_finish(struct metrics *metrics, struct buf *out);
