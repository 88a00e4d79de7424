/* A MaxMind database. Each network in its search tree is a row. */
#include "base/files/files.h"
#include "source/format.h"

#if HAVE_MAXMINDDB
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/memory.h"
#include "source/mmdb/to_json.h"
#include "table/kinds/address.h"

/* Many networks share a record, so recent ones are kept as they were converted. */
#define CACHED_RECORDS 4096
#define MAX_CACHED_SIZE (16 * KIB)

struct cached_record {
    bool filled, json;
    uint32_t offset;
    struct buf value;
};

struct mmdb_reader {
    struct reader *reader;
    struct selector selector;
    MMDB_s mmdb;
    unsigned width;     /* of an address, in bits */
    uint64_t visits;    /* of nodes */
    uint64_t ipv4_node; /* the one at ::/96, once it has been met; 0 before */
    bool has_ipv4;
    uint64_t misses; /* networks whose record has none of the members that `value` names */
    struct cached_record cache[CACHED_RECORDS];
};

static bool fail(struct reader *reader, int status)
{
    if (status == MMDB_OUT_OF_MEMORY_ERROR)
        return reader_no_memory(reader);
    if (status == MMDB_FILE_OPEN_ERROR || status == MMDB_IO_ERROR)
        return error_transient(reader->error, "%s: cannot open a copy in memory: %s", reader->path,
                               strerror(errno));
    return error_set(reader->error,
                     "%s: this is not a whole MaxMind database (%s); copy it again, or set format",
                     reader->path, MMDB_strerror(status));
}

/* The library maps its file, and a mapped file that someone truncates kills the process. */
static bool copy_to(struct reader *reader, int fd)
{
    for (size_t size = 0; reader_fill(reader, 1);) {
        struct slice held = window_peek(&reader->window);

        if (held.len == 0)
            return size > 0 || fail(reader, MMDB_INVALID_METADATA_ERROR);

        /* The copy counts as the process's memory only once it has been mapped and read. */
        if (!memory_admit(size += held.len))
            return reader_no_memory(reader);
        if (!write_all(fd, held))
            return fail(reader, MMDB_IO_ERROR);
        window_take(&reader->window, held.len);
    }
    return false;
}

static bool open_copy(struct reader *reader, MMDB_s *mmdb)
{
    int fd = memfd_create("phfd-mmdb", MFD_CLOEXEC);
    char path[32];

    if (fd < 0)
        return fail(reader, MMDB_IO_ERROR);
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);

    bool opened = copy_to(reader, fd);
    int status = opened ? MMDB_open(path, MMDB_MODE_MMAP, mmdb) : MMDB_SUCCESS;
    if (status != MMDB_SUCCESS)
        opened = fail(reader, status);
    close(fd);
    return opened;
}

static bool emit_network(struct mmdb_reader *db, struct point first, unsigned bits,
                         MMDB_entry_s *entry)
{
    struct reader *reader = db->reader;
    struct cached_record *record = &db->cache[entry->offset % CACHED_RECORDS];
    char text[MAX_ADDRESS_TEXT + 8];
    char *end = address_write_ip(text, first);

    *end++ = '/';

    struct slice key = slice_between(text, write_number(end, bits));
    if (!record->filled || record->offset != entry->offset) {
        int status = mmdb_record_value(entry, &db->selector, &record->value, &record->json);

        if (status != MMDB_SUCCESS)
            return fail(reader, status);
        record->offset = entry->offset;
    }

    struct pair pair = {key, buf_slice(&record->value), record->json && record->value.len > 0};
    bool going = true;
    if (!record->json || pair.value.len > 0 || reader->options->empty_value != NULL)
        going = reader_emit(reader, &pair, reader->line);
    else
        db->misses++;
    reader->line++;
    if (!(record->filled = record->value.len <= MAX_CACHED_SIZE))
        buf_free(&record->value);
    return going;
}

/* An IPv6 tree has the IPv4 addresses at ::/96. */
static bool take_leaf(struct mmdb_reader *db, uint128 first, unsigned bits, MMDB_entry_s *entry)
{
    if (db->width == 32)
        return emit_network(db, (struct point){first, SPACE_IPV4}, bits, entry);
    db->has_ipv4 |= first <= UINT32_MAX;
    if (first <= UINT32_MAX &&
        !emit_network(db, (struct point){first, SPACE_IPV4}, MAX(bits, 96) - 96, entry))
        return false;
    return (first <= UINT32_MAX && bits >= 96) ||
           emit_network(db, (struct point){first, SPACE_IPV6}, bits, entry);
}

