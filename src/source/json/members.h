/* The members of a JSON record, and finding one by its name or its path. */
#pragma once

#include "source/json/scan.h"

/* Offsets in the scan's text, which may move while it grows. All zeros stands for no member. */
struct member {
    uint32_t name, value, end;
};

/* Set the scan and zero the rest. */
struct members {
    struct json_scan *scan;
    struct buf outer; /* a struct member for each of the record's own */
    struct buf inner; /* the same for what was last looked into */
    struct buf name;  /* room to decode one */
};

static inline size_t member_count(const struct buf *list)
{
    return list->len / sizeof(struct member);
}

static inline struct member member_at(const struct buf *list, size_t number)
{
    return ((const struct member *)(const void *)list->data)[number];
}

static inline struct slice member_value(const struct members *members, struct member member)
{
    return (struct slice){members->scan->text.data + member.value, member.end - member.value};
}

/* It is JSON, with its quotes. */
static inline struct slice member_name(const struct members *members, struct member member)
{
    return (struct slice){members->scan->text.data + member.name, member.value - member.name - 1};
}

/* Copies the object that comes next into the scan's text. */
bool members_read(struct members *members, unsigned depth);

/* Finds the record's own member with this name, or else one that differs only in letter case. */
bool members_find(struct members *members, struct slice name, struct member *found);

/* Follows a path such as user.id or emails.0. A member whose own name has a dot comes first. */
bool members_follow(struct members *members, struct slice path, struct member *found);

/* Lists what the object or array holds in members->inner. An element's name is of no use. */
bool members_look_into(struct members *members, struct member container);

void members_free(struct members *members);
