#include "base/files/reads.h"
#include "source/io/filters.h"

/* These come from PKWARE's APPNOTE.TXT. */
enum {
    END_SIZE = 22,
    END_DIRECTORY_AT = 16,
    END_COMMENT_SIZE_AT = 20,
    LOCATOR_SIZE = 20,
    LOCATOR_END_AT = 8,
    LARGE_END_SIZE = 56,
    LARGE_END_DIRECTORY_AT = 48,
    ENTRY_SIZE = 46,
    ENTRY_SIZES_AT = 20,
    ENTRY_LENGTHS_AT = 28,
    ENTRY_LOCAL_AT = 42,
    LOCAL_SIZE = 30,
    LOCAL_NAME_LENGTH_AT = 26,
    LARGE_FIELDS = 1,
};

static size_t length_at(const char *at)
{
    return (uint8_t)at[0] | (size_t)(uint8_t)at[1] << 8;
}

static bool read_record(int fd, uint64_t offset, char *out, size_t len, const char *signature)
{
    return read_all_at(fd, offset, out, len) && memcmp(out, signature, strlen(signature)) == 0;
}

/* Returns where the directory starts, or else the size. */
static uint64_t find_directory(int fd, uint64_t *size)
{
    char tail[LOCATOR_SIZE + END_SIZE + UINT16_MAX], large[LARGE_END_SIZE];
    size_t len = MIN(sizeof tail, *size);

    for (size_t at = len >= END_SIZE && read_all_at(fd, *size - len, tail, len) ? len - END_SIZE + 1
                                                                                : 0;
         at-- > 0;) {
        const char *end = tail + at;

        if (memcmp(end, "PK\5\6", 4) != 0 ||
            at + END_SIZE + length_at(end + END_COMMENT_SIZE_AT) > len)
            continue;
        *size -= len - at - END_SIZE;
        return at >= LOCATOR_SIZE && memcmp(end - LOCATOR_SIZE, "PK\6\7", 4) == 0 &&
                       read_record(fd, load64(end - LOCATOR_SIZE + LOCATOR_END_AT), large,
                                   sizeof large, "PK\6\6")
                   ? load64(large + LARGE_END_DIRECTORY_AT)
                   : load32(end + END_DIRECTORY_AT);
    }
    return *size;
}

/* An offset that does not fit is in an extra field, after the sizes that do not fit either. */
static uint64_t local_offset(const char *entry, struct slice extra)
{
    size_t at = 4 + 8 * (size_t)((load32(entry + ENTRY_SIZES_AT) == UINT32_MAX) +
                                 (load32(entry + ENTRY_SIZES_AT + 4) == UINT32_MAX));

    for (; load32(entry + ENTRY_LOCAL_AT) == UINT32_MAX && extra.len >= at + 8;
         extra = slice_from(extra, MIN(4 + length_at(extra.data + 2), extra.len)))
        if (length_at(extra.data) == LARGE_FIELDS)
            return load64(extra.data + at);
    return load32(entry + ENTRY_LOCAL_AT);
}

bool zip_check_directory(int fd, uint64_t *size, struct error *error)
{
    char entry[ENTRY_SIZE + 2 * UINT16_MAX], local[LOCAL_SIZE + UINT16_MAX];

    for (uint64_t at = find_directory(fd, size);
         read_record(fd, at, entry, ENTRY_SIZE, "PK\1\2");) {
        struct slice name = {entry + ENTRY_SIZE, length_at(entry + ENTRY_LENGTHS_AT)};
        struct slice extra = {slice_end(name), length_at(entry + ENTRY_LENGTHS_AT + 2)};

        if (!read_all_at(fd, at + ENTRY_SIZE, entry + ENTRY_SIZE, name.len + extra.len) ||
            !read_record(fd, local_offset(entry, extra), local, LOCAL_SIZE + name.len, "PK\3\4") ||
            !slice_equal(
                name, (struct slice){local + LOCAL_SIZE, length_at(local + LOCAL_NAME_LENGTH_AT)}))
            return error_set(error,
                             "the zip's directory has a member %s, which is missing or has another "
                             "name there; copy the whole of it again",
                             QUOTED(name));
        at += ENTRY_SIZE + name.len + extra.len + length_at(entry + ENTRY_LENGTHS_AT + 4);
    }
    return true;
}
