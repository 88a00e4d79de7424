#include "tables.h"

#include <sys/mman.h>
#include <unistd.h>

#include "base/files/replace.h"
#include "table/snapshot.h"

static bool write_to_fd(void *fd, struct slice bytes)
{
    return write_all(*(int *)fd, bytes);
}

static bool read_at(void *fd, uint64_t offset, void *out, size_t *len, struct error *error)
{
    (void)error;
    *len = (size_t)pread(*(int *)fd, out, *len, (off_t)offset);
    return true;
}

static struct table *read_back(int fd, struct error *error)
{
    struct progress progress = {0};

    return read_snapshot(&(struct snapshot_input){read_at, &fd, 2, &progress, true}, error);
}

static int write_table(const struct engine *engine, size_t count)
{
    struct table *table = build_table(engine, numbered_pair, count, 14);
    int fd = memfd_create("snapshot", 0);

    assert_true(snapshot_stream(table, write_to_fd, &fd));
    table_unref(table);
    return fd;
}

TEST(snapshots_come_back_whole)
{
    static const size_t counts[] = {0, 1, 300, 60000};
    const struct engine *engine;
    struct error error;

    FOR_EACH_ENGINE (engine) {
        for (size_t i = 0; i < COUNT_OF(counts); i++) {
            int fd = write_table(engine, counts[i]);
            struct table *table = read_back(fd, &error);

            assert_non_null(table);
            assert_string_equal(table_info(table).engine, engine->name);
            assert_holds(table, numbered_pair, counts[i]);
            table_unref(table);
            close(fd);
        }
    }
}

static void assert_refused(int fd, const char *cause)
{
    struct error error;

    assert_null(read_back(fd, &error));
    assert_non_null(strstr(error.text, cause));
}

TEST(a_snapshot_changed_or_cut_at_any_byte_is_refused)
{
    const struct engine *engine;

    FOR_EACH_ENGINE (engine) {
        int fd = write_table(engine, 40);
        off_t size = lseek(fd, 0, SEEK_END);

        assert_int_equal(ftruncate(fd, size + 1), 0);
        assert_refused(fd, "bytes after its end");
        assert_int_equal(ftruncate(fd, size), 0);

        uint8_t *bytes = mmap(NULL, (size_t)size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
        for (off_t bit = 0; bit < 8 * size; bit++) {
            bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
            assert_refused(fd, "damaged");
            bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
        }
        munmap(bytes, (size_t)size);
        while (size-- > 0) {
            assert_int_equal(ftruncate(fd, size), 0);
            assert_refused(fd, "cut short");
        }
        close(fd);
    }
}

TEST(records_are_readable_without_their_index)
{
    struct engine later = recursive_engine;
    struct error error;
    struct pair pair;
    size_t count = 0;

    later.index_version++;

    int fd = write_table(&later, 100);
    struct snapshot_input input = {read_at, &fd, 1, &(struct progress){0}, false};
    struct snapshot_reader *reader = snapshot_open(&input, &error);
    assert_null(snapshot_info(reader).engine);
    while (snapshot_next(reader, &pair, &error) && pair.key.len > 0)
        count++;
    assert_int_equal(count, 100);
    snapshot_close(reader);
    close(fd);
}
