#include "../unit.h"

#include "catalog/shard.h"

TEST(the_shard_hash_is_twemproxys)
{
    assert_int_equal(shard_hash(SHARD_HASH_START, SLICE("apple")), 1488911807);
}
