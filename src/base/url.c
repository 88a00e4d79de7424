#include "base/url.h"

#include "base/scan.h"

bool url_decode(struct slice *text, bool plus_is_space)
{
    char *out = (char *)text->data;

    if (!plus_is_space && !slice_has(*text, '%'))
        return true;
    for (size_t i = 0; i < text->len; i++) {
        int byte = url_escaped_byte(slice_from(*text, i));

        if (byte < 0 && text->data[i] == '%')
            return false;
        *out++ = (char)(byte >= 0                               ? byte
                        : text->data[i] == '+' && plus_is_space ? ' '
                                                                : text->data[i]);
        i += byte >= 0 ? 2 : 0;
    }
    *text = slice_between(text->data, out);
    return true;
}

/* The path starts with a slash. Returns false if it climbs above that. */
static bool resolve_segments(struct slice *path)
{
    char *start = (char *)path->data;
    char *out = start + 1;

    for (struct slice rest = slice_from(*path, 1); rest.len > 0;) {
        struct slice segment = slice_cut(&rest, '/');

        if (slice_equal(segment, SLICE(".."))) {
            if (out == start + 1)
                return false;
            out = (char *)scan_back(start, out - 1, '/') + 1;
        } else if (segment.len > 0 && !slice_equal(segment, SLICE("."))) {
            size_t len = segment.len + (slice_end(segment) < slice_end(*path));

            out = (char *)memmove(out, segment.data, len) + len;
        }
    }
    *path = slice_between(start, out);
    return true;
}

bool url_normalize_path(struct slice *path)
{
    if (slice_equal(*path, SLICE("/"))) /* this one may not be ours to write to */
        return true;
    return slice_starts(*path, SLICE("/")) && url_decode(path, false) && !slice_has(*path, '\0') &&
           resolve_segments(path);
}

struct slice url_without_authority(struct slice url)
{
    const char *end = slice_end(url);

    if (LIKELY(url.len == 0 || url.data[0] == '/'))
        return url;
    slice_cut(&url, '/');
    slice_cut(&url, '/');

    const char *start = slice_end(slice_cut(&url, '/'));
    return start < end ? slice_between(start, end) : SLICE("/");
}

struct slice url_query(struct slice url)
{
    slice_cut(&url, '/');
    url = slice_cut(&url, '#');
    slice_cut(&url, '?');
    return url;
}
