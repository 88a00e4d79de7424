#include "reload/state/manifest.h"

#include <errno.h>
#include <inttypes.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/utf8.h"

#define MAGIC "phfd-state"
#define FORMAT_VERSION 1

/* JSON numbers do not reliably hold 64 bits, so hashes are written as text. */
static json_t *hex_json(uint64_t number)
{
    return json_sprintf("%016" PRIx64, number);
}

static json_t *version_json(const struct version *version)
{
    if (version->stamp == STAMP_UNKNOWN)
        return json_null();
    return json_pack("{so so ss ss}", "stamp", hex_json(version->stamp), "place",
                     hex_json(version->place), "etag", version->etag, "last_modified",
                     version->last_modified);
}

static json_t *warnings_json(const struct findings *warnings)
{
    struct buf lines = {0};

    EACH_FINDING (warning, warnings)
        buf_printf(&lines, "%s\n", finding_shown(warning).text);

    json_t *text = lines.failed ? NULL : json_string(buf_slice(&lines).data);
    buf_free(&lines);
    return text;
}

static json_t *generation_json(const struct generation *generation)
{
    struct error source, token_file;

    if (generation == NULL)
        return json_null();

    const struct reading_trait *traits = generation->reading.traits;
    utf8_printable(slice_of(generation->source), source.text, sizeof source.text);
    utf8_printable(slice_of(generation->token_file != NULL ? generation->token_file : ""),
                   token_file.text, sizeof token_file.text);
    /* clang-format off */
    return json_pack("{so so sI sI sI ss ss ss ss ss ss ss so sI sI sI sI so so sI so sI so}",
                     "id", hex_json(generation->id),
                     "digest", hex_json(generation->info.digest),
                     "keys", (json_int_t)generation->info.keys,
                     "loaded_at", (json_int_t)generation->loaded_at,
                     "build_ns", (json_int_t)generation->build_time,
                     "source", source.text,
                     "token_file", token_file.text,
                     "format", traits[READ_FORMAT].text,
                     "delimiter", traits[READ_DELIMITER].text,
                     "encoding", traits[READ_ENCODING].text,
                     "columns", generation->reading.columns,
                     "value_name", generation->reading.value_name,
                     "fingerprint", hex_json(generation->fingerprint),
                     "size", (json_int_t)generation->file.size,
                     "parts", (json_int_t)generation->file.parts,
                     "modified_at", (json_int_t)generation->file.modified_at,
                     "checked", (json_int_t)generation->file.checked,
                     "checksum", hex_json(generation->file.checksum),
                     "inode", hex_json(generation->file.text.inode),
                     "line_breaks", (json_int_t)generation->file.text.line_breaks,
                     "download", version_json(&generation->file.version),
                     "bad_rows", (json_int_t)generation->bad_rows,
                     "warnings", warnings_json(&generation->warnings));
    /* clang-format on */
}

static json_t *marked_json(const struct marker_memory *marked)
{
    if (marked->source == 0)
        return json_null();
    return json_pack("{so so sI}", "source", hex_json(marked->source), "marker",
                     hex_json(marked->marker), "parts", (json_int_t)marked->parts);
}

static json_t *digests_json(const struct table_record *record)
{
    json_t *list = json_array();

    for (size_t i = 0; i < record->digest_count; i++) {
        if (json_array_append_new(list, hex_json(record->digests[i])) != 0) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}

static json_t *record_json(const struct table_record *record)
{
    /* clang-format off */
    return json_pack("{ss so so sI sI sI so so sb sb so}",
                     "name", record->name,
                     "current", generation_json(record_latest(record)),
                     "previous", generation_json(record_earlier(record)),
                     "added", (json_int_t)record->difference.added,
                     "removed", (json_int_t)record->difference.removed,
                     "changed", (json_int_t)record->difference.changed,
                     "marked", marked_json(&record->marked),
                     "served", digests_json(record),
                     "included", record->is_included,
                     "withheld", record->is_withheld,
                     "rejected", record->rolled_back ? hex_json(record->rejected_digest) : json_null());
    /* clang-format on */
}

bool manifest_format(const struct manifest *manifest, struct buf *text)
{
    json_t *tables = json_array();
    bool whole = true;

    for (size_t i = 0; i < manifest->count; i++)
        whole &= json_array_append_new(tables, record_json(&manifest->records[i])) == 0;

    json_t *document = json_pack("{so so}", "shard", hex_json(manifest->shard), "tables", tables);
    char *body = whole ? json_dumps(document, JSON_COMPACT | JSON_ENSURE_ASCII) : NULL;
    if (body != NULL)
        buf_printf(text, MAGIC " %d %016" PRIx64 "\n%s\n", FORMAT_VERSION,
                   hash_bytes(slice_of(body), 0), body);
    whole = body != NULL && !text->failed;
    free(body);
    json_decref(document);
    return whole;
}

static bool get_hex(const json_t *object, const char *name, uint64_t *number)
{
    const char *text = json_string_value(json_object_get(object, name));

    return text != NULL && slice_to_hash(slice_of(text), number);
}

static uint64_t get_number(const json_t *object, const char *name)
{
    return (uint64_t)json_integer_value(json_object_get(object, name));
}

static const char *get_text(const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));

    return text != NULL ? text : "";
}

static void parse_version(const json_t *object, struct version *version)
{
    const char *etag = json_string_value(json_object_get(object, "etag"));
    const char *last_modified = json_string_value(json_object_get(object, "last_modified"));

    if (etag == NULL || last_modified == NULL || !get_hex(object, "place", &version->place) ||
        !get_hex(object, "stamp", &version->stamp))
        return;
    snprintf(version->etag, sizeof version->etag, "%s", etag);
    snprintf(version->last_modified, sizeof version->last_modified, "%s", last_modified);
}

