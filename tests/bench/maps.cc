/*
 * maps PHFCTL SHAPE KEYS TURNS: libphfd beside three general hash maps, on hits and on misses. The
 * maps hold views into packed rows, and have XXH3 with a seed, as phfd has. It prints a line for
 * each contestant and each turn: hits or misses, its name, and the nanoseconds for one key.
 */
#define XXH_INLINE_ALL
#include <absl/container/flat_hash_map.h>
#include <ankerl/unordered_dense.h>
#include <boost/unordered/unordered_flat_map.hpp>
#include <xxhash.h>

#include <cstdio>
#include <fstream>
#include <functional>
#include <random>
#include <sys/wait.h>
#include <unistd.h>

#include "lib/phfd.h"

namespace
{

using view = std::string_view;

constexpr size_t QUESTIONS = size_t{1} << 19; /* in a turn */
constexpr size_t BATCH = 64;

std::mt19937_64 draw(1); /* NOLINT(cert-*): every run is to have the same rows */
uint64_t seed;

void require(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "maps: %s\n", what);
        exit(1);
    }
}

std::string letters(size_t least, size_t most)
{
    std::string text(least + draw() % (most - least + 1), 0);
    uint64_t bits = 0;

    for (size_t i = 0; i < text.size(); i++, bits /= 26) {
        bits = i % 12 == 0 ? draw() : bits;
        text[i] = (char)('a' + bits % 26);
    }
    return text;
}

/* Once the dictionary has run out, a key is two of its words. */
std::string words(size_t number)
{
    static std::vector<std::string> all;

    if (all.empty()) {
        std::ifstream file("/usr/share/dict/american-english-insane");

        for (std::string word; getline(file, word);)
            all.push_back(word);
        require(!all.empty(), "the dictionary is missing");
        shuffle(all.begin(), all.end(), draw);
    }
    return all[number % all.size()] + (number < all.size() ? "" : " " + all[number / all.size()]);
}

std::string uuid()
{
    uint64_t high = draw(), low = draw();
    char text[40];

    snprintf(text, sizeof text, "%08x-%04x-%04x-%04x-%012llx", (unsigned)(high >> 32),
             (unsigned)(high >> 16 & 0xffff), (unsigned)(high & 0xffff), (unsigned)(low >> 48),
             (unsigned long long)(low << 16 >> 16));
    return text;
}

/* No two numbers give the same key. */
std::pair<std::string, std::string> row_of(view shape, size_t number)
{
    std::string digits = std::to_string(number);

    if (shape == "fixed")
        return {"key:" + std::string(12 - digits.size(), '0') + digits, letters(32, 32)};
    if (shape == "integers")
        return {std::to_string(10000000 + 7 * number), std::to_string(draw() % 100000000)};
    if (shape == "uuids")
        return {uuid(), letters(5, 44)};
    if (shape == "urls")
        return {"/" + letters(13, 62) + "/" + digits, letters(60, 179)};
    if (shape == "long")
        return {"sku-" + digits, letters(200, 400)};
    if (shape == "words")
        return {words(number), std::to_string(draw() % 100000)};
    require(shape == "hosts", "there is no such shape");
    return {letters(3, 12) + digits + "." + letters(4, 14) + ".example", ""};
}

struct rows {
    std::string bytes;
    std::vector<std::pair<view, view>> all;
};

/* The rows with odd numbers are left out of the tables, and their keys are the misses. */
void make_rows(view shape, size_t count, rows &present, std::vector<std::string> &absent)
{
    std::vector<std::pair<uint32_t, uint32_t>> sizes;

    present.bytes.reserve(count * 420);
    for (size_t n = 0; n < count; n++) {
        auto [key, value] = row_of(shape, 2 * n);

        present.bytes.append(key).append(value);
        sizes.emplace_back(key.size(), value.size());
    }

    const char *at = present.bytes.data();
    for (auto [key, value] : sizes) {
        present.all.emplace_back(view(at, key), view(at + key, value));
        at += key + value;
    }
    for (size_t n = 0; n < 2 * QUESTIONS; n++)
        absent.push_back(row_of(shape, 2 * (draw() % count) + 1).first);
}

phfd_table *publish(const char *phfctl, const rows &present)
{
    int ends[2], status = 1;

    require(pipe(ends) == 0, "cannot make a pipe");
    if (fork() == 0) {
        dup2(ends[0], STDIN_FILENO), dup2(STDERR_FILENO, STDOUT_FILENO), close(ends[1]);
        _exit(execl(phfctl, phfctl, "build", "--format=tsv", "--quotes=no", "--comments=no", "-",
                    "-o", "maps.phf", nullptr));
    }

    FILE *out = fdopen(ends[1], "w");
    for (auto [key, value] : present.all) {
        fwrite_unlocked(key.data(), 1, key.size(), out), putc_unlocked('\t', out);
        fwrite_unlocked(value.data(), 1, value.size(), out), putc_unlocked('\n', out);
    }
    require(fclose(out) == 0 && wait(&status) > 0 && status == 0, "phfctl has failed");

    phfd_table *table = phfd_open("maps.phf", PHFD_MAP, nullptr);
    require(table != nullptr, "cannot open the snapshot");
    printf("size bytes %f\n", (double)((size_t)std::ifstream("maps.phf", std::ios::ate).tellg() -
                                       present.bytes.size()) /
                                  (double)present.all.size());
    unlink("maps.phf");
    return table;
}

