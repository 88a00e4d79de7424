#include "source/json/members.h"

#include "base/scan.h"

/* A record with more members gets an index, once it has been searched so many times. */
#define MAX_SEARCHED 32
#define MAX_SEARCHES 8

struct json_member json_members_take_element(const struct json_members *members,
                                             struct slice *items)
{
    uint32_t start = (uint32_t)(items->data - members->scan->text.data);

    return (struct json_member){start, start, start + (uint32_t)json_take_item(items).len};
}

static bool look_into(struct json_members *members, struct json_member object)
{
    members->inner.len = 0;
    for (struct slice items = json_items(member_value(members, object)); items.len > 0;) {
        uint32_t name = json_members_take_element(members, &items).name;
        struct json_member member = json_members_take_element(members, &items);

        member.name = name;
        buf_add(&members->inner, (struct slice){(const char *)&member, sizeof member});
    }
    return !members->inner.failed || reader_no_memory(members->scan->reader);
}

static bool index_names(struct json_members *members)
{
    struct buf *text = &members->names_text;
    struct slice name;

    text->len = 0;
    if (buf_reserve(text, members->scan->text.len) == NULL)
        return reader_no_memory(members->scan->reader);
    for (size_t i = 0; i < member_count(&members->outer); i++) {
        if (!json_decode(members->scan, member_name(members, member_at(&members->outer, i)),
                         &members->name, &name))
            return false;
        buf_add(text, name);
        name_list_add(&members->names, slice_from(buf_slice(text), text->len - name.len));
    }
    name_list_index(&members->names);
    return !members->names.slices.failed || reader_no_memory(members->scan->reader);
}

static bool find_in(struct json_members *members, const struct buf *list, struct slice wanted,
                    struct json_member *found)
{
    struct json_scan *scan = members->scan;
    bool is_indexed = list == &members->outer && member_count(list) > MAX_SEARCHED &&
                      ++members->searches > MAX_SEARCHES;
    bool is_ascii_name = is_ascii(wanted);
    int best = 0;
    size_t ties = 0;

    *found = (struct json_member){0};
    if (is_indexed && name_count(&members->names) == 0 && !index_names(members))
        return false;
    for (size_t i = 0;
         (i = is_indexed ? name_list_find(&members->names, wanted, i) : i) < member_count(list);
         i++) {
        struct slice name = member_name(members, member_at(list, i));

        if (!json_decode(scan, name, &members->name, &name))
            return false;

        int likeness = slice_equal(name, wanted) ? 2
                       : is_ascii_name           ? slice_equal_nocase(name, wanted)
                                                 : utf8_equal_nocase(name, wanted);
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

static void add_folder_member(struct json_members *members, struct slice name, struct slice value)
{
    struct buf *text = &members->scan->text;
    struct json_member member;

    text->len--;
    buf_add(text, member_count(&members->outer) > 0 ? SLICE(",") : SLICE(""));
    member.name = (uint32_t)text->len;
    json_add_string(text, name);
    buf_add_byte(text, ':');
    member.value = (uint32_t)text->len;
    if (value.data != NULL)
        json_add_string(text, value);
    else
        buf_add(text, SLICE("null"));
    member.end = (uint32_t)text->len;
    buf_add_byte(text, '}');
    buf_add(&members->outer, (struct slice){(const char *)&member, sizeof member});
    members->scan->escaping += !is_plain(name) || (value.data != NULL && !is_plain(value));
    members->searches = members->names.slices.len = 0;
}

bool json_members_read(struct json_members *members, unsigned depth)
{
    struct json_scan *scan = members->scan;
    const struct folder_columns *folders = scan->reader->options->folders;
    struct json_member own;

    members->outer.len = members->searches = members->names.slices.len = 0;
    if (!json_copy_container(scan, depth, &members->outer))
        return false;
    members->own_count = member_count(&members->outer);
    for (size_t i = 0; i < folder_column_count(folders); i++) {
        if (!json_members_find(members, name_at(&folders->names, i), &own))
            return false;
        if (own.end == 0)
            add_folder_member(members, name_at(&folders->names, i), name_at(&folders->values, i));
        if (scan->text.failed || members->outer.failed)
            return reader_no_memory(scan->reader);
    }
    return true;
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

/* Returns false, and changes nothing, if the path does not start with a number. */
static bool step_into_array(const struct json_members *members, struct slice *path,
                            struct json_member *found)
{
    struct slice items = json_items(member_value(members, *found));
    struct slice rest = *path;
    uint64_t number;

    if (!slice_to_number(slice_cut(&rest, '.'), &number))
        return false;
    for (; number > 0 && items.len > 0; number--)
        json_take_item(&items);
    *found = items.len > 0 ? json_members_take_element(members, &items) : (struct json_member){0};
    *path = rest;
    return true;
}

bool json_members_descend(struct json_members *members, struct slice *path,
                          struct json_member *found)
{
    bool going = found->end != 0 || step_into_object(members, &members->outer, path, found);

    while (going && path->len > 0 && found->end != 0) {
        if (!is_container(members, *found))
            *found = (struct json_member){0};
        else if (member_value(members, *found).data[0] == '{')
            going = look_into(members, *found) &&
                    step_into_object(members, &members->inner, path, found);
        else if (!step_into_array(members, path, found))
            break;
    }
    return going;
}

bool json_members_follow(struct json_members *members, struct slice path, struct json_member *found)
{
    *found = (struct json_member){0};

    bool going = json_members_descend(members, &path, found);
    *found = path.len == 0 ? *found : (struct json_member){0};
    return going;
}

void json_members_free(struct json_members *members)
{
    buf_free(&members->outer);
    buf_free(&members->inner);
    buf_free(&members->name);
    buf_free(&members->names_text);
    name_list_free(&members->names);
}
