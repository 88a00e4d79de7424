#include <stdio.h>

#include "base/scan.h"
#include "source/advice/signs.h"
#include "source/json/members.h"

/*
 * Takes the next byte that is no part of a version, such as the v6 of ipv6_prefix. It is 0 at the
 * end.
 */
static char take_letter(struct slice *name)
{
    while (name->len > 0 &&
           (is_digit(name->data[0]) ||
            (name->len > 1 && ascii_lower(name->data[0]) == 'v' && is_digit(name->data[1]))))
        *name = slice_from(*name, 1);
    if (name->len == 0)
        return 0;
    *name = slice_from(*name, 1);
    return ascii_lower(name->data[-1]);
}

static bool is_version_of_any(struct slice name, struct slice list)
{
    while (list.len > 0) {
        struct slice own = name, other = slice_trim(slice_cut(&list, ','));
        bool is_alike = !slice_equal_nocase(own, other);

        while (is_alike && own.len + other.len > 0)
            is_alike = take_letter(&own) == take_letter(&other);
        if (is_alike)
            return true;
    }
    return false;
}

/* How well the member would do as the key, or 0. `listed` is what the options name. */
static int rank_of(struct slice name, struct slice value, const char *listed)
{
    if (name.len == 0 || !is_plain(name) || slice_has(name, ',') ||
        slice_has(SLICE("{[tfn"), value.data[0]))
        return 0;
    if (listed != NULL)
        return is_version_of_any(name, slice_of(listed));
    return 1 + slice_is_one_of(name, "id _id sku code uuid");
}

const char *advise_on_missing_key(struct json_members *members, struct key_list *room)
{
    struct reader *reader = members->scan->reader;
    const char *listed = options_key_list(reader->options);
    struct json_member array = {0};
    struct slice path = slice_of(listed != NULL ? listed : ""), best = SLICE("");
    int best_rank = 0;

    if (reader->options->key != NULL && json_members_descend(members, &path, &array) &&
        array.end != 0 && path.len > 0)
        return REMEDY(reader, {"any-key", listed}, {"key", ""});
    for (size_t i = 0; i < member_count(&members->outer); i++) {
        struct json_member member = member_at(&members->outer, i);
        struct slice name = json_items(member_name(members, member));
        int rank = rank_of(name, member_value(members, member), listed);

        best = rank > best_rank ? name : best;
        best_rank = MAX(rank, best_rank);
    }
    if (best_rank == 0 || (listed == NULL && reader->info.rows > 0) ||
        (size_t)snprintf(room->text, sizeof room->text, "%s%s%.*s", listed != NULL ? listed : "",
                         listed != NULL ? "," : "", (int)best.len, best.data) >= sizeof room->text)
        return NULL;
    return listed == NULL ? REMEDY(reader, {"key", room->text})
                          : REMEDY(reader, {"any-key", room->text},
                                   {"key", reader->options->key != NULL ? "" : NULL});
}
