#include "source/io/filters.h"

#define TAR_BLOCK 512
#define TAR_MAGIC_AT 257

const char *archive_kind(struct slice start)
{
    struct slice magic = slice_from(start, MIN(start.len, TAR_MAGIC_AT));

    if (slice_starts(start, SLICE("PK\3\4")) || slice_starts(start, SLICE("PK\5\6")))
        return "zip";
    return slice_starts(magic, SLICE("ustar\0")) || slice_starts(magic, SLICE("ustar  \0")) ? "tar"
                                                                                            : NULL;
}

#if HAVE_ARCHIVE
#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "source/parts/listing.h"
#include "source/sample.h"

#define MAX_SHOWN_MEMBERS 8
#define UNPACKED "what the archive unpacks to"

/* Some members' names for a message, and how many there are. */
struct names {
    struct buf shown;
    size_t count;
};

struct extraction {
    struct reader *reader;
    struct error *error;
    struct archive *archive;
    struct members *members;
    struct names wanted, others;
    bool is_document;

    uint64_t tar_size, tar_data_end; /* the second is where the zeros at its end begin */
    int zip;
    uint64_t zip_size, zip_offset;
    char zip_block[WINDOW_STEP];
    bool has_own_error; /* we have failed the library, and not it us */
    char block[WINDOW_STEP];
};

static void note_name(struct names *names, const char *name)
{
    if (names->count++ < MAX_SHOWN_MEMBERS)
        buf_printf(&names->shown, "%s%s", names->count > 1 ? ", " : "", QUOTED(slice_of(name)));
    else if (names->count == MAX_SHOWN_MEMBERS + 1)
        buf_printf(&names->shown, " and more");
}

static const char *shown(const struct names *names)
{
    return names->shown.len > 0 ? names->shown.data : "no files";
}

static const char *base_name(const char *name)
{
    const char *slash = strrchr(name, '/');

    return slash != NULL ? slash + 1 : name;
}

/*
 * Such as README, LICENSE.txt, LICENSE-CC-4.0.TXT, AUTHORS or data.csv.sha256, but not
 * licenses.csv, license_plates.txt or authors.txt.
 */
