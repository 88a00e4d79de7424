/*
 * A URL is matched by a row for its path or for a folder above it, with or without its host and its
 * query. The hash table holds host, path and query in one spelling, in which only the bytes that
 * would mean something else are escaped. A folder's path ends with a slash and a star.
 */
#include "base/url.h"

#include "base/scan.h"
#include "table/hashed.h"
#include "table/kinds/address.h"
#include "table/kinds/host.h"

/* This is twice what nginx takes by default. A host or a query may be of any length. */
#define MAX_PATH (16 * KIB)

/* A piece that has been cut short at MAX_KEY is longer than any row. */
#define MAX_ROW (MAX_KEY - 16)

#define MAX_DEPTH 300

enum ending {
    ENDS_BARE,
    ENDS_WITH_SLASH,
    ENDS_WITH_STAR,
};

static const struct slice endings[] = {SLICE_INIT(""), SLICE_INIT("/"), SLICE_INIT("/*")};

enum {
    WITH_QUERY = 1,
    WITH_HOST = 2,
};

struct url {
    bool has_scheme;
    struct slice host, path, query;
    char host_room[MAX_KEY], path_room[MAX_PATH], rooms[2][MAX_KEY];
};

static size_t shape_of(size_t depth, enum ending ending, unsigned pieces)
{
    return (MIN(depth, MAX_DEPTH) * COUNT_OF(endings) + ending) * 4 + pieces;
}

/*
 * Without a scheme, all before the first slash is the host. A visitor writes that, and must not be
 * able to hide the path behind a # in it.
 */
static bool split(struct slice text, struct url *url)
{
    struct slice rest = text, first = slice_cut(&rest, '/');

    url->has_scheme = slice_starts(rest, SLICE("/")) && slice_is_one_of(first, "http: https:");
    if (url->has_scheme) {
        rest = slice_from(rest, 1);
        first = slice_between(rest.data, scan_either(rest.data, slice_end(rest), '/', '?'));
        first = slice_cut(&first, '#');
    } else if (first.len == text.len || slice_is_one_of(first, "ftp: ftps: file: ws: wss:")) {
        return false;
    }
    rest = slice_between(slice_end(first), slice_end(text));
    rest = slice_cut(&rest, '#');
    url->path = slice_cut(&rest, '?');
    url->query = rest;
    while (url->has_scheme && slice_has(first, '@'))
        slice_cut(&first, '@');

    const char *bracket = scan_back(first.data, slice_end(first), ']');
    url->host = bracket != NULL ? slice_between(first.data, bracket + 1) : slice_cut(&first, ':');
    return url->path.len <= MAX_PATH;
}

static bool is_host(struct slice host)
{
    if (slice_starts(host, SLICE("[")) && slice_end(host)[-1] == ']')
        return is_ip_address((struct slice){host.data + 1, host.len - 2});
    return host.len <= 4 * MAX_HOST_NAME && host_is_well_formed(host) && host.data[0] != '*';
}

static struct slice spell_path(struct slice decoded, char out[MAX_KEY])
{
    char *at = out;

    for (size_t i = 0; i < decoded.len && at < out + MAX_KEY - 3; i++) {
        char byte = decoded.data[i];

        at = url_write_byte(at, byte, byte == '%' || byte == '?' || byte == '#' || byte == '*');
    }
    return slice_between(out, at);
}

/* The bytes that divide a query mean something else when they are escaped, and so stay escaped. */
static struct slice spell_query(struct slice query, char out[MAX_KEY])
{
    char *at = out;

    for (size_t i = 0; i < query.len && at < out + MAX_KEY - 3; i++) {
        int byte = url_escaped_byte(slice_from(query, i));

        at = byte >= 0 ? url_write_byte(at, (char)byte, slice_has(SLICE("%#&;=+"), (char)byte))
                       : url_write_byte(at, query.data[i], query.data[i] == '%');
        i += byte >= 0 ? 2 : 0;
    }
    return slice_between(out, at);
}

static bool decode_path(struct url *url)
{
    url->path =
        url->path.len > 0
            ? (struct slice){memcpy(url->path_room, url->path.data, url->path.len), url->path.len}
            : SLICE("/");
    return url_normalize_path(&url->path);
}

/* A host that no row could have is left out, so that the rows for any host still apply. */
static bool normalize(struct url *url, enum fold fold)
{
    if (!host_is_readable(url->host) || !decode_path(url))
        return false;
    url->host = is_host(url->host) ? host_normalize(url->host, url->host_room) : SLICE("");
    url->path = spell_path(url->path, url->rooms[0]);
    url->query = spell_query(url->query, url->rooms[1]);
    if (fold != FOLD_NONE) {
        url->path = fold_start(fold, url->path, url->path_room);
        url->query = fold_start(fold, url->query, url->path_room + MAX_KEY);
    }
    return true;
}

