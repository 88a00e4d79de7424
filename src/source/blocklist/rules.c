#include "source/blocklist/rules.h"

#include "base/hash_inline.h"
#include "base/random.h"
#include "source/emit.h"
#include "table/kinds/host.h"

/* A rule as it is kept. Its name, in the spelling of host_normalize(), follows it. */
struct record {
    uint64_t line;
    uint32_t hash; /* of the name */
    uint16_t len;
    uint8_t scope, rank, trait;
    bool excepts;
    char name[];
};

static struct slice name_of(const struct record *record)
{
    return (struct slice){record->name, record->len};
}

static size_t size_with_name(size_t len)
{
    return round_up(offsetof(struct record, name) + len, _Alignof(struct record));
}

static const struct record *record_at(const struct rules *rules, size_t offset)
{
    return (const void *)(rules->records.data + offset);
}

static uint32_t hash_name(const struct rules *rules, struct slice name)
{
    return (uint32_t)hash_inline(name, rules->seed);
}

struct rules rules_new(void)
{
    return (struct rules){.records.huge = true, .index.huge = true, .seed = random_seed()};
}

static bool is_rival(struct rule rule)
{
    return rule.excepts || rule.rank >= RANK_ALLOW || rule.trait == TRAIT_CANCELS ||
           (rule.trait == TRAIT_IN_ZONE && rule.scope == SCOPE_BELOW);
}

bool rules_add(struct rules *rules, struct reader *reader, struct rule rule, uint64_t line)
{
    size_t offset = rules->records.len;

    if (rule.name.len > MAX_RULE_NAME)
        return reader_bad_row(reader, line, "%s is too long for a host name; check the format",
                              QUOTED(rule.name));

    struct record *record = (void *)buf_reserve(&rules->records, size_with_name(MAX_KEY));
    if (record == NULL)
        return reader_no_memory(reader);
    *record = (struct record){
        line, 0, 0, (uint8_t)rule.scope, (uint8_t)rule.rank, (uint8_t)rule.trait, rule.excepts};
    record->len = (uint16_t)host_normalize(rule.name, record->name).len;
    if (record->len == 0 && rule.name.len > 0) /* a stray dot must not become the root */
        return reader_bad_row(reader, line, NO_HOST_NAME, QUOTED(rule.name));
    record->hash = hash_name(rules, name_of(record));
    rules->records.len += size_with_name(record->len);
    rules->has_blocks |= !rule.excepts && rule.trait != TRAIT_CANCELS;
    if (LIKELY(!is_rival(rule)))
        return true;
    rules->has_overriders |= rule.rank >= RANK_ALLOW || rule.trait == TRAIT_HIDES_DATA;
    rules->is_beyond_adblock |= rule.rank != RANK_ALLOW && rule.trait != TRAIT_CANCELS;
    rules->has_cancellations |= rule.trait == TRAIT_CANCELS;
    buf_add(&rules->rivals, (struct slice){(const char *)&offset, sizeof offset});
    return !rules->rivals.failed || reader_no_memory(reader);
}

/*
 * The index holds one record for each name and role. A rule's role is its scope, and a rule that
 * takes another back has a role for that one's scope and rank.
 */
static unsigned cancelling_role(const struct record *record)
{
    return record->scope + 4U * (record->rank + 1U);
}

static unsigned role_of(const struct record *record)
{
    return record->trait == TRAIT_CANCELS ? cancelling_role(record) : record->scope;
}

/* A cell holds an offset plus one, below some bits of its hash. It is 0 if it is empty. */
#define OFFSET_BITS 44
#define OFFSET_MASK ((UINT64_C(1) << OFFSET_BITS) - 1)

/* How many records ahead of the work their cells are fetched. */
#define PREFETCH_DISTANCE 16

/* A name, as the index needs it. */
struct hashed_name {
    struct slice text;
    uint32_t hash;
};

static struct hashed_name hashed_name_of(const struct record *record)
{
    return (struct hashed_name){name_of(record), record->hash};
}

static uint64_t *cell_at(const struct rules *rules, uint32_t hash)
{
    return (uint64_t *)(void *)rules->index.data +
           (hash & (rules->index.len / sizeof(uint64_t) - 1));
}

static uint64_t mark_of(uint32_t hash, unsigned role)
{
    return (uint64_t)(hash >> 17 << 5 | role) << OFFSET_BITS;
}

