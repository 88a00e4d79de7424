#include "../unit.h"

#include <ftw.h>
#include <limits.h>
#include <sys/stat.h>

#include "base/cgroup.h"

#define GROUPS "proc/self/cgroup"
#define MOUNTS "proc/self/mountinfo"
#define DISK "22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw\n"
#define VERSION_2 \
    DISK "30 22 0:26 / /sys/fs/cgroup ro,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
#define VERSION_1(root)                                                               \
    DISK "31 22 0:27 " root " /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu,cpuacct\n" \
         "32 22 0:28 " root " /sys/fs/cgroup/memory rw master:9 - cgroup cgroup rw,memory\n"

static void write_sample(const char *root, const char *name, const char *text)
{
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%s/%s", root, name);
    for (char *slash = path + strlen(root); (slash = strchr(slash + 1, '/')) != NULL;
         *slash = '/') {
        *slash = '\0';
        mkdir(path, 0700);
    }

    FILE *file = fopen(path, "w");
    assert_non_null(file);
    fputs(text, file);
    fclose(file);
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

/* The arguments are each file's path and its text in turn. */
#define LIMIT_WITH(...) limit_with(cgroup_memory_limit, (const char *[]){__VA_ARGS__, NULL})
#define CORES_WITH(...) limit_with(cgroup_cpu_limit, (const char *[]){__VA_ARGS__, NULL})

static uint64_t limit_with(uint64_t (*read)(const char *root), const char *const *files)
{
    char root[] = "/tmp/phfd-cgroup-XXXXXX";

    assert_non_null(mkdtemp(root));
    for (; *files != NULL; files += 2)
        write_sample(root, files[0], files[1]);

    uint64_t limit = read(root);
    nftw(root, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
    return limit;
}

/* NOLINTBEGIN(bugprone-suspicious-missing-comma): the macros are pieces of a file */
TEST(a_limit_that_throttles_or_is_inherited_from_out_of_sight_counts_too)
{
    assert_int_equal(LIMIT_WITH(GROUPS, "0::/a\n", MOUNTS, VERSION_2, "sys/fs/cgroup/a/memory.max",
                                "9000\n", "sys/fs/cgroup/a/memory.high", "7000\n"),
                     7000);
    assert_int_equal(
        LIMIT_WITH(GROUPS, "4:memory:/ecs/task/a\n", MOUNTS, VERSION_1("/ecs/task/a"),
                   "sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n",
                   "sys/fs/cgroup/memory/memory.stat",
                   "cache 1\nhierarchical_memory_limit 6000\nhierarchical_memsw_limit 5\n"),
        6000);
}

TEST(a_version_2_limit_is_the_lowest_on_the_way_to_the_root)
{
    assert_int_equal(LIMIT_WITH(GROUPS, "0::/system.slice/phfd.service\n", MOUNTS, VERSION_2,
                                "sys/fs/cgroup/system.slice/phfd.service/memory.max", "157286400\n",
                                "sys/fs/cgroup/system.slice/memory.max", "max\n"),
                     157286400);
    assert_int_equal(LIMIT_WITH(GROUPS, "0::/pod/one\n", MOUNTS, VERSION_2,
                                "sys/fs/cgroup/pod/one/memory.max", "9000\n",
                                "sys/fs/cgroup/pod/memory.max", "8000\n",
                                "sys/fs/cgroup/pod/two/memory.max", "1\n"),
                     8000);
}

TEST(a_container_sees_its_own_group_as_the_root)
{
    assert_int_equal(
        LIMIT_WITH(GROUPS, "0::/\n", MOUNTS, VERSION_2, "sys/fs/cgroup/memory.max", "536870912\n"),
        536870912);
    assert_int_equal(LIMIT_WITH(GROUPS, "5:cpu,cpuacct:/docker/4f2e\n4:memory:/docker/4f2e\n",
                                MOUNTS, VERSION_1("/docker/4f2e"),
                                "sys/fs/cgroup/memory/memory.limit_in_bytes", "268435456\n",
                                "sys/fs/cgroup/cpu/memory.limit_in_bytes", "1\n"),
                     268435456);
    assert_int_equal(LIMIT_WITH(GROUPS, "4:memory:/machine/a\\x2db c/job\n", MOUNTS,
                                VERSION_1("/machine/a\\134x2db\\040c"),
                                "sys/fs/cgroup/memory/job/memory.limit_in_bytes", "4096\n"),
                     4096);
}

TEST(a_host_with_both_versions_has_its_limit_in_version_1)
{
    assert_int_equal(
        LIMIT_WITH(GROUPS, "4:memory:/jobs/7\n1:name=systemd:/other\n0::/other\n", MOUNTS,
                   VERSION_1("/") "33 22 0:29 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n",
                   "sys/fs/cgroup/memory/jobs/7/memory.limit_in_bytes", "1073741824\n",
                   "sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n"),
        1073741824);
}

TEST(without_a_limit_that_can_be_read_there_is_none)
{
    assert_int_equal(LIMIT_WITH("unrelated", ""), 0);
    assert_int_equal(
        LIMIT_WITH(GROUPS, "0::/a\n", MOUNTS, VERSION_2, "sys/fs/cgroup/a/memory.max", "max\n"), 0);
    assert_int_equal(LIMIT_WITH(GROUPS, "4:memory:/\n", MOUNTS, VERSION_1("/"),
                                "sys/fs/cgroup/memory/memory.limit_in_bytes",
                                "9223372036854771712\n"),
                     0);
    assert_int_equal(LIMIT_WITH(GROUPS, "4:memory:/docker/4f2e99\n", MOUNTS,
                                VERSION_1("/docker/4f2e"),
                                "sys/fs/cgroup/memory/memory.limit_in_bytes", "1\n"),
                     0);
}

TEST(a_cpu_quota_is_rounded_up_to_whole_cores)
{
    assert_int_equal(CORES_WITH(GROUPS, "0::/a/b\n", MOUNTS, VERSION_2, "sys/fs/cgroup/a/b/cpu.max",
                                "max 100000\n", "sys/fs/cgroup/a/cpu.max", "250000 100000\n"),
                     3);
    assert_int_equal(CORES_WITH(GROUPS, "3:cpu,cpuacct:/\n", MOUNTS, VERSION_1("/"),
                                "sys/fs/cgroup/cpu/cpu.cfs_quota_us", "10000\n",
                                "sys/fs/cgroup/cpu/cpu.cfs_period_us", "50000\n"),
                     1);
    assert_int_equal(CORES_WITH(GROUPS, "3:cpu,cpuacct:/\n", MOUNTS, VERSION_1("/"),
                                "sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1\n",
                                "sys/fs/cgroup/cpu/cpu.cfs_period_us", "50000\n"),
                     0);
}
/* NOLINTEND(bugprone-suspicious-missing-comma) */
