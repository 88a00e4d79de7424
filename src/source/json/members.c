#include "source/json/members.h"

#include "base/scan.h"

bool json_members_look_into(struct json_members *members, struct json_member container)
{
    const char *text = members->scan->text.data;
    bool is_object = text[container.value] == '{';

    members->inner.len = 0;
    for (struct slice items = json_items(member_value(members, container)); items.len > 0;) {
        struct slice name = is_object ? json_take_item(&items) : items;
        struct slice value = json_take_item(&items);
        struct json_member member = {(uint32_t)(name.data - text), (uint32_t)(value.data - text),
                                     (uint32_t)(slice_end(value) - text)};

        buf_add(&members->inner, (struct slice){(const char *)&member, sizeof member});
    }
    return !members->inner.failed || reader_no_memory(members->scan->reader);
}

static bool find_in(struct json_members *members, const struct buf *list, struct slice wanted,
                    struct json_member *found)
{
    struct json_scan *scan = members->scan;
    int best = 0;
    size_t ties = 0;

    *found = (struct json_member){0};
    for (size_t i = 0; i < member_count(list); i++) {
        struct slice name = member_name(members, member_at(list, i));

        if (!json_decode(scan, name, &members->name, &name))
            return false;

        int likeness = slice_equal(name, wanted) ? 2 : slice_equal_nocase(name, wanted);
        ties += likeness == best;
        if (likeness > best) {
            best = likeness;
            ties = 0;
            *found = member_at(list, i);
        }
    }
    return best == 0 || ties == 0 ||
           reader_fail(scan->reader, scan->line, "the record has two members named %s; remove one",
                       QUOTED(wanted));
}

bool json_members_find(struct json_members *members, struct slice name, struct json_member *found)
{
    return find_in(members, &members->outer, name, found);
}

static bool is_container(const struct json_members *members, struct json_member member)
{
    return member.end != 0 && slice_has(SLICE("{["), member_value(members, member).data[0]);
}

/* Takes the longest start of the path that names a member, and that the rest can lead into. */
static bool step_into_object(struct json_members *members, const struct buf *list,
                             struct slice *path, struct json_member *found)
{
    struct slice name = *path;

    while (find_in(members, list, name, found)) {
        if (name.len == path->len ? found->end != 0 : is_container(members, *found)) {
            *path = slice_from(*path, MIN(name.len + 1, path->len));
            return true;
        }
        *found = (struct json_member){0};

        const char *dot = scan_back(name.data, slice_end(name), '.');
        if (dot == NULL)
            return true;
        name = slice_between(name.data, dot);
    }
    return false;
}

static struct json_member step_into_array(const struct buf *list, struct slice *path)
{
    uint64_t number;

    return slice_to_number(slice_cut(path, '.'), &number) && number < member_count(list)
               ? member_at(list, number)
               : (struct json_member){0};
}

bool json_members_follow(struct json_members *members, struct slice path, struct json_member *found)
{
    bool going = step_into_object(members, &members->outer, &path, found);

    while (going && path.len > 0 && found->end != 0) {
        if (!is_container(members, *found))
            *found = (struct json_member){0};
        else if (!json_members_look_into(members, *found))
            return false;
        else if (member_value(members, *found).data[0] == '[')
            *found = step_into_array(&members->inner, &path);
        else
            going = step_into_object(members, &members->inner, &path, found);
    }
    return going;
}

void json_members_free(struct json_members *members)
{
    buf_free(&members->outer);
    buf_free(&members->inner);
    buf_free(&members->name);
}