static bool is_about_the_data(const char *name)
{
    const char *base = base_name(name);
    struct slice word = {base, strcspn(base, "._-")};
    struct slice rest = slice_of(slice_end(word));
    bool is_shouted = strspn(base, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") == word.len;

    return path_ends_with(name, ".md .rst .pdf .html .md5 .sha1 .sha256 .sha512 .sig") ||
           (rest.len == 0 && slice_is_one_of(word, "notice changelog authors eula")) ||
           ((rest.len == 0 || slice_is_one_of(rest, ".txt") ||
             (is_shouted && (slice_ends_nocase(rest, SLICE(".txt")) || !slice_has(rest, '.')))) &&
            slice_is_one_of(word, "readme license licence copyright copying md5sums sha256sums"));
}

/*
 * This covers the copies that macOS puts in __MACOSX. A glob may name a hidden folder on its way.
 */
static bool is_hidden(const char *name, const char *glob)
{
    for (size_t i = 0; name[i] != '\0'; i++) {
        glob = glob != NULL && glob[i] == name[i] ? glob : NULL;
        if ((i == 0 || name[i - 1] == '/') && is_hidden_name(name + i) && glob == NULL)
            return true;
    }
    return false;
}

enum suitability {
    MEMBER_UNWANTED,
    MEMBER_WANTED,
    MEMBER_NO_DATA, /* it matches, but is named as a document, a backup or an unfinished file */
};

/* A glob without a slash is for the last part of the name, since a folder's often holds a date. */
static enum suitability judge_name(const char *name, const char *glob)
{
    const char *compared = glob != NULL && strchr(glob, '/') == NULL ? base_name(name) : name;

    if (glob != NULL && strcmp(glob, compared) == 0)
        return MEMBER_WANTED;
    if (is_hidden(name, glob) ||
        (glob != NULL && fnmatch(glob, compared, FNM_PATHNAME | FNM_LEADING_DIR) != 0))
        return MEMBER_UNWANTED;
    return is_about_the_data(name) || (is_scrap(name) && (glob == NULL || !is_scrap(glob)))
               ? MEMBER_NO_DATA
               : MEMBER_WANTED;
}

/*
 * A log has rows that its database lacks, and a journal the rows that an unfinished transaction has
 * replaced. SQLite could not be shown either. One that is done with is empty, or starts with zeros.
 */
static bool is_log_of_wanted(struct extraction *extraction, const char *name, const char *glob)
{
    const char *dash = strrchr(name, '-');
    char database[PATH_MAX];
    uint64_t start = 0;

    if (dash == NULL || !slice_is_one_of(slice_of(dash), "-wal -journal") || !is_scrap(name))
        return false;
    snprintf(database, sizeof database, "%.*s", (int)(dash - name), name);
    return judge_name(database, glob) == MEMBER_WANTED &&
           (archive_read_data(extraction->archive, &start, sizeof start) < 0 || start != 0);
}

static bool is_damaged(const struct extraction *extraction)
{
    const char *cause = archive_error_string(extraction->archive);

    if (extraction->has_own_error)
        return false;
    if (archive_errno(extraction->archive) == ENOMEM)
        return error_no_memory(extraction->error);
    if (cause != NULL && strstr(cause, "Unsupported ZIP compression") != NULL)
        return error_set(extraction->error,
                         "cannot read the zip archive (%s); pack it again with Deflate, or set "
                         "command = unzip -p {}",
                         cause);
    return error_set(
        extraction->error,
        "cannot read the %s archive (%s); it may be cut short, so copy the whole of it again",
        extraction->reader->info.archive, cause != NULL ? cause : "its end is missing");
}

/* Members that are passed over count too, since they take as long to unpack. */
static la_ssize_t read_tar(struct archive *archive, void *context, const void **bytes)
{
    struct extraction *extraction = context;
    struct window *window = &extraction->reader->window;

    (void)archive;
    extraction->has_own_error =
        !window_fill(window, 1, extraction->error) ||
        !spool_admits(&extraction->members->spool, extraction->tar_size += window_peek(window).len,
                      UNPACKED, extraction->error);

    struct slice held = window_peek(window);
    size_t zeros = 0;
    while (zeros < held.len && held.data[held.len - 1 - zeros] == 0)
        zeros++;
    if (zeros < held.len)
        extraction->tar_data_end = extraction->tar_size - zeros;
    window_take(window, held.len);
    *bytes = held.data;
    return extraction->has_own_error ? -1 : (la_ssize_t)held.len;
}

static bool spool_data(struct extraction *extraction)
{
    struct progress *progress = extraction->reader->progress;

    while (!progress->cancelled) {
        la_ssize_t got =
            archive_read_data(extraction->archive, extraction->block, sizeof extraction->block);

        if (got <= 0)
            return got == 0 || is_damaged(extraction);
        if (!spool_add(&extraction->members->spool, (struct slice){extraction->block, (size_t)got},
                       UNPACKED, extraction->error))
            return false;
        progress->done += (uint64_t)got;
    }
    return error_set(extraction->error, "the load was cancelled");
}

static bool spool_member(struct extraction *extraction, const char *name)
{
    struct members *members = extraction->members;
    uint64_t offset = members->spool.size;
    struct buf path = {0};

    if (members->count == MAX_MEMBERS)
        return error_set(extraction->error, "over %d members match; name fewer with member",
                         MAX_MEMBERS);
    buf_printf(&path, "%s/%s", extraction->reader->path, name);

    bool added = (!path.failed || error_no_memory(extraction->error)) && spool_data(extraction) &&
                 members_add(members,
                             (struct member){path.data, STAMP_HASH_BIT, members->spool.fd, offset,
                                             members->spool.size - offset},
                             extraction->error);
    buf_free(&path);
    return added;
}

static bool take_member(struct extraction *extraction, struct archive_entry *entry)
{
    const char *glob = extraction->reader->options->member;
    const char *name = archive_entry_pathname(entry);
    bool is_file =
        archive_entry_filetype(entry) == AE_IFREG && archive_entry_hardlink(entry) == NULL;

    if (name == NULL)
        return error_set(extraction->error, "a member's name cannot be decoded; pack it again");
    while (name[strspn(name, ".")] == '/') /* as in ./name, ../name and /name */
        name += strspn(name, ".") + 1;
    if (archive_entry_filetype(entry) == AE_IFDIR || (glob == NULL && !is_file))
        return true;
    extraction->is_document |=
        slice_is_one_of(slice_of(name), "[Content_Types].xml xl/workbook.xml content.xml");
    if (is_log_of_wanted(extraction, name, glob))
        return error_set(extraction->error,
                         "the member %s is the log of a database that was open; pack a copy made "
                         "with sqlite3's .backup",
                         QUOTED(slice_of(name)));

    enum suitability suitability = judge_name(name, glob);
    if (suitability == MEMBER_NO_DATA)
        reader_note(
            extraction->reader, 0,
            "left out the member %s, which is named as a document, a backup or as unfinished",
            QUOTED(slice_of(name)));
    if (suitability != MEMBER_WANTED) {
        note_name(&extraction->others, name);
        return true;
    }
    if (!is_file || archive_entry_is_encrypted(entry))
        return error_set(extraction->error, "the member %s is %s; pack it again as a plain file",
                         QUOTED(slice_of(name)), is_file ? "encrypted" : "a link or a device");
    note_name(&extraction->wanted, name);
    return (glob == NULL && extraction->wanted.count > 1) || spool_member(extraction, name);
}

/* The library's buffers for a member do not ask for their memory. */
static bool take_members(struct extraction *extraction)
{
    struct archive_entry *entry;

    for (int result;
         (result = archive_read_next_header(extraction->archive, &entry)) != ARCHIVE_EOF;) {
        if (result != ARCHIVE_OK && result != ARCHIVE_WARN)
            return is_damaged(extraction);
        if (!memory_admit(TAR_BLOCK))
            return error_no_memory(extraction->error);
        if (!take_member(extraction, entry))
            return false;
    }
    return true;
}

/*
 * The library accepts a tar that ends between two members, so we look for the zeros that end a
 * whole one. It would not check gzip's checksum either, which is why our own filter lies beneath
 * it, and is read to its end.
 */
static bool read_whole_tar(struct extraction *extraction)
{
    struct archive *archive = extraction->archive;
    const void *ignored;
    la_ssize_t got;

    archive_read_support_format_tar(archive);
    if (archive_read_open(archive, extraction, NULL, read_tar, NULL) != ARCHIVE_OK)
        return is_damaged(extraction);
    if (!take_members(extraction))
        return false;

    la_int64_t end = archive_read_header_position(archive);
    if (archive_filter_bytes(archive, 0) - end < TAR_BLOCK)
        return is_damaged(extraction);
    while ((got = read_tar(archive, extraction, &ignored)) > 0)
        continue;
    return got == 0 &&
           (extraction->tar_data_end <= (uint64_t)end ||
            error_set(extraction->error,
                      "more data follows the end of the tar archive, so it is damaged or "
                      "joined to another; pack it anew"));
}

static la_ssize_t read_zip(struct archive *archive, void *context, const void **bytes)
{
    struct extraction *extraction = context;
    uint64_t left = extraction->zip_size - MIN(extraction->zip_offset, extraction->zip_size);
    ssize_t got = pread(extraction->zip, extraction->zip_block,
                        MIN(sizeof extraction->zip_block, left), (off_t)extraction->zip_offset);

    if (got < 0)
        archive_set_error(archive, errno, "%s", strerror(errno));
    *bytes = extraction->zip_block;
    extraction->zip_offset += (uint64_t)MAX(got, 0);
    return got;
}

static la_int64_t seek_in_zip(struct archive *archive, void *context, la_int64_t offset, int whence)
{
    struct extraction *extraction = context;

    (void)archive;
    extraction->zip_offset = (uint64_t)offset + (whence == SEEK_END   ? extraction->zip_size
                                                 : whence == SEEK_CUR ? extraction->zip_offset
                                                                      : 0);
    return (la_int64_t)extraction->zip_offset;
}

/* Only the directory at a zip's end shows that it is whole, and that needs a file to seek in. */
static bool read_whole_zip(struct extraction *extraction)
{
    struct reader *reader = extraction->reader;
    int whole = file_take_whole(reader->file, &reader->window, reader->info.seekable,
                                reader->options->spooling, extraction->error);

    if (whole < 0)
        return false;
    progress_begin(reader->progress, PHASE_READING, 0);
    archive_read_support_format_zip_seekable(extraction->archive);

    archive_read_set_seek_callback(extraction->archive, seek_in_zip);
    extraction->zip = whole;
    extraction->zip_size = (uint64_t)lseek(whole, 0, SEEK_END);

    bool read =
        zip_check_directory(whole, &extraction->zip_size, extraction->error) &&
        (archive_read_open(extraction->archive, extraction, NULL, read_zip, NULL) == ARCHIVE_OK
             ? take_members(extraction)
             : is_damaged(extraction));
    close(whole);
    return read;
}

static bool check_choice(const struct extraction *extraction)
{
    const char *glob = extraction->reader->options->member;
    struct members *parts = extraction->members;
    struct error *error = extraction->error;

    if (glob == NULL && extraction->is_document)
        return error_set(error, "this file is an Excel .xlsx, an .ods spreadsheet or another "
                                "document; export it as CSV, or set command = xlsx2csv {}");
    if (parts->count == 0 && glob != NULL)
        return error_set(error, "no member matches %s, as the archive has %s; check member",
                         QUOTED(slice_of(glob)), shown(&extraction->others));
    if (parts->count == 0)
        return error_set(error,
                         "the archive has no data file, but %s; set member to the one to read",
                         shown(&extraction->others));
    if (glob == NULL && extraction->wanted.count > 1)
        return error_set(error,
                         "the archive has %zu data files: %s; set member to the one to read, or to "
                         "a glob of parts",
                         extraction->wanted.count, shown(&extraction->wanted));
    members_sort(parts);
    parts->base_len = strlen(extraction->reader->path) + 1;
    for (size_t i = 1; i < parts->count; i++)
        if (strcmp(parts->all[i - 1].path, parts->all[i].path) == 0)
            return error_set(error, "two members are named %s; pack the archive anew",
                             QUOTED(slice_of(parts->all[i].path + parts->base_len)));
    return true;
}

/* The library gives names in the thread's locale, and the usual one has only ASCII. */
static bool unpack(struct extraction *extraction)
{
    struct members *members = extraction->members;

    members->is_unpacked = members->are_parts = true;
    if (!spool_open(&members->spool, extraction->reader->options->spooling, extraction->error))
        return false;
    if ((extraction->archive = archive_read_new()) == NULL)
        return error_no_memory(extraction->error);

    locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    locale_t before = uselocale(utf8);
    bool read = strcmp(extraction->reader->info.archive, "zip") == 0 ? read_whole_zip(extraction)
                                                                     : read_whole_tar(extraction);
    archive_read_free(extraction->archive);
    uselocale(before);
    if (utf8 != (locale_t)0)
        freelocale(utf8);
    return read && check_choice(extraction);
}

struct members *archive_unpack(struct reader *reader)
{
    struct extraction *extraction = calloc(1, sizeof *extraction);

    if (extraction == NULL) {
        (void)error_no_memory_for(reader->error, reader->path);
        return NULL;
    }
    extraction->reader = reader;
    extraction->error = reader->error;

    struct members *members = extraction->members = members_new(reader->error);
    if (members == NULL || !unpack(extraction)) {
        (void)error_in_file(reader->error, reader->path);
        members_unref(members);
        members = NULL;
    }
    buf_free(&extraction->wanted.shown);
    buf_free(&extraction->others.shown);
    free(extraction);
    return members;
}
#else
struct members *archive_unpack(struct reader *reader)
{
    error_format(reader->error, "%s: this build of phfd cannot read a %s archive; unpack it first",
                 reader->path, reader->info.archive);
    return NULL;
}
#endif
