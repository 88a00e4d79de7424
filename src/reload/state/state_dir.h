/*
 * The last good copy of each table, on disk. Snapshots are written first, under names of their own,
 * and then one rename of the manifest makes them all current. So whenever the daemon dies, the
 * directory holds tables that were served together.
 */
#pragma once

#include "reload/state/manifest.h"

/*
 * Makes the directory if need be. This fails only if another daemon is using it: any other trouble
 * costs just the copies, and shows when they are saved.
 */
struct state_dir *state_dir_open(const char *path, uint64_t shard, struct error *error);

void state_dir_close(struct state_dir *dir);

/* No table has had a higher generation number, in this run or in one before it. */
uint64_t state_dir_highest_number(const struct state_dir *dir);
void state_dir_note_number(struct state_dir *dir, uint64_t number);

/* Makes the directory again if someone has removed it. Returns NULL for NULL. May block. */
const char *state_dir_path(const struct state_dir *dir);

/*
 * Reads the manifest, and the copies of the configuration's tables. One that cannot be used is
 * logged and stays unread. The tables of a folder that is empty now, that of `include` too, are
 * added to `recalled`. Call manifest_free() afterwards. May block.
 */
void state_dir_restore(const struct state_dir *dir, const struct config *config,
                       struct config *recalled, struct manifest *manifest,
                       struct progress *progress);

/* Saves these tables, and removes every other copy. It completes the manifest. May block. */
bool state_dir_save(struct state_dir *dir, struct manifest *manifest, struct progress *progress,
                    struct error *error);

/* Whether the files that a save of these tables has left are all still there. May block. */
bool state_dir_is_whole(const struct state_dir *dir, const struct manifest *manifest);
