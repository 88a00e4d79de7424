/* The memory of this process. */
#pragma once

#include <stdint.h>

/* Returns 0 if the kernel does not tell. */
uint64_t resident_bytes(void);
