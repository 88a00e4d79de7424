/* Snapshots are only recognised here. The layers below read them. */
#include "base/magic.h"
#include "source/format.h"

static enum guess guess(const struct sample *sample)
{
    return slice_starts(sample->bytes, SLICE(SNAPSHOT_MAGIC)) ? GUESS_YES : GUESS_NO;
}

const struct format snapshot_format = {
    .name = "snapshot",
    .extensions = ".phf",
    .binary = true,
    .guess = guess,
};
