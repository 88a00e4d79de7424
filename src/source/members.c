#include "source/members.h"

#include <stdlib.h>
#include <unistd.h>

struct members *members_new(struct error *error)
{
    struct members *members = calloc(1, sizeof *members);

    if (members != NULL)
        members->spool.fd = -1;
    else
        (void)error_no_memory(error);
    return members_ref(members);
}

struct members *members_ref(struct members *members)
{
    if (members != NULL)
        members->refs++;
    return members;
}

void members_unref(struct members *members)
{
    if (members == NULL || --members->refs > 0)
        return;
    if (members->spool.fd >= 0)
        close(members->spool.fd);
    buf_free(&members->room);
    arena_free(&members->paths);
    free(members);
}

bool members_add(struct members *members, struct member member, struct error *error)
{
    if ((member.path = arena_strdup(&members->paths, member.path)) == NULL)
        return error_no_memory(error);
    buf_add(&members->room, (struct slice){(const char *)&member, sizeof member});
    members->all = (void *)members->room.data;
    members->count = members->room.len / sizeof member;
    members->summary.parts = members->are_parts ? members->count : 0;
    members->size += member.size;
    return !members->room.failed || error_no_memory(error);
}

bool members_take_spool(struct members *members, const char *path, struct error *error)
{
    members->room.len = members->size = 0;
    return members_add(members,
                       (struct member){path, members->summary.version.stamp, members->spool.fd,
                                       .size = members->spool.size},
                       error);
}

static int compare_paths(const void *a, const void *b)
{
    return strcmp(((const struct member *)a)->path, ((const struct member *)b)->path);
}

void members_sort(struct members *members)
{
    qsort(members->all, members->count, sizeof *members->all, compare_paths);
}

/* A name counts too, as its extension may choose the format. */
void summary_add(struct file_summary *sum, const char *path, struct file_summary member)
{
    sum->opening = sum->size == 0 ? member.opening : sum->opening;
    sum->size += member.size;
    sum->modified_at = MAX(sum->modified_at, member.modified_at);
    sum->checked += member.checked;
    sum->checksum = hash_bytes(slice_of(path), sum->checksum + member.checksum);
    sum->text.inode += member.text.inode;
    sum->text.line_breaks += member.text.line_breaks;
}

/* Of several parts, it is not known which bytes a checksum has left out. */
bool members_match(const struct members *members, const struct file_summary *earlier,
                   struct file_summary *now, struct progress *progress)
{
    bool same = earlier->checked != 0 && earlier->size == members->size &&
                (!members->are_parts || earlier->checked == earlier->size);

    *now = members->summary;
    for (const struct member *member = members->all; same && member < members->all + members->count;
         member++) {
        struct file_summary own = {.checked = MIN(earlier->checked, member->size),
                                   .opening = now->size == 0 ? earlier->opening : 0,
                                   .text = earlier->text};

        same = file_skim(member, &own, progress);
        summary_add(now, member->path, own);
    }
    return same && now->checksum == earlier->checksum;
}