/* Other prefixes, such as that of 6to4, may lead to the IPv4 tree again. They are left out. */
static bool is_alias(struct mmdb_reader *db, uint8_t type, uint64_t record, uint128 first,
                     unsigned bits)
{
    bool is_node = type == MMDB_RECORD_TYPE_SEARCH_NODE;

    if (db->width == 32)
        return false;
    if (is_node && first == 0 && bits == 96)
        db->ipv4_node = record;
    if (bits == 96 && first >> 32 == MAPPED_PREFIX)
        return db->has_ipv4; /* a mapped address is looked up as IPv4, so these stand in only if
                                there are no such rows */
    return is_node && first != 0 && db->ipv4_node != 0 && record == db->ipv4_node;
}

/* NOLINTNEXTLINE(misc-no-recursion): an address has at most 128 bits */
static bool walk(struct mmdb_reader *db, uint64_t number, uint128 first, unsigned bits)
{
    MMDB_search_node_s node;
    int status = MMDB_read_node(&db->mmdb, (uint32_t)number, &node);

    /* A tree that loops back would have a walk of 2^128 steps. */
    if (status == MMDB_SUCCESS &&
        (bits == db->width || ++db->visits > 4 * (uint64_t)db->mmdb.metadata.node_count))
        status = MMDB_CORRUPT_SEARCH_TREE_ERROR;
    if (status != MMDB_SUCCESS)
        return fail(db->reader, status);
    if (db->reader->progress->cancelled)
        return error_set(db->reader->error, "%s: the load was cancelled", db->reader->path);
    for (unsigned side = 0; side < 2; side++) {
        uint8_t type = side ? node.right_record_type : node.left_record_type;
        uint64_t record = side ? node.right_record : node.left_record;
        MMDB_entry_s *entry = side ? &node.right_record_entry : &node.left_record_entry;
        uint128 start = first | (uint128)side << (db->width - bits - 1);

        if (type == MMDB_RECORD_TYPE_EMPTY || is_alias(db, type, record, start, bits + 1))
            continue;
        if (type == MMDB_RECORD_TYPE_INVALID)
            return fail(db->reader, MMDB_CORRUPT_SEARCH_TREE_ERROR);
        if (!(type == MMDB_RECORD_TYPE_DATA ? take_leaf(db, start, bits + 1, entry)
                                            : walk(db, record, start, bits + 1)))
            return false;
    }
    return true;
}

/* Real databases have some networks without a country, but a member that none has is a typo. */
static bool report_misses(struct reader *reader, uint64_t misses)
{
    if (misses == 0)
        return true;

    struct quoted member = quote_slice(slice_of(reader->options->value));
    if (reader->info.rows == 0)
        return reader_fail(reader, 1, "no record has the member %s; check value", member.text);
    reader->info.bad_rows += reader_skips_bad_rows(reader) ? misses : 0;
    reader_note(reader, 0,
                "left out %" PRIu64 " network%s whose record has no member %s; set empty-value to "
                "answer for such networks too",
                misses, misses == 1 ? "" : "s", member.text);
    return true;
}

static bool read_mmdb(struct reader *reader)
{
    struct mmdb_reader *db = calloc(1, sizeof *db);

    if (db == NULL)
        return reader_no_memory(reader);
    db->reader = db->selector.reader = reader;

    if (reader->options->value != NULL)
        selector_list_values(&db->selector, NULL, NULL);

    bool read = open_copy(reader, &db->mmdb);
    if (read) {
        db->width = db->mmdb.metadata.ip_version == 4 ? 32 : 128;
        read = walk(db, 0, 0, 0) && report_misses(reader, db->misses);
        MMDB_close(&db->mmdb);
    }
    for (size_t i = 0; i < CACHED_RECORDS; i++)
        buf_free(&db->cache[i].value);
    selector_free(&db->selector);
    free(db);
    return read;
}
#else
static bool read_mmdb(struct reader *reader)
{
    return error_set(reader->error,
                     "%s: this build of phfd cannot read mmdb; use the database's CSV form",
                     reader->path);
}
#endif

const struct format mmdb_format = {
    .name = "mmdb",
    .extensions = ".mmdb",
    .binary = true,
    .takes = TAKES_COLUMNS,
    .match = &ip_match,
    .read = read_mmdb,
};
