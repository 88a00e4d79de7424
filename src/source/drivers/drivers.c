#include "source/drivers/drivers.h"

#include "source/drivers/command.h"
#include "source/parts/listing.h"

struct driver {
    const char *schemes; /* of its URLs, with spaces between them */
    unsigned traits;
    open_fn *open;
    look_fn *look;                                                  /* NULL if it is polled */
    bool (*show)(struct slice url, char *out, struct error *error); /* as url_show() */
    bool (*names_parts)(const char *path, bool is_one_file);        /* NULL if it never does */
};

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

/* Such a URL has no secrets, and all that follows its bucket is the key. */
static bool show_s3_url(struct slice url, char *out, struct error *error)
{
    struct slice rest = slice_from(url, strlen("s3://"));
    struct slice bucket = slice_cut(&rest, '/');
    bool is_proper = bucket.len > 0;

    *copy_bytes(out, url.data, url.len) = '\0';
    for (size_t i = 0; i < bucket.len; i++)
        is_proper &= is_table_name_byte(bucket.data[i]) || bucket.data[i] == '.';
    return is_proper ||
           error_set(error, "the URL has no proper bucket; write s3://BUCKET/KEY, and put "
                            "credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY");
}

/* It loses its user, password, query and fragment. */
static bool show_http_url(struct slice url, char *out, struct error *error)
{
    struct slice scheme = slice_cut(&url, ':');

    url = slice_from(url, strlen("//"));

    struct slice host = take_until(&url, SLICE("/?#"));
    struct slice path = take_until(&url, SLICE("?#"));
    while (slice_has(host, '@'))
        slice_cut(&host, '@');
    out = PUT(copy_bytes(out, scheme.data, scheme.len), "://");
    *copy_bytes(copy_bytes(out, host.data, host.len), path.data, path.len) = '\0';
    return is_host_and_port(host) ||
           error_set(
               error,
               "the URL has no proper host and port; in a password, write / ? # as %%2F %%3F %%23");
}

static bool ends_with_slash(const char *url, bool is_one_file)
{
    (void)is_one_file;
    return slice_ends_nocase(slice_of(url), SLICE("/"));
}

#define FETCHED (SOURCE_URL | SOURCE_POLLED | SOURCE_SPOOLED)

/* The first two have no URLs. */
static const struct driver drivers[] = {
    {"", 0, path_open, path_look, .names_parts = names_parts},
    {"", SOURCE_POLLED | SOURCE_SPOOLED, .open = command_open},
    {"http https", FETCHED, url_open, .show = show_http_url},
    {"s3", FETCHED, bucket_open, .show = show_s3_url, ends_with_slash},
};

static const struct driver *driver_of_url(struct slice text)
{
    struct slice scheme = slice_cut(&text, ':');

    for (size_t i = 2; slice_starts(text, SLICE("//")) && i < COUNT_OF(drivers); i++)
        if (slice_is_one_of(scheme, drivers[i].schemes))
            return &drivers[i];
    return NULL;
}

static const struct driver *driver_of(const struct source_options *options)
{
    return options->url != NULL ? driver_of_url(slice_of(options->url))
                                : &drivers[options->command.is_alone];
}

bool is_url(struct slice text)
{
    return driver_of_url(text) != NULL;
}

bool url_show(struct slice url, char *out, struct error *error)
{
    return driver_of_url(url)->show(url, out, error);
}

unsigned source_traits(const struct source_options *options)
{
    return driver_of(options)->traits | (options->command.text != NULL ? SOURCE_SPOOLED : 0);
}

bool source_names_parts(const char *path, const struct source_options *options)
{
    const struct driver *driver = driver_of(options);

    return driver->names_parts != NULL && driver->names_parts(path, options->is_one_file);
}

void source_look(const struct source_request *request, struct look *look)
{
    if (driver_of(request->options)->look != NULL)
        driver_of(request->options)->look(request, look);
}

bool source_fetch(struct source_request *request, struct members *members)
{
    const struct source_command *command = &request->options->command;
    struct error *error = request->error;

    if (command->text != NULL && source_names_parts(request->path, request->options))
        return error_set(error, "%s: " NEEDS_ONE_FILE, request->path);

    bool is_open = driver_of(request->options)->open(request, members);

    if (!is_open || members->count == 0)
        members->summary.version = is_open ? *request->known : (struct version){0};
    if (is_open && (members->count == 0 || command->text == NULL || command->is_alone ||
                    command_filter(request, members)))
        return true;

    /* An error about one of the parts names its place already. */
    return !slice_starts(
               slice_of(error->text),
               (struct slice){request->path, members->are_parts
                                                 ? members->base_len - (members->base_len > 0)
                                                 : strlen(request->path)}) &&
           error_in_file(error, request->path);
}
