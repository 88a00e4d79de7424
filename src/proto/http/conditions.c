#include "proto/http/handlers.h"
static bool tag_matches(struct slice tag, const char *digest, bool may_be_weak)
{
    if (slice_equal(tag, SLICE("*")))
        return true;

    bool is_weak = slice_cut(&tag, '"').len > 0;
    return digest != NULL && (may_be_weak || !is_weak) &&
           slice_equal(slice_cut(&tag, '"'), slice_of(digest));
}

bool http_lists_tag(const struct http_request *request, enum header header, const char *digest)
{
    for (struct slice value = {0}; http_next_header(request, header, &value);)
        for (struct slice tags = value; tags.len > 0;)
            if (tag_matches(slice_trim(slice_cut(&tags, ',')), digest,
                            header == HEADER_IF_NONE_MATCH))
                return true;
    return false;
}