static const struct record *record_in(const struct rules *rules, uint64_t cell)
{
    return cell != 0 ? record_at(rules, (cell & OFFSET_MASK) - 1) : NULL;
}

static uint64_t *find_cell(const struct rules *rules, struct hashed_name name, unsigned role)
{
    uint64_t mark = mark_of(name.hash, role);

    for (uint32_t at = name.hash;; at++) {
        uint64_t *cell = cell_at(rules, at);

        if (*cell == 0 || ((*cell & ~OFFSET_MASK) == mark &&
                           slice_equal(name_of(record_in(rules, *cell)), name.text)))
            return cell;
    }
}

static const struct record *find(const struct rules *rules, struct hashed_name name, unsigned role)
{
    return record_in(rules, *find_cell(rules, name, role));
}

static bool is_cancelled(const struct rules *rules, const struct record *record)
{
    return rules->has_cancellations && record->trait == TRAIT_ADBLOCK &&
           find(rules, hashed_name_of(record), cancelling_role(record)) != NULL;
}

static bool outranks(const struct record *a, const struct record *b)
{
    if (a->rank != b->rank)
        return a->rank > b->rank;
    return a->trait == TRAIT_IN_ZONE ? a < b : a > b;
}

/* Gives the record its cell, unless a better one has that. */
static bool compete(struct rules *rules, uint64_t *cell, const struct record *record)
{
    if (*cell != 0 && !outranks(record, record_in(rules, *cell)))
        return false;
    *cell = mark_of(record->hash, role_of(record)) |
            (uint64_t)((const char *)record - rules->records.data + 1);
    return true;
}

static size_t count_rivals(const struct rules *rules)
{
    return rules->rivals.len / sizeof(size_t);
}

static const struct record *rival_at(const struct rules *rules, size_t number)
{
    return record_at(rules, ((const size_t *)(const void *)rules->rivals.data)[number]);
}

static void index_rivals(struct rules *rules, bool cancellations)
{
    for (size_t i = 0; i < count_rivals(rules); i++) {
        const struct record *record = rival_at(rules, i);

        if (i + PREFETCH_DISTANCE < count_rivals(rules))
            __builtin_prefetch(cell_at(rules, rival_at(rules, i + PREFETCH_DISTANCE)->hash));
        if ((record->trait == TRAIT_CANCELS) == cancellations && !is_cancelled(rules, record))
            compete(rules, find_cell(rules, hashed_name_of(record), role_of(record)), record);
    }
}

/* Nearly every search is in vain, and is quickest if its first cell is empty. */
static bool build_index(struct rules *rules)
{
    size_t count = count_rivals(rules);
    size_t cells = 64;

    while (cells < 2 * count || (cells < 16 * count && cells < MIB / sizeof(uint64_t)))
        cells *= 2;
    if (count > UINT32_MAX / 4 || buf_add_zeros(&rules->index, cells * sizeof(uint64_t)) == NULL)
        return false;

    /* A rule that has been taken back must not outrank another. */
    if (rules->has_cancellations)
        index_rivals(rules, true);
    index_rivals(rules, false);
    return true;
}

static const struct record *next_record(const struct rules *rules, const struct record *record)
{
    size_t offset =
        (size_t)((const char *)record - rules->records.data) + size_with_name(record->len);

    return offset < rules->records.len ? record_at(rules, offset) : NULL;
}

/* A block that outranks an exception takes its cell, so exceptions must be judged after blocks. */
static bool wins_at_its_name(struct rules *rules, const struct record *record)
{
    uint64_t *cell = find_cell(rules, hashed_name_of(record), record->scope);
    const struct record *best = record_in(rules, *cell);

    if (is_cancelled(rules, record))
        return false;
    if (record->excepts)
        return best == record;
    return best == NULL || !best->excepts || compete(rules, cell, record);
}

/* Goes from a name to its parent. Returns false at the root. */
static bool go_up(const struct rules *rules, struct hashed_name *name)
{
    if (name->text.len == 0)
        return false;
    slice_cut(&name->text, '.');
    name->hash = hash_name(rules, name->text);
    return true;
}

static bool overrides(const struct record *above, const struct record *record)
{
    return above != NULL && above->rank >= RANK_ALLOW && above->rank > record->rank;
}

