#include "builder/staging/spill.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/files/files.h"

/* No two pieces share a block of the file. */
#define PIECE_ALIGNMENT 4096

struct piece {
    uint64_t start;
    uint32_t bounds[BINS_PER_GROUP + 1];
    uint32_t checksums[BINS_PER_GROUP];
};

struct pieces {
    const struct piece *first, *end;
};

static struct pieces pieces_of(const struct spill *spill, size_t group)
{
    struct slice bytes = buf_slice(&spill->pieces[group]);

    return (struct pieces){(const void *)bytes.data, (const void *)slice_end(bytes)};
}

int spill_write(struct spill *spill, size_t group, const char *rows,
                const uint32_t ends[BINS_PER_GROUP])
{
    struct piece piece = {.start = spill->size};

    for (size_t bin = 0; bin < BINS_PER_GROUP; bin++) {
        piece.bounds[bin + 1] = ends[bin];
        piece.checksums[bin] =
            (uint32_t)hash_bytes(slice_between(rows + piece.bounds[bin], rows + ends[bin]), 0);
    }
    if (!spill->is_open && !(spill->is_open = (spill->fd = scratch_open(spill->folder)) >= 0))
        return errno;
    if (!write_all_at(spill->fd, spill->size, (struct slice){rows, piece.bounds[BINS_PER_GROUP]}))
        return errno;
    spill->size += round_up(piece.bounds[BINS_PER_GROUP], PIECE_ALIGNMENT);
    buf_add(&spill->pieces[group], (struct slice){(const char *)&piece, sizeof piece});
    return spill->pieces[group].failed ? ENOMEM : 0;
}

static size_t size_in(const struct piece *piece, size_t bin)
{
    return piece->bounds[bin % BINS_PER_GROUP + 1] - piece->bounds[bin % BINS_PER_GROUP];
}

size_t spill_size(const struct spill *spill, size_t bin)
{
    struct pieces pieces = pieces_of(spill, bin / BINS_PER_GROUP);
    size_t size = 0;

    for (const struct piece *piece = pieces.first; piece < pieces.end; piece++)
        size += size_in(piece, bin);
    return size;
}

int spill_read(const struct spill *spill, size_t bin, struct buf *rows)
{
    struct pieces pieces = pieces_of(spill, bin / BINS_PER_GROUP);

    for (const struct piece *piece = pieces.first; piece < pieces.end; piece++) {
        size_t size = size_in(piece, bin);
        char *at = buf_reserve(rows, size);

        if (at == NULL)
            return ENOMEM;
        if (!read_all_at(spill->fd, piece->start + piece->bounds[bin % BINS_PER_GROUP], at, size))
            return errno;
        if ((uint32_t)hash_bytes((struct slice){at, size}, 0) !=
            piece->checksums[bin % BINS_PER_GROUP])
            return EBADMSG;
        rows->len += size;
    }
    return 0;
}

/* A file system that cannot make holes gets the space back when the file is closed. */
void spill_release(struct spill *spill, size_t group)
{
    struct pieces pieces = pieces_of(spill, group);

    for (const struct piece *piece = pieces.first; piece < pieces.end; piece++)
        if (fallocate(spill->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)piece->start,
                      (off_t)round_up(piece->bounds[BINS_PER_GROUP], PIECE_ALIGNMENT)) != 0)
            break;
    buf_free(&spill->pieces[group]);
}

void spill_close(struct spill *spill)
{
    if (spill->is_open)
        close(spill->fd);
    for (size_t group = 0; group < BIN_GROUPS; group++)
        buf_free(&spill->pieces[group]);
    *spill = (struct spill){0};
}
