/* One object in an S3 bucket, or a folder of parts there. */
#include "source/drivers/driver.h"

#include <stdlib.h>
#include <time.h>

#include "base/clock.h"
#include "source/drivers/s3/requests.h"
#include "source/parts/listing.h"

/* A folder also holds markers, checksums and a job's unfinished files, which are no parts. */
#define MAX_LISTED_OBJECTS (4 * MAX_MEMBERS)

#define MAX_PAGES 10000

/* A server's tag is the same with its quotes and without them. */
static uint64_t stamp_of_tag(struct slice tag)
{
    if (tag.len >= 2 && tag.data[0] == '"')
        tag = (struct slice){tag.data + 1, tag.len - 2};
    return hash_bytes(tag, 0) | STAMP_HASH_BIT;
}

struct lister {
    struct s3 *s3;
    struct slice prefix;
    struct buf entries;
    struct arena names;
    struct buf text;
};

static bool is_garbled(const struct lister *lister)
{
    if (lister->text.failed || lister->entries.failed)
        return error_no_memory(lister->s3->transfer->error);
    return error_set(
        lister->s3->transfer->error,
        "the server's answer is no whole listing of the folder; check AWS_ENDPOINT_URL");
}

/* The text lasts until the next call. It is empty if the element is missing or garbled. */
static struct slice text_of(struct lister *lister, struct slice xml, const char *name)
{
    lister->text.len = 0;
    return xml_decode(xml_find(xml, name), &lister->text) && !lister->text.failed
               ? slice_of(lister->text.data)
               : SLICE("");
}

/* A fraction of a second is left out, as S3 itself has none and other servers differ. */
static bool take_object(struct lister *lister, struct slice xml)
{
    struct folder_entry entry = {.stamp = stamp_of_tag(text_of(lister, xml, "ETag"))};
    struct tm time = {0};

    if (!slice_to_number(text_of(lister, xml, "Size"), &entry.size) ||
        strptime(text_of(lister, xml, "LastModified").data, "%Y-%m-%dT%H:%M:%S", &time) == NULL)
        return false;
    entry.modified_at = MIN(MAX(timegm(&time), 0), UINT32_MAX) * (int64_t)SECOND;

    struct slice key = text_of(lister, xml, "Key");
    if (key.len == 0 || !slice_starts(key, lister->prefix))
        return false;
    entry.name = arena_strdup(&lister->names, key.data + lister->prefix.len);
    buf_add(&lister->entries, (struct slice){(const char *)&entry, sizeof entry});
    lister->entries.failed |= entry.name == NULL;
    return !lister->entries.failed;
}

/* `next` has the token of this page, and gets that of the next, which is empty after the last. */
static bool take_page(struct lister *lister, struct buf *next)
{
    struct s3 *s3 = lister->s3;
    struct buf query = {0};

    buf_printf(&query, "?%s%.*s%slist-type=2&prefix=", next->len > 0 ? "continuation-token=" : "",
               (int)next->len, buf_slice(next).data, next->len > 0 ? "&" : "");
    s3_encode(&query, lister->prefix, false);

    bool answered = query.failed || next->failed
                        ? error_no_memory(s3->transfer->error)
                        : s3_ask(s3, buf_slice(&query), SLICE("")) && s3_has_answered(s3);
    buf_free(&query);
    if (!answered)
        return false;

    struct slice page = buf_slice(&s3->transfer->text);
    for (struct slice rest = page, object; (object = xml_take(&rest, "Contents")).len > 0;)
        if (!take_object(lister, object))
            return is_garbled(lister);

    bool is_last = slice_equal(xml_find(page, "IsTruncated"), SLICE("false"));
    next->len = 0;
    s3_encode(next, is_last ? SLICE("") : text_of(lister, page, "NextContinuationToken"), false);
    return (slice_contains(page, SLICE("</ListBucketResult>")) && (is_last || next->len > 0)) ||
           is_garbled(lister);
}

static int compare_entries(const void *a, const void *b)
{
    return strcmp(((const struct folder_entry *)a)->name, ((const struct folder_entry *)b)->name);
}