struct hash {
    using is_avalanching = std::true_type;

    size_t operator()(view key) const
    {
        return XXH3_64bits_withSeed(key.data(), key.size(), seed);
    }
};

/* A hit counts its value's length and last byte, so that every contestant has to fetch that. */
uint64_t weigh(view value)
{
    return 1 + value.size() + (value.empty() ? 0 : (uint8_t)value.back());
}

using contestant = std::function<uint64_t(const phfd_key *keys)>;

template <typename Map> contestant with_map(const rows &present)
{
    auto map = std::make_shared<Map>();

    map->reserve(present.all.size());
    map->insert(present.all.begin(), present.all.end());
    return [map](const phfd_key *keys) {
        const Map &own = *map;
        uint64_t sum = 0;

        for (const phfd_key *key = keys; key < keys + QUESTIONS; key++)
            if (auto found = own.find(view((const char *)key->data, key->len)); found != own.end())
                sum += weigh(found->second);
        return sum;
    };
}

uint64_t singly(phfd_table *table, const phfd_key *keys)
{
    phfd_value value;
    uint64_t sum = 0;

    for (const phfd_key *key = keys; key < keys + QUESTIONS; key++)
        if (phfd_get(table, key->data, key->len, &value) == PHFD_FOUND)
            sum += weigh(view(value.data, value.len));
    return sum;
}

uint64_t in_batches(phfd_table *table, const phfd_key *keys)
{
    phfd_value values[BATCH];
    int results[BATCH];
    uint64_t sum = 0;

    for (const phfd_key *first = keys; first < keys + QUESTIONS; first += BATCH) {
        phfd_get_many(table, first, BATCH, values, results);
        for (size_t i = 0; i < BATCH; i++)
            sum += results[i] == PHFD_FOUND ? weigh(view(values[i].data, values[i].len)) : 0;
    }
    return sum;
}

double now()
{
    timespec time{};

    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec * 1e9 + (double)time.tv_nsec;
}

/* Each contestant warms the caches with half of the keys, and is then timed on the other half. */
void race(const std::vector<std::pair<const char *, contestant>> &contestants, bool hits,
          const std::function<view(size_t)> &key_for, int turns)
{
    std::vector<phfd_key> keys;
    std::string bytes;
    uint64_t expected = 0;

    bytes.reserve(2 * QUESTIONS * 128);
    for (size_t n = 0; n < 2 * QUESTIONS; n++) {
        view key = key_for(n);

        keys.push_back({bytes.data() + bytes.size(), key.size()});
        bytes.append(key);
    }
    for (int turn = 0; turn < turns; turn++) {
        for (const auto &[name, ask] : contestants) {
            ask(keys.data());

            double start = now();
            uint64_t sum = ask(keys.data() + QUESTIONS);
            printf("%s %s %f\n", hits ? "hits" : "misses", name, (now() - start) / QUESTIONS);
            expected = expected != 0 ? expected : sum;
            require(sum == expected && (sum >= QUESTIONS) == hits, "the answers differ");
        }
    }
}

} /* namespace */

/* NOLINTNEXTLINE(bugprone-exception-escape): a lack of memory may well end it */
int main(int argc, char **argv)
{
    std::vector<std::string> absent;
    rows present;

    require(argc == 5, "usage: maps PHFCTL SHAPE KEYS TURNS");
    seed = draw();
    make_rows(argv[2], strtoull(argv[3], nullptr, 10), present, absent);

    phfd_table *table = publish(argv[1], present);
    std::vector<std::pair<const char *, contestant>> contestants = {
        {"boost", with_map<boost::unordered_flat_map<view, view, hash>>(present)},
        {"ankerl", with_map<ankerl::unordered_dense::map<view, view, hash>>(present)},
        {"abseil", with_map<absl::flat_hash_map<view, view, hash>>(present)},
        {"singly", [table](const phfd_key *keys) { return singly(table, keys); }},
        {"batched", [table](const phfd_key *keys) { return in_batches(table, keys); }},
    };
    int turns = (int)strtol(argv[4], nullptr, 10);
    race(
        contestants, true, [&](size_t) { return present.all[draw() % present.all.size()].first; },
        turns);
    race(
        contestants, false, [&](size_t n) { return view(absent[n]); }, turns);
    return 0;
}
