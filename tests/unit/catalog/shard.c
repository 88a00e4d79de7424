#include "../unit.h"
#include "catalog/routing.h"

TEST(the_ketama_hash_is_twemproxys)
{
    assert_int_equal(ketama_hash(NULL, SLICE("apple")), 1488911807);
}

TEST(the_slot_is_the_crc_of_the_key_or_its_tag)
{
    assert_int_equal(slot_of(NULL, SLICE("123456789")), 0x31c3);
    assert_int_equal(slot_of("t", SLICE("a{123456789}{b}")), 0x31c3);
    assert_int_equal(slot_of("t", SLICE("{}{b}")), slot_of(NULL, SLICE("t:{}{b}")));
}

TEST(every_slot_lies_in_the_range_of_its_owner)
{
    for (size_t shards = 1; shards <= 1024; shards += 1 + shards / 16) {
        for (unsigned slot = 0; slot < SLOTS; slot++) {
            size_t owner = slot_owner(slot, shards);

            assert_true(owner < shards);
            assert_in_range(slot, slot_first(owner, shards), slot_first(owner + 1, shards) - 1);
        }
    }
}
