#include "table/published.h"

#include <inttypes.h>
#include <stdio.h>

#include "table/snapshot.h"

#define LAYERS_HEAD LAYERS_MAGIC "2"
#define OLD_LAYERS_HEAD LAYERS_MAGIC "1" /* it has no merge */
#define HEX_DIGITS 16

static uint64_t hash_numbers(const uint64_t *numbers, size_t count, uint64_t seed)
{
    return hash_bytes((struct slice){(const char *)numbers, count * sizeof *numbers}, seed) | 1;
}

/* NOLINTBEGIN(misc-no-recursion): MAX_LAYER_DEPTH bounds it */
static uint64_t version_of(const struct layer *member)
{
    return member->table != NULL ? published_version(table_info(member->table)) : 0;
}

uint64_t published_version(struct table_info info)
{
    uint64_t facts[] = {info.digest,  info.fold_case,  info.packed,
                        info.on_disk, info.value_name, SNAPSHOT_VERSION};
    uint64_t version = hash_bytes(slice_of(info.engine != NULL ? info.engine : ""), 0);

    for (size_t m = 0; info.layers != NULL && m < info.layers->total; m++)
        version = hash_numbers(&version, 1, version_of(&info.layers->members[m]));
    return hash_numbers(facts, COUNT_OF(facts), version + info.label_hash);
}
/* NOLINTEND(misc-no-recursion) */

struct version_name published_name(const char *table, uint64_t version)
{
    struct version_name name;

    snprintf(name.text, sizeof name.text, ".%.*s-%016" PRIx64 ".phf", MAX_TABLE_NAME, table,
             version);
    return name;
}

/* The name becomes part of a path, and of an answer in JSON. */
static bool take_name(struct slice name, char table[MAX_TABLE_NAME + 1])
{
    for (size_t i = 0; i < name.len; i++)
        if (!is_table_name_byte(name.data[i]))
            return false;
    if (name.len == 0 || name.len > MAX_TABLE_NAME)
        return false;
    *copy_bytes(table, name.data, name.len) = '\0';
    return true;
}

bool published_parse_name(struct slice name, char table[MAX_TABLE_NAME + 1], uint64_t *version)
{
    const size_t tail = strlen("-.phf") + HEX_DIGITS;

    return name.len > tail &&
           take_name((struct slice){name.data + 1, name.len - tail - 1}, table) &&
           slice_to_hash((struct slice){slice_end(name) - tail + 1, HEX_DIGITS}, version) &&
           slice_equal(name, slice_of(published_name(table, *version).text));
}

void published_format_layers(const struct layers *layers, struct buf *out)
{
    buf_printf(out, LAYERS_HEAD "\nanswer %s\n", answer_name(layers->answer));
    for (size_t m = 0; m < layers->total; m++)
        buf_printf(out, "%s %s %016" PRIx64 "\n", m < layers->count ? "layer" : "except",
                   layers->members[m].name, version_of(&layers->members[m]));
    buf_printf(out, "checksum %016" PRIx64 "\n", hash_bytes(buf_slice(out), 0));
}

static bool parse_member(struct slice line, struct published_layers *parsed)
{
    struct layers *layers = &parsed->layers;
    struct slice role = slice_word(&line);
    size_t m = layers->total++;

    if (slice_equal(role, SLICE("layer")) && layers->count == m)
        layers->count++;
    else if (!slice_equal(role, SLICE("except")))
        return false;
    return m < MAX_LEAVES && take_name(slice_word(&line), layers->members[m].name) &&
           slice_to_hash(line, &parsed->versions[m]);
}

bool published_parse_layers(struct slice text, struct published_layers *parsed, struct error *error)
{
    struct slice rest = text;
    struct slice line = slice_cut(&rest, '\n');
    uint64_t checksum;

    *parsed = (struct published_layers){0};
    if (!slice_equal(line, SLICE(LAYERS_HEAD)) && !slice_equal(line, SLICE(OLD_LAYERS_HEAD)))
        return error_set(error, "the list of layers is for another release; upgrade libphfd");
    line = slice_cut(&rest, '\n');
    slice_word(&line);
    for (enum answer answer = 0; answer_name(answer) != NULL; answer++)
        if (slice_equal(line, slice_of(answer_name(answer))))
            parsed->layers.answer = answer;
    line = slice_cut(&rest, '\n');
    while (rest.len > 0 && parse_member(line, parsed))
        line = slice_cut(&rest, '\n');

    uint64_t expected = hash_bytes(slice_between(text.data, line.data), 0);
    return (rest.len == 0 && parsed->layers.count > 0 &&
            slice_equal(slice_word(&line), SLICE("checksum")) && slice_to_hash(line, &checksum) &&
            checksum == expected) ||
           error_set(error, "the list of layers is damaged; reload the daemon that publishes it");
}

uint64_t file_identity(const struct stat *status)
{
    uint64_t facts[] = {status->st_dev, status->st_ino, (uint64_t)status->st_size,
                        (uint64_t)status->st_mtim.tv_sec, (uint64_t)status->st_mtim.tv_nsec};

    return hash_numbers(facts, COUNT_OF(facts), 0);
}
