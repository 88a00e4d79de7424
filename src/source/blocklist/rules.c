#include "source/blocklist/rules.h"

#include "base/hash.h"
#include "match/probes/host.h"
#include "source/emit.h"

/* A rule as it is kept. Its name, in the spelling of host_normalize(), follows it. */
struct record {
    uint64_t line;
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

static uint64_t depth_bit(struct slice name)
{
    size_t labels = name.len > 0;

    for (size_t i = 0; i < name.len; i++)
        labels += name.data[i] == '.';
    return UINT64_C(1) << MIN(labels, 63);
}

static bool is_rival(struct rule rule)
{
    return rule.excepts || rule.rank >= RANK_ALLOW || rule.trait == TRAIT_CANCELS ||
           (rule.trait == TRAIT_IN_ZONE && rule.scope == SCOPE_BELOW);
}

bool rules_add(struct rules *rules, struct reader *reader, struct rule rule, uint64_t line)
{
    size_t offset = rules->records.len;

    if (rule.name.len > MAX_PATTERN)
        return reader_bad_row(reader, line, "%s is too long for a host name; check the format",
                              QUOTED(rule.name));

    struct record *record = (void *)buf_reserve(&rules->records, size_with_name(MAX_KEY));
    if (record == NULL)
        return reader_no_memory(reader);
    *record = (struct record){
        line, 0, (uint8_t)rule.scope, (uint8_t)rule.rank, (uint8_t)rule.trait, rule.excepts};
    record->len = (uint16_t)host_normalize(rule.name, record->name).len;
    rules->records.len += size_with_name(record->len);
    rules->has_blocks |= !rule.excepts && rule.trait != TRAIT_CANCELS;
    if (LIKELY(!is_rival(rule)))
        return true;
    rules->has_usual_exceptions |= rule.excepts && rule.rank < RANK_ALLOW;
    rules->has_overriders |= rule.rank >= RANK_ALLOW || rule.trait == TRAIT_HIDES_DATA;
    rules->is_beyond_adblock |= rule.rank != RANK_ALLOW && rule.trait != TRAIT_CANCELS;
    rules->rival_depths |= depth_bit(name_of(record));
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

static uint64_t *find_cell(const struct rules *rules, struct slice name, unsigned role,
                           uint64_t *mark)
{
    uint64_t *cells = (void *)rules->index.data;
    size_t mask = rules->index.len / sizeof *cells - 1;
    uint64_t hash = hash_bytes(name, (uintptr_t)cells + role);

    *mark = hash & ~OFFSET_MASK;
    for (;; hash++) {
        uint64_t *cell = &cells[hash & mask];

        if (*cell == 0)
            return cell;
        if ((*cell & ~OFFSET_MASK) != *mark)
            continue;

        const struct record *record = record_at(rules, (*cell & OFFSET_MASK) - 1);
        if (role_of(record) == role && slice_equal(name_of(record), name))
            return cell;
    }
}

static const struct record *find(const struct rules *rules, struct slice name, unsigned role)
{
    uint64_t mark;
    uint64_t cell = *find_cell(rules, name, role, &mark);

    return cell != 0 ? record_at(rules, (cell & OFFSET_MASK) - 1) : NULL;
}

static bool is_cancelled(const struct rules *rules, const struct record *record)
{
    return record->trait == TRAIT_ADBLOCK &&
           find(rules, name_of(record), cancelling_role(record)) != NULL;
}

static bool outranks(const struct record *a, const struct record *b)
{
    if (a->rank != b->rank)
        return a->rank > b->rank;
    return a->trait == TRAIT_IN_ZONE ? a < b : a > b;
}

static void index_record(struct rules *rules, const struct record *record)
{
    uint64_t mark;
    uint64_t *cell = find_cell(rules, name_of(record), role_of(record), &mark);

    if (*cell == 0 || outranks(record, record_at(rules, (*cell & OFFSET_MASK) - 1)))
        *cell = mark | (uint64_t)((const char *)record - rules->records.data + 1);
}

/* A rule that has been taken back must not outrank another, so those that take back go first. */
static bool build_index(struct rules *rules)
{
    const size_t *offsets = (const void *)rules->rivals.data;
    size_t count = rules->rivals.len / sizeof *offsets;
    size_t cells = 64;

    while (cells < 2 * count)
        cells *= 2;
    if (buf_add_zeros(&rules->index, cells * sizeof(uint64_t)) == NULL)
        return false;
    for (size_t i = 0; i < count; i++)
        if (record_at(rules, offsets[i])->trait == TRAIT_CANCELS)
            index_record(rules, record_at(rules, offsets[i]));
    for (size_t i = 0; i < count; i++) {
        const struct record *record = record_at(rules, offsets[i]);

        if (record->trait != TRAIT_CANCELS && !is_cancelled(rules, record))
            index_record(rules, record);
    }
    return true;
}

static const struct record *next_record(const struct rules *rules, const struct record *record)
{
    size_t offset = 0;

    if (record != NULL)
        offset = (size_t)((const char *)record - rules->records.data) + size_with_name(record->len);
    return offset < rules->records.len ? record_at(rules, offset) : NULL;
}

static bool may_have_rival(const struct rules *rules, struct slice name)
{
    return rules->rival_depths != 0 && (rules->rival_depths & depth_bit(name)) != 0;
}

/* Gives each exception's cell to a block for the same name and scope, if one outranks it. */
static void let_blocks_compete(struct rules *rules)
{
    for (const struct record *record = NULL; (record = next_record(rules, record)) != NULL;)
        if (record->rank != RANK_LISTED && record->trait != TRAIT_CANCELS &&
            may_have_rival(rules, name_of(record)) &&
            find(rules, name_of(record), record->scope) != NULL && !is_cancelled(rules, record))
            index_record(rules, record);
}

static bool loses_at_its_name(const struct rules *rules, const struct record *record)
{
    if (!may_have_rival(rules, name_of(record)))
        return false;

    const struct record *best = find(rules, name_of(record), record->scope);
    return (best != NULL && best != record && (best->excepts || record->excepts)) ||
           is_cancelled(rules, record);
}

/* Goes from a name to its parent. Returns false at the root. */
static bool go_up(struct slice *name)
{
    return name->len > 0 && (slice_cut(name, '.'), true);
}

static bool overrides(const struct record *above, const struct record *record)
{
    return above != NULL && above->rank >= RANK_ALLOW && above->rank > record->rank;
}

static bool is_overridden(const struct rules *rules, const struct record *record)
{
    struct slice name = name_of(record);
    bool awaits_zone = record->trait == TRAIT_LOCAL_DATA;

    do {
        if (!may_have_rival(rules, name))
            continue;

        const struct record *tree = find(rules, name, SCOPE_TREE);
        if (overrides(tree, record) ||
            (awaits_zone && tree != NULL && tree->trait == TRAIT_HIDES_DATA) ||
            (name.len < record->len && overrides(find(rules, name, SCOPE_BELOW), record)))
            return true;
        awaits_zone &= tree == NULL;
    } while (go_up(&name));
    return false;
}

/*
 * In DNS, a wildcard does not reach past a name that exists. If one stands above this record, this
 * gives the name just below it on the way here, past which it must not reach. Else that is empty.
 */
static struct slice find_wildcard_limit(const struct rules *rules, const struct record *record)
{
    for (struct slice name = name_of(record), child = name; go_up(&name); child = name) {
        const struct record *above =
            may_have_rival(rules, name) ? find(rules, name, SCOPE_BELOW) : NULL;

        if (above != NULL && above->trait == TRAIT_IN_ZONE)
            return above->excepts || find(rules, child, SCOPE_BELOW) != NULL ? SLICE("") : child;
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
static bool queue_row(struct reader *reader, struct row *waiting, struct row row)
{
    if (waiting->scope != 0 && !waiting->excepts && !row.excepts &&
        slice_equal(waiting->name, row.name) && reader->options->subdomains != CHOICE_NO) {
        waiting->scope |= row.scope;
        return true;
    }

    struct row ready = *waiting;
    *waiting = row;
    return emit_row(reader, ready);
}

bool rules_emit(struct rules *rules, struct reader *reader)
{
    bool looks_above = rules->has_overriders && rules->is_beyond_adblock;
    struct row waiting = {0};

    if (!build_index(rules))
        return reader_no_memory(reader);
    if (rules->has_usual_exceptions)
        let_blocks_compete(rules);
    if (!rules->is_beyond_adblock)
        reader->info.rules |= RULE_EXCEPTIONS_WIN;
    for (const struct record *record = NULL; (record = next_record(rules, record)) != NULL;) {
        if (record->trait == TRAIT_CANCELS || loses_at_its_name(rules, record) ||
            (looks_above && is_overridden(rules, record)))
            continue;

        struct row row = {name_of(record), record->scope, record->excepts, record->line};
        struct row limit = {.scope = SCOPE_BELOW, .excepts = true, .line = record->line};
        if (record->trait == TRAIT_IN_ZONE)
            limit.name = find_wildcard_limit(rules, record);
        if (!queue_row(reader, &waiting, row) || (limit.name.len > 0 && !emit_row(reader, limit)))
            return false;
    }
    return emit_row(reader, waiting);
}

void rules_free(struct rules *rules)
{
    buf_free(&rules->records);
    buf_free(&rules->rivals);
    buf_free(&rules->index);
}
