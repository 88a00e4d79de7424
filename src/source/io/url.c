#include "source/io/url.h"

static struct slice take_until(struct slice *rest, struct slice stops)
{
    struct slice taken = {rest->data, 0};

    while (taken.len < rest->len && !slice_has(stops, rest->data[taken.len]))
        taken.len++;
    *rest = slice_from(*rest, taken.len);
    return taken;
}

static bool is_host_and_port(struct slice text)
{
    uint64_t port;

    if (slice_starts(text, SLICE("[")))
        take_until(&text, SLICE("]"));
    return take_until(&text, SLICE(":")).len > 0 &&
           (text.len == 0 || (slice_to_number(slice_from(text, 1), &port) && port <= UINT16_MAX));
}

static bool has_bucket(struct slice url)
{
    struct slice rest = slice_from(url, strlen(S3_SCHEME));
    struct slice bucket = slice_cut(&rest, '/');

    for (size_t i = 0; i < bucket.len; i++)
        if (!is_table_name_byte(bucket.data[i]) && bucket.data[i] != '.')
            return false;
    return bucket.len > 0;
}

bool url_show(struct slice url, char *out)
{
    if (is_s3_url(url)) {
        *copy_bytes(out, url.data, url.len) = '\0';
        return has_bucket(url);
    }

    struct slice scheme = slice_cut(&url, ':');

    url = slice_from(url, strlen("//"));

    struct slice host = take_until(&url, SLICE("/?#"));
    struct slice path = take_until(&url, SLICE("?#"));
    while (slice_has(host, '@'))
        slice_cut(&host, '@');
    out = PUT(copy_bytes(out, scheme.data, scheme.len), "://");
    *copy_bytes(copy_bytes(out, host.data, host.len), path.data, path.len) = '\0';
    return is_host_and_port(host);
}
