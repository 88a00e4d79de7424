/* The members of a JSON record, and finding one by its name or its path. */
#pragma once

#include "source/json/scan.h"

/* Set the scan and zero the rest. */
struct json_members {
    struct json_scan *scan;
    struct buf outer; /* a struct json_member for each of the record's own */
    struct buf inner; /* the same for what was last looked into */
    struct buf name;  /* room to decode one */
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

/* Finds the record's own member with this name, or else one that differs only in letter case. */
bool json_members_find(struct json_members *members, struct slice name, struct json_member *found);

/* Follows a path such as user.id or emails.0. A member whose own name has a dot comes first. */
bool json_members_follow(struct json_members *members, struct slice path,
                         struct json_member *found);

/* Lists what the object or array holds in members->inner. An element's name is of no use. */
bool json_members_look_into(struct json_members *members, struct json_member container);

void json_members_free(struct json_members *members);
