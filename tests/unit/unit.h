/* cmocka, and a shorter way to say what is a test. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include <cmocka.h>

#include "base/compiler.h"
#include "base/random.h"
#include "base/slice.h"

void unit_register(struct CMUnitTest test);

#define TEST(name)                                                 \
    static void name(void **state __attribute__((unused)));        \
    __attribute__((constructor)) static void register_##name(void) \
    {                                                              \
        unit_register((struct CMUnitTest)cmocka_unit_test(name));  \
    }                                                              \
    static void name(void **state __attribute__((unused)))

void assert_slice_equal(struct slice actual, struct slice expected);

/* Distinct numbers below the bound, in ascending order. */
void draw_keys(uint64_t *random, uint64_t *keys, size_t count, uint64_t bound);

/* Fails unless the slots are distinct and below the size. Sorts them. */
void assert_perfect(uint64_t *slots, size_t count, uint64_t size);