/* Leaves the path without its final slash. */
static enum ending take_ending(struct url *url)
{
    bool has_slash = slice_end(url->path)[-1] == '/';

    url->path.len -= has_slash;
    return has_slash ? ENDS_WITH_SLASH : ENDS_BARE;
}

/* It is empty if no row could be so long. */
static struct slice write_row(const struct url *url, enum ending ending, unsigned pieces, char *out)
{
    struct slice host = pieces & WITH_HOST ? url->host : SLICE("");
    struct slice query = pieces & WITH_QUERY ? url->query : SLICE("");

    if (host.len + url->path.len + query.len > MAX_ROW)
        return SLICE("");

    char *at = copy_bytes(copy_bytes(out, host.data, host.len), url->path.data, url->path.len);
    at = copy_bytes(at, endings[ending].data, endings[ending].len);
    return slice_between(out, query.len > 0 ? copy_bytes(PUT(at, "?"), query.data, query.len) : at);
}

static unsigned pieces_of(const struct url *url)
{
    return (url->host.len > 0 ? WITH_HOST : 0U) | (url->query.len > 0 ? WITH_QUERY : 0U);
}

static bool needs_scheme(struct slice host)
{
    return host.len > 0 && host.data[0] != '[' && !slice_has(host, '.');
}

static bool store_key(const struct key_options *options, struct slice key,
                      struct stored_key *stored, struct error *error)
{
    struct url url;

    if (!split(key, &url) || (!url.has_scheme && needs_scheme(url.host)))
        return error_set(error,
                         "%s is no URL; start it with / if it is a path, or with http:// if "
                         "it starts with a host",
                         QUOTED(key));
    if (key.data[0] != '/' && !is_host(url.host))
        return error_set(error, "%s has no proper host; name one, or start with / for every host",
                         QUOTED(key));

    bool is_folder = slice_ends_nocase(url.path, SLICE("*"));
    url.path.len -= is_folder;
    if (is_folder && slice_end(url.path)[-1] != '/')
        return error_set(error, "%s ends with a star; write /* for a folder, or %%2A for a star",
                         QUOTED(key));
    if (!normalize(&url, options->fold_case))
        return error_set(error,
                         "%s has a bad escape, or climbs above its root; write %%25 for a %%",
                         QUOTED(key));

    enum ending ending = take_ending(&url);
    ending = is_folder ? ENDS_WITH_STAR : ending;
    stored->text = write_row(&url, ending, pieces_of(&url), stored->room);
    stored->shape = shape_of(slice_count(url.path, '/'), ending, pieces_of(&url));
    return stored->text.len > 0 || error_set(error, "%s is too long; shorten it", QUOTED(key));
}

static struct slice show_key(struct slice stored, struct key_text *room)
{
    struct slice rest = stored;

    if (!needs_scheme(slice_cut(&rest, '/')) || stored.len > MAX_KEY)
        return stored;
    return slice_between(room->text,
                         copy_bytes(PUT(room->text, "http://"), stored.data, stored.len));
}

static void add_row(struct candidates *candidates, const struct url *url, size_t depth,
                    enum ending ending, unsigned pieces)
{
    size_t shape = shape_of(depth, ending, pieces);

    if ((pieces & ~pieces_of(url)) || !candidates_want(candidates, shape))
        return;
    candidates_make_room(candidates);

    struct slice row = write_row(url, ending, pieces, candidates->free);
    candidates->free += row.len;
    if (row.len > 0)
        candidates_add(candidates, row, shape);
}

static void list_candidates(struct candidates *candidates, struct slice key)
{
    struct url url;

    candidates->asked->is_accepted =
        split(key, &url) && normalize(&url, candidates->table->fold_case);
    if (!candidates->asked->is_accepted)
        return;

    enum ending own = take_ending(&url);
    size_t depth = slice_count(url.path, '/');
    for (unsigned pieces = 4; pieces-- > 0;) {
        add_row(candidates, &url, depth, own, pieces);
        add_row(candidates, &url, depth, own == ENDS_BARE ? ENDS_WITH_SLASH : ENDS_BARE, pieces);
    }
    for (;; depth--) {
        for (unsigned pieces = 4; pieces-- > 0;)
            add_row(candidates, &url, depth, ENDS_WITH_STAR, pieces);
        if (depth == 0)
            break;
        url.path = slice_between(url.path.data, scan_back(url.path.data, slice_end(url.path), '/'));
    }
}

static bool accepts(const struct table *table, struct slice key)
{
    struct url url;

    (void)table;
    return split(key, &url) && host_is_readable(url.host) && decode_path(&url);
}

const struct match url_match = {
    .name = "url",
    .store = &hashed_store,
    .keys = KEYS_URLS,
    .has_exceptions = true,
    .takes_fold_case = true,
    .accepts = accepts,
    .accepted = "a well-formed path or URL",
    .store_key = store_key,
    .show_key = show_key,
    .list_candidates = list_candidates,
};
