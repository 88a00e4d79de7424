#include "base/cgroup.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/slice.h"

/* Version 1 has no word for "no limit", and shows a number near 2^63 instead. */
#define UNLIMITED (UINT64_C(1) << 62)

struct search;

struct hierarchy {
    const char *file_system;
    const char *controller; /* empty in version 2, which has one hierarchy for all controllers */
    void (*read_limit)(struct search *search, const char *folder);
};

struct search {
    const char *root;
    const struct hierarchy *hierarchy;
    char group[PATH_MAX]; /* our group's path within the hierarchy */
    uint64_t numbers[2];  /* the first two words of the line that was read last */
    uint64_t limit;
};

static void each_line(struct search *search, const char *path,
                      void (*take)(struct search *search, char *line))
{
    char whole[2 * PATH_MAX];
    char *line = NULL;
    size_t capacity = 0;

    snprintf(whole, sizeof whole, "%s%s", search->root, path);

    FILE *file = fopen(whole, "re");
    if (file == NULL)
        return;
    while (getline(&line, &capacity, file) > 0) {
        line[strcspn(line, "\n")] = '\0';
        take(search, line);
    }
    free(line);
    fclose(file);
}

static bool lists(struct slice list, const char *item)
{
    do {
        if (slice_equal(slice_cut(&list, ','), slice_of(item)))
            return true;
    } while (list.len > 0);
    return false;
}

/* A line of /proc/self/cgroup is ID:CONTROLLERS:PATH. */
static void take_group(struct search *search, char *line)
{
    struct slice rest = slice_of(line);

    slice_cut(&rest, ':');
    if (lists(slice_cut(&rest, ':'), search->hierarchy->controller))
        snprintf(search->group, sizeof search->group, "%.*s", (int)rest.len, rest.data);
}

static void take_numbers(struct search *search, char *line)
{
    struct slice rest = slice_of(line);

    for (size_t i = 0; i < 2; i++)
        if (!slice_to_number(slice_word(&rest), &search->numbers[i]))
            search->numbers[i] = UNLIMITED;
}

/* Returns the file's first number. It is UNLIMITED for "max", for -1, and if there is no file. */
static uint64_t read_number(struct search *search, const char *folder, const char *name)
{
    char path[PATH_MAX + 32];

    search->numbers[0] = search->numbers[1] = UNLIMITED;
    snprintf(path, sizeof path, "%s/%s", folder, name);
    each_line(search, path, take_numbers);
    return search->numbers[0];
}

static bool is_version_2(const struct search *search)
{
    return *search->hierarchy->controller == '\0';
}

/*
 * A parent may be out of sight, as in an ECS task. Version 1 then tells its limit in memory.stat.
 */
static void take_inherited_limit(struct search *search, char *line)
{
    struct slice rest = slice_of(line);
    uint64_t limit;

    if (slice_equal(slice_word(&rest), SLICE("hierarchical_memory_limit")) &&
        slice_to_number(rest, &limit))
        search->limit = MIN(search->limit, limit);
}

static void lower_limit(struct search *search, const char *folder, const char *name)
{
    uint64_t limit = read_number(search, folder, name);

    search->limit = MIN(search->limit, limit);
}

/* Past memory.high the process is not killed, but it is slowed until it is as good as stopped. */
static void read_memory_limit(struct search *search, const char *folder)
{
    char path[PATH_MAX + 32];

    if (is_version_2(search)) {
        lower_limit(search, folder, "memory.max");
        lower_limit(search, folder, "memory.high");
        return;
    }
    lower_limit(search, folder, "memory.limit_in_bytes");
    snprintf(path, sizeof path, "%s/memory.stat", folder);
    each_line(search, path, take_inherited_limit);
}

static void read_cpu_limit(struct search *search, const char *folder)
{
    uint64_t quota =
        read_number(search, folder, is_version_2(search) ? "cpu.max" : "cpu.cfs_quota_us");
    uint64_t period = is_version_2(search) ? search->numbers[1]
                                           : read_number(search, folder, "cpu.cfs_period_us");

    if (quota < UNLIMITED && period > 0 && period < UNLIMITED)
        search->limit = MIN(search->limit, (quota + period - 1) / period);
}

/* The kernel writes a space in a path as \040, and a backslash as \134. This decodes in place. */
static struct slice unescape(struct slice path)
{
    char *out = (char *)path.data;

    for (const char *at = path.data; at < slice_end(path); at++) {
        bool octal = *at == '\\' && slice_end(path) - at > 3;

        *out++ = (char)(octal ? (at[1] - '0') * 64 + (at[2] - '0') * 8 + (at[3] - '0') : *at);
        at += octal ? 3 : 0;
    }
    return slice_between(path.data, out);
}

/* Reads the limit of the group, and of each parent up to the mount point. */
static void read_limits(struct search *search, struct slice mount_point, struct slice group)
{
    for (;;) {
        char path[PATH_MAX];

        snprintf(path, sizeof path, "%.*s%.*s", (int)mount_point.len, mount_point.data,
                 (int)group.len, group.data);
        search->hierarchy->read_limit(search, path);
        if (group.len == 0)
            return;
        group = slice_between(group.data, memrchr(group.data, '/', group.len));
    }
}

/* A line of mountinfo is ID PARENT DEVICE ROOT MOUNT-POINT ... - TYPE SOURCE OPTIONS. */
static void take_mount(struct search *search, char *line)
{
    const struct hierarchy *hierarchy = search->hierarchy;
    const char *dash = strstr(line, " - ");
    struct slice before = slice_of(line);
    struct slice after = slice_of(dash != NULL ? dash + 3 : "");

    if (!slice_equal(slice_word(&after), slice_of(hierarchy->file_system)))
        return;
    slice_word(&after);
    if (*hierarchy->controller != '\0' && !lists(after, hierarchy->controller))
        return;
    for (int field = 0; field < 3; field++)
        slice_word(&before);

    /* A container often mounts only its own group, which is then the mount's root. */
    struct slice mounted = unescape(slice_word(&before));
    struct slice group = slice_of(search->group);
    mounted.len -= slice_equal(mounted, SLICE("/"));
    if (slice_starts(group, mounted) &&
        (group.len == mounted.len || group.data[mounted.len] == '/'))
        read_limits(search, unescape(slice_word(&before)), slice_from(group, mounted.len));
}

static uint64_t lowest_limit(const char *root, const char *controller,
                             void (*read_limit)(struct search *search, const char *folder))
{
    const struct hierarchy hierarchies[] = {{"cgroup2", "", read_limit},
                                            {"cgroup", controller, read_limit}};
    struct search search = {.root = root, .limit = UNLIMITED};

    for (size_t i = 0; i < COUNT_OF(hierarchies); i++) {
        search.hierarchy = &hierarchies[i];
        search.group[0] = '\0';
        each_line(&search, "/proc/self/cgroup", take_group);
        if (search.group[0] == '/')
            each_line(&search, "/proc/self/mountinfo", take_mount);
    }
    return search.limit < UNLIMITED ? search.limit : 0;
}

uint64_t cgroup_memory_limit(const char *root)
{
    return lowest_limit(root, "memory", read_memory_limit);
}

uint64_t cgroup_cpu_limit(const char *root)
{
    return lowest_limit(root, "cpu", read_cpu_limit);
}
