// absl::flat_hash_map, of strings as it is mostly used, and of views into packed rows as it is
// fastest.
#include <absl/container/flat_hash_map.h>
#include <absl/strings/string_view.h>

#include <cstring>
#include <string>

extern "C" {
#include "peers.h"
#include "rows.h"
}

namespace
{

template <typename Text> using Map = absl::flat_hash_map<Text, Text>;

template <typename Text> void *build(const char *, size_t count)
{
    auto *map = new Map<Text>(count);
    const char *rows = packed_rows(count);

    for (const char *row = rows; map->size() < count; row += KEY_SIZE + VALUE_SIZE)
        map->emplace(Text(row, KEY_SIZE), Text(row + KEY_SIZE, VALUE_SIZE));
    return map;
}

absl::string_view key_at(const char *keys, size_t i)
{
    return {keys + i * KEY_SIZE, KEY_SIZE};
}

template <typename Text> uint64_t singly(void *table, const char *keys, size_t count)
{
    const auto &map = *static_cast<Map<Text> *>(table);
    uint64_t sum = 0;

    for (size_t i = 0; i < count; i++) {
        auto found = map.find(key_at(keys, i));
        uint64_t word = 0;

        if (found != map.end())
            std::memcpy(&word, found->second.data() + VALUE_SIZE - sizeof word, sizeof word);
        sum += word;
    }
    return sum;
}

template <typename Text> uint64_t batched(void *table, const char *keys, size_t count)
{
    constexpr size_t batch = 32;
    uint64_t sum = 0;

    for (size_t first = 0; first < count; first += batch) {
        for (size_t i = first; i < first + batch; i++)
            static_cast<Map<Text> *>(table)->prefetch(key_at(keys, i));
        sum += singly<Text>(table, keys + first * KEY_SIZE, batch);
    }
    return sum;
}

} // namespace

const contestant absl_strings = {"absl", build<std::string>, singly<std::string>,
                                 batched<std::string>};
const contestant absl_views = {"absl-views", build<absl::string_view>, singly<absl::string_view>,
                               batched<absl::string_view>};