static bool parse_generation(const json_t *object, struct generation **place)
{
    const char *source = json_string_value(json_object_get(object, "source"));
    struct file_reading reading = {.columns = get_text(object, "columns")};

    if (json_is_null(object))
        return true;
    reading_name_value(&reading, slice_of(get_text(object, "value_name")));
    for (size_t trait = 0; trait < READ_TRAITS; trait++)
        reading_set(&reading, trait, slice_of(get_text(object, reading_trait_name(trait))), false);
    if (source == NULL ||
        (*place = generation_new(source, &reading, &(struct findings){0})) == NULL)
        return false;

    struct generation *generation = *place;
    for (struct slice rest = slice_of(get_text(object, "warnings")), line;
         (line = slice_cut(&rest, '\n')).len > 0;)
        findings_warn(&generation->warnings, "%.*s", (int)line.len, line.data);
    generation->info.keys = get_number(object, "keys");
    generation->bad_rows = get_number(object, "bad_rows");
    generation->loaded_at = (time_t)get_number(object, "loaded_at");
    generation->build_time = get_number(object, "build_ns");
    generation->file.size = get_number(object, "size");
    generation->file.parts = get_number(object, "parts");
    generation->file.modified_at = (int64_t)get_number(object, "modified_at");
    generation->file.checked = get_number(object, "checked");
    get_hex(object, "inode", &generation->file.text.inode);
    generation->file.text.line_breaks = get_number(object, "line_breaks");
    parse_version(json_object_get(object, "download"), &generation->file.version);

    const char *token_file = get_text(object, "token_file");
    return generation_set_token_file(generation, *token_file != '\0' ? token_file : NULL) &&
           get_hex(object, "id", &generation->id) &&
           get_hex(object, "digest", &generation->info.digest) &&
           get_hex(object, "fingerprint", &generation->fingerprint) &&
           get_hex(object, "checksum", &generation->file.checksum);
}

/* The two generations have been served, whether or not there is a list. */
static void parse_digests(const json_t *list, struct table_record *record)
{
    const struct generation *known[] = {record->unread_previous, record->unread_current};
    uint64_t digest;

    for (size_t i = json_array_size(list); i-- > 0;) {
        const char *text = json_string_value(json_array_get(list, i));

        if (text != NULL && slice_to_hash(slice_of(text), &digest))
            record_note_served(record, digest);
    }
    for (size_t i = 0; i < COUNT_OF(known); i++)
        if (known[i] != NULL)
            record_note_served(record, known[i]->info.digest);
}

static bool parse_record(const json_t *object, struct table_record *record)
{
    const char *name = json_string_value(json_object_get(object, "name"));
    const json_t *marked = json_object_get(object, "marked");
    struct error ignored;

    /* The name becomes part of a path. */
    if (name == NULL || !config_check_name(slice_of(name), &ignored))
        return false;
    snprintf(record->name, sizeof record->name, "%s", name);
    record->difference = (struct difference){
        get_number(object, "added"), get_number(object, "removed"), get_number(object, "changed")};
    get_hex(marked, "source", &record->marked.source);
    get_hex(marked, "marker", &record->marked.marker);
    record->marked.parts = get_number(marked, "parts");
    record->rolled_back = get_hex(object, "rejected", &record->rejected_digest);
    record->is_included = !json_is_false(json_object_get(object, "included"));
    record->is_withheld = !json_is_false(json_object_get(object, "withheld"));
    if (!parse_generation(json_object_get(object, "current"), &record->unread_current) ||
        !parse_generation(json_object_get(object, "previous"), &record->unread_previous))
        return false;
    parse_digests(json_object_get(object, "served"), record);
    return true;
}

static bool parse_body(struct manifest *manifest, struct slice body)
{
    json_t *document = json_loadb(body.data, body.len, 0, NULL);
    const json_t *tables = json_object_get(document, "tables");
    bool good = json_is_array(tables) && get_hex(document, "shard", &manifest->shard) &&
                (manifest->records =
                     calloc(json_array_size(tables) + 1, sizeof *manifest->records)) != NULL;

    for (size_t i = 0; good && i < json_array_size(tables); i++)
        good = parse_record(json_array_get(tables, i), &manifest->records[manifest->count++]);
    json_decref(document);
    return good;
}

bool manifest_parse(struct manifest *manifest, struct slice text, struct error *error)
{
    struct slice head = slice_cut(&text, '\n');
    struct slice body = slice_cut(&text, '\n');
    uint64_t version;
    uint64_t checksum;

    *manifest = (struct manifest){0};
    if (!slice_equal(slice_word(&head), SLICE(MAGIC)) ||
        !slice_to_number(slice_word(&head), &version))
        return error_set(error, "its first line is damaged");
    if (version != FORMAT_VERSION)
        return error_set(error,
                         "it has format version %" PRIu64 ", and this release reads version %d",
                         version, FORMAT_VERSION);
    if (!slice_to_hash(head, &checksum) || checksum != hash_bytes(body, 0))
        return error_set(error, "it is damaged: its checksum is wrong");
    errno = 0;
    return parse_body(manifest, body) ||
           (errno == ENOMEM ? error_no_memory(error) : error_set(error, "it makes no sense"));
}

void manifest_free(struct manifest *manifest)
{
    for (size_t i = 0; i < manifest->count; i++)
        record_free(&manifest->records[i]);
    free(manifest->records);
    buf_free(&manifest->failing);
    *manifest = (struct manifest){0};
}
