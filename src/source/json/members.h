/* The members of a JSON record, and finding one by its name or its path. */
#pragma once

#include "source/json/scan.h"
#include "source/names.h"

/* Set the scan and zero the rest. */
struct json_members {
    struct json_scan *scan;
    struct buf outer; /* a struct json_member for each of the record's own */
    size_t own_count; /* the others are from folders */
    struct buf inner; /* the same for what was last looked into */
    struct buf name;  /* room to decode one */

    /* The decoded names of a record that has many. */
    size_t searches;
    struct name_list names;
    struct buf names_text;
};

static inline size_t member_count(const struct buf *list)
{
    return list->len / sizeof(struct json_member);
}

static inline struct json_member member_at(const struct buf *list, size_t number)
{
    return ((const struct json_member *)(const void *)list->data)[number];
}

static inline struct slice member_value(const struct json_members *members,
                                        struct json_member member)
{
    return (struct slice){members->scan->text.data + member.value, member.end - member.value};
}

/* It is JSON, with its quotes. */
static inline struct slice member_name(const struct json_members *members,
                                       struct json_member member)
{
    return (struct slice){members->scan->text.data + member.name, member.value - member.name - 1};
}

/*
 * Copies the object that comes next into the scan's text. It gets the members that its part's
 * folders give it.
 */
bool json_members_read(struct json_members *members, unsigned depth);

/* Finds the record's own member with this name, or else one that differs only in letter case. */
bool json_members_find(struct json_members *members, struct slice name, struct json_member *found);

/* Follows a path such as user.id or emails.0. A member whose own name has a dot comes first. */
bool json_members_follow(struct json_members *members, struct slice path,
                         struct json_member *found);

/*
 * The same, from *found on, or from the record if that is none. It stops at an array where the path
 * has no number, and leaves the rest in *path.
 */
bool json_members_descend(struct json_members *members, struct slice *path,
                          struct json_member *found);

/* Takes the next of an array's items, which json_items() has given. */
struct json_member json_members_take_element(const struct json_members *members,
                                             struct slice *items);

void json_members_free(struct json_members *members);
