/* What the libFuzzer targets share. FUZZ_TARGET names the protocol or format. */
#pragma once

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/slice.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline const char *fuzz_target(void)
{
    const char *target = getenv("FUZZ_TARGET");

    assert(target != NULL);
    return target;
}

struct memory_file {
    int fd;
    char path[32];
};

static inline struct memory_file memory_file(struct slice contents)
{
    struct memory_file file = {.fd = memfd_create("fuzz", 0)};
    ssize_t written = write(file.fd, contents.data, contents.len);

    assert(written == (ssize_t)contents.len);
    snprintf(file.path, sizeof file.path, "/proc/self/fd/%d", file.fd);
    return file;
}
