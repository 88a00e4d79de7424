#include "proto/status/declare.h"

#include <inttypes.h>

#include "base/utf8.h"

json_t *facts_begin(const struct facts *facts)
{
    if (facts->metrics != NULL)
        return NULL;
    return facts->session != NULL
               ? json_object()
               : json_pack("{ss s[] s{}}", "type", "object", "required", "properties");
}

json_t *facts_set(json_t *object, const char *name, json_t *member)
{
    if (json_object_set_new(object, name, member) == 0)
        return object;
    json_decref(object);
    return NULL;
}

json_t *facts_append(json_t *array, json_t *item)
{
    if (json_array_append_new(array, item) == 0)
        return array;
    json_decref(array);
    return NULL;
}

json_t *facts_describe(json_t *object, const char *name, const char *schema,
                       const char *description)
{
    json_t *member =
        facts_set(json_loads(schema, 0, NULL), "description", json_string(description));

    if (json_object_set_new(json_object_get(object, "properties"), name, member) == 0 &&
        json_array_append_new(json_object_get(object, "required"), json_string(name)) == 0)
        return object;
    json_decref(object);
    return NULL;
}

static int add_to_buf(const char *text, size_t len, void *out)
{
    buf_add(out, (struct slice){text, len});
    return 0;
}

void facts_write(json_t *document, struct buf *out)
{
    if (json_dump_callback(document, add_to_buf, out, JSON_COMPACT | JSON_REAL_PRECISION(12)) != 0)
        out->failed = true;
    json_decref(document);
}

json_t *line_json(const char *text)
{
    struct error printable;

    utf8_printable(slice_of(text), printable.text, sizeof printable.text);
    return json_string(printable.text);
}

json_t *line_or_null(const char *text)
{
    return text != NULL && *text != '\0' ? line_json(text) : json_null();
}

json_t *time_json(time_t time)
{
    char text[32];
    struct tm parts;

    if (time == 0 || gmtime_r(&time, &parts) == NULL)
        return json_null();
    strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%SZ", &parts);
    return json_string(text);
}

static const char *metric_type(struct slice name)
{
    return slice_ends_nocase(name, SLICE("_total"))              ? "counter"
           : slice_ends_nocase(name, SLICE("_duration_seconds")) ? "histogram"
                                                                 : "gauge";
}

/* Each metric is declared once, so the address of its name identifies it. */
void metrics_select(struct metrics *metrics, const char *name, const char *description)
{
    struct family *family = metrics->families;

    while (family < metrics->families + metrics->count && family->name != name)
        family++;
    if (family == metrics->families + metrics->count) {
        assert(metrics->count < MAX_METRICS);
        metrics->count++;
        *family = (struct family){.name = name};
        buf_printf(&family->text, "# HELP %s %s\n# TYPE %s %s\n", name, description, name,
                   metric_type(slice_of(name)));
    }
    metrics->latest = family;
}

static void add_label(struct buf *out, bool is_first, const char *name, const char *value)
{
    buf_printf(out, "%c%s=\"", is_first ? '{' : ',', name);
    for (const char *at = value; *at != '\0'; at++) {
        if (*at == '"' || *at == '\\' || *at == '\n')
            buf_add_byte(out, '\\');
        buf_add_byte(out, (char)(*at == '\n' ? 'n' : *at));
    }
    buf_add_byte(out, '"');
}

/* Returns the buffer for the sample's value. */
static struct buf *begin_sample(struct metrics *metrics, const char *suffix,
                                const char *const *labels)
{
    struct buf *out = &metrics->latest->text;
    bool is_first = metrics->label == NULL;

    buf_printf(out, "%s%s", metrics->latest->name, suffix);
    if (metrics->label != NULL)
        add_label(out, true, metrics->label, metrics->subject);
    for (; labels[0] != NULL; labels += 2, is_first = false)
        add_label(out, is_first, labels[0], labels[1]);
    buf_add(out, is_first ? SLICE(" ") : SLICE("} "));
    return out;
}

void metrics_sample(struct metrics *metrics, uint64_t value, const char *const *labels)
{
    buf_printf(begin_sample(metrics, "", labels), "%" PRIu64 "\n", value);
}

void metrics_latency(struct metrics *metrics, const struct protocol_counts *counts)
{
    const char *const none[] = {NULL};
    uint64_t seen = 0;

    for (size_t bucket = 0; bucket < LATENCY_BUCKETS; bucket++) {
        char bound[32] = "+Inf";

        if (bucket < LATENCY_BUCKETS - 1)
            snprintf(bound, sizeof bound, "%.7g", (double)latency_bound(bucket) / SECOND);
        seen += counter_get(&counts->latency[bucket]);
        buf_printf(begin_sample(metrics, "_bucket", (const char *[]){"le", bound, NULL}),
                   "%" PRIu64 "\n", seen);
    }
    buf_printf(begin_sample(metrics, "_sum", none), "%.9f\n",
               (double)counter_get(&counts->latency_sum) / SECOND);
    buf_printf(begin_sample(metrics, "_count", none), "%" PRIu64 "\n", seen);
}

void metrics_finish(struct metrics *metrics, struct buf *out)
{
    for (struct family *family = metrics->families; family < metrics->families + metrics->count;
         family++) {
        buf_add(out, buf_slice(&family->text));
        out->failed |= family->text.failed;
        buf_free(&family->text);
    }
}
