/* The limits that a container or a service manager has put on this process. */
#pragma once

#include <stdint.h>

/*
 * The lowest memory limit of our control group and of those above it, in version 1 or 2, or 0 if
 * there is none. `root` goes in front of every path that is read. It is "" except in tests.
 */
uint64_t cgroup_memory_limit(const char *root);

/* The same for the CPU quota, in cores and rounded up. */
uint64_t cgroup_cpu_limit(const char *root);
