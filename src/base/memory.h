/*
 * The memory of this process, and the limit on it. A load asks before it takes memory, and is
 * refused if the process would pass the limit. Other threads are never refused, but what they hold
 * counts, because the answer comes from the kernel's figure for the whole process.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define HUGE_PAGE ((size_t)2 << 20)

/* Returns 0 if the kernel does not tell. */
uint64_t resident_bytes(void);

/* Gives the system what malloc has kept of freed memory. */
void memory_trim(void);

/* A limit of 0 is none. Any thread may call these. */
void memory_set_limit(uint64_t bytes);
uint64_t memory_limit(void);

/* The size of the machine's memory, or 0 if the kernel does not tell. */
uint64_t machine_memory(void);

/* Whether there is another limit than that, so that a load had better spill to disk. */
bool memory_is_confined(void);

/* The least limit under which loads may take the process to this size. */
uint64_t memory_limit_for(uint64_t peak);

/* Whether the process could grow by so much and stay within the limit. */
bool memory_has_room(size_t bytes);

/* What the threads of one load have asked for. It starts zeroed. */
struct memory_account {
    atomic_bool refused;
    _Atomic uint64_t peak; /* of the process, including what was granted but not yet touched */
};

/* Makes the calling thread ask on behalf of this account, or stop asking if it is NULL. */
void memory_use_account(struct memory_account *account);
struct memory_account *memory_current_account(void);

/* Whether this thread may take that many more bytes. It should touch them before it asks again. */
bool memory_admit(size_t bytes);