static bool is_overridden(const struct rules *rules, const struct record *record)
{
    struct hashed_name name = hashed_name_of(record);
    bool awaits_zone = record->trait == TRAIT_LOCAL_DATA;

    do {
        const struct record *tree = find(rules, name, SCOPE_TREE);

        if (overrides(tree, record) ||
            (awaits_zone && tree != NULL && tree->trait == TRAIT_HIDES_DATA) ||
            (name.text.len < record->len && overrides(find(rules, name, SCOPE_BELOW), record)))
            return true;
        awaits_zone &= tree == NULL;
    } while (go_up(rules, &name));
    return false;
}

/*
 * In DNS, a wildcard does not reach past a name that exists. If one stands above this record, this
 * gives the name just below it on the way here, past which it must not reach. Else that is empty.
 */
static struct slice find_wildcard_limit(const struct rules *rules, const struct record *record)
{
    for (struct hashed_name name = hashed_name_of(record), child = name; go_up(rules, &name);
         child = name) {
        const struct record *above = find(rules, name, SCOPE_BELOW);

        if (above != NULL && above->trait == TRAIT_IN_ZONE)
            return above->excepts || find(rules, child, SCOPE_BELOW) != NULL ? SLICE("")
                                                                             : child.text;
    }
    return SLICE("");
}

/* A row that is about to be emitted. */
struct row {
    struct slice name;
    enum scope scope; /* 0 if there is no row */
    bool excepts;
    uint64_t line;
};

static bool emit_row(struct reader *reader, struct row row)
{
    struct pair pair = {row.name, SLICE(""), false};
    char key[MAX_KEY + 3];
    char *end = key;

    if (row.scope == 0)
        return true;
    if (row.excepts)
        *end++ = '!';
    if (row.name.len == 0)
        *end++ = '*';
    else if (row.scope != SCOPE_TREE)
        end = row.scope == SCOPE_NAME ? PUT(end, "=") : PUT(end, "*.");
    if (end > key)
        pair.key = slice_between(key, copy_bytes(end, row.name.data, row.name.len));
    return reader_emit(reader, &pair, row.line);
}

/* Lists give a name and then its wildcard, or a zone and then its data. One row does for both. */
static bool joins_row(const struct reader *reader, const struct row *row,
                      const struct record *record)
{
    return row->scope != 0 && !row->excepts && !record->excepts &&
           slice_equal(row->name, name_of(record)) && reader->options->subdomains != CHOICE_NO;
}

static bool take_record(struct rules *rules, struct reader *reader, const struct record *record,
                        struct row *waiting)
{
    if (record->trait == TRAIT_CANCELS || !wins_at_its_name(rules, record) ||
        (rules->has_overriders && rules->is_beyond_adblock && is_overridden(rules, record)))
        return true;
    if (joins_row(reader, waiting, record)) {
        waiting->scope |= record->scope;
        return true;
    }
    if (!emit_row(reader, *waiting))
        return false;
    *waiting = (struct row){name_of(record), record->scope, record->excepts, record->line};

    struct slice limit =
        record->trait == TRAIT_IN_ZONE ? find_wildcard_limit(rules, record) : SLICE("");
    return limit.len == 0 || emit_row(reader, (struct row){limit, SCOPE_BELOW, true, record->line});
}

bool rules_emit(struct rules *rules, struct reader *reader)
{
    const struct record *record = rules->records.len > 0 ? record_at(rules, 0) : NULL;
    const struct record *ahead = record;
    struct row waiting = {0};

    if (!build_index(rules))
        return reader_no_memory(reader);
    if (!rules->is_beyond_adblock)
        reader->info.rules |= RULE_EXCEPTIONS_WIN;
    for (size_t lead = 0; record != NULL; record = next_record(rules, record), lead--) {
        for (; ahead != NULL && lead < PREFETCH_DISTANCE; ahead = next_record(rules, ahead), lead++)
            __builtin_prefetch(cell_at(rules, ahead->hash));
        if (!record->excepts && !take_record(rules, reader, record, &waiting))
            return false;
    }
    for (size_t i = 0; i < count_rivals(rules); i++)
        if (rival_at(rules, i)->excepts &&
            !take_record(rules, reader, rival_at(rules, i), &waiting))
            return false;
    return emit_row(reader, waiting);
}

void rules_free(struct rules *rules)
{
    buf_free(&rules->records);
    buf_free(&rules->rivals);
    buf_free(&rules->index);
}