/* The listing's paths are the parts' keys below the prefix, after the table's URL. */
static bool list_folder(struct s3 *s3, struct slice prefix, struct members *parts)
{
    const struct source_request *request = s3->transfer->request;
    struct error *error = s3->transfer->error;
    struct lister lister = {s3, .prefix = prefix};
    struct buf next = {0};
    size_t count, pages = 0;
    bool going;

    s3->transfer->keeps_text = true;
    do {
        going = take_page(&lister, &next);
        count = lister.entries.len / sizeof(struct folder_entry);
        if (going && (count > MAX_LISTED_OBJECTS || ++pages > MAX_PAGES))
            going = error_set(error,
                              "the folder has too many objects for a table of at most %d parts; "
                              "name a smaller one",
                              MAX_MEMBERS);
    } while (going && next.len > 0);
    s3->transfer->keeps_text = false;

    struct folder_entry *entries = (void *)lister.entries.data;
    if (going && count > 0)
        qsort(entries, count, sizeof *entries, compare_entries);
    going = going && listing_of_entries(parts, request->path, entries, count,
                                        request->options->marker, request->progress, error);
    buf_free(&next);
    buf_free(&lister.entries);
    buf_free(&lister.text);
    arena_free(&lister.names);
    return going;
}

static bool ask_for_object(struct s3 *s3, struct slice prefix, const char *name,
                           const struct buf *headers)
{
    struct buf path = {0};

    s3_encode(&path, prefix, true);
    s3_encode(&path, slice_of(name), true);

    bool answered = path.failed || headers->failed
                        ? error_no_memory(s3->transfer->error)
                        : s3_ask(s3, buf_slice(&path), buf_slice(headers));
    buf_free(&path);
    return answered;
}

static bool fetch_part(struct s3 *s3, struct slice prefix, struct member *part)
{
    struct transfer *transfer = s3->transfer;
    const struct members *parts = transfer->members;

    part->spool = parts->spool.fd;
    part->offset = parts->spool.size;
    if (part->size == 0)
        return true;
    if (!ask_for_object(s3, prefix, part->path + parts->base_len, &(struct buf){0}) ||
        (transfer->status != 404 && !s3_has_answered(s3)))
        return error_in_file(transfer->error, part->path);
    return (transfer->status == 200 && transfer->size == part->size &&
            stamp_of_tag(slice_of(transfer_header(transfer, "ETag"))) == part->stamp) ||
           error_set(transfer->error, "%s: " PARTS_HAVE_CHANGED, part->path);
}

/* Each part must be the one that was listed, and afterwards the listing must still be the same. */
static bool fetch_folder(struct s3 *s3, struct slice prefix)
{
    struct transfer *transfer = s3->transfer;
    const struct source_request *request = transfer->request;
    struct members *parts = transfer->members;

    if (!list_folder(s3, prefix, parts))
        return false;
    if (request->known != NULL && request->known->stamp == parts->summary.version.stamp)
        parts->count = 0;
    if (parts->count == 0)
        return true;
    progress_begin(request->progress, PHASE_FETCHING, parts->size);

    bool going = spool_admits(&parts->spool, parts->size, "the folder", transfer->error);
    for (size_t i = 0; going && i < parts->count; i++)
        going = fetch_part(s3, prefix, &parts->all[i]);

    struct members *again = going ? members_new(transfer->error) : NULL;
    going = again != NULL && list_folder(s3, prefix, again) &&
            (again->summary.version.stamp == parts->summary.version.stamp ||
             error_set(transfer->error, PARTS_HAVE_CHANGED));
    members_unref(again);
    return going;
}

static bool fetch_object(struct s3 *s3, struct slice key)
{
    struct transfer *transfer = s3->transfer;
    uint64_t place = hash_bytes(key, hash_bytes(buf_slice(&s3->root), 0));
    struct buf conditions = {0};
    bool is_conditional = transfer_add_conditions(transfer, place, &conditions);
    bool answered = ask_for_object(s3, key, "", &conditions);

    buf_free(&conditions);
    return answered && ((is_conditional && transfer->status == 304) ||
                        (s3_has_answered(s3) && response_accept(transfer, place)));
}

bool bucket_open(struct source_request *request, struct members *members)
{
    struct slice key = slice_of(request->options->url + strlen("s3://"));
    struct slice bucket = slice_cut(&key, '/');
    bool is_folder = key.len == 0 || slice_end(key)[-1] == '/';
    struct transfer transfer = {request, members, .error = request->error};
    struct s3 s3 = {.transfer = &transfer};
    bool fetched = transfer_open(&transfer) && s3_open(&s3, bucket) &&
                   (is_folder ? fetch_folder : fetch_object)(&s3, key);

    s3_close(&s3);
    return transfer_close(&transfer, fetched);
}
