#include "reload/machine/table_record.h"

static struct generation *take(struct generation **place)
{
    struct generation *generation = *place;

    *place = NULL;
    return generation;
}

/* A previous generation is of use only beside the current one. */
void record_restore(struct table_record *record, const struct table_config *options,
                    copy_reader *read, void *context)
{
    if (record->unread_current == NULL || !read(context, record->unread_current))
        return;
    record->current = take(&record->unread_current);
    if (options->keep_previous != CHOICE_YES)
        record_drop_previous(record);
    else if (record->unread_previous != NULL && read(context, record->unread_previous))
        record->previous = take(&record->unread_previous);
}

bool record_has_served(const struct table_record *record, uint64_t digest)
{
    for (size_t i = 0; i < record->digest_count; i++)
        if (record->digests[i] == digest)
            return true;
    return false;
}

static void forget_digest(struct table_record *record, uint64_t digest)
{
    size_t kept = 0;

    for (size_t i = 0; i < record->digest_count; i++)
        if (record->digests[i] != digest)
            record->digests[kept++] = record->digests[i];
    record->digest_count = kept;
}

void record_note_served(struct table_record *record, uint64_t digest)
{
    forget_digest(record, digest);
    record->digest_count = MIN(record->digest_count + 1, REMEMBERED_DIGESTS);
    memmove(record->digests + 1, record->digests, (record->digest_count - 1) * sizeof digest);
    record->digests[0] = digest;
}

/*
 * Only a change of data leaves a previous generation. If a change of options did too, a rollback
 * after it would land on the very data that it was meant to get away from.
 */
void record_install(struct table_record *record, struct generation *loaded,
                    struct difference difference)
{
    struct generation *replaced = take(&record->current);
    struct generation *unread = take(&record->unread_current);
    bool has_changed = unread != NULL
                           ? unread->info.digest != loaded->info.digest
                           : difference.added + difference.removed + difference.changed > 0;

    record->current = generation_ref(loaded);
    record->rolled_back = false;
    record_note_served(record, loaded->info.digest);
    if (has_changed) {
        record_drop_previous(record);
        record->previous = take(&replaced);
        record->unread_previous = take(&unread);
        record->difference = difference;
    }
    generation_unref(replaced);
    generation_unref(unread);
}

void record_roll_back(struct table_record *record)
{
    record->rolled_back = true;
    record->rejected_digest = record->current->info.digest;
    generation_unref(record->current);
    record->current = take(&record->previous);
    forget_digest(record, record->rejected_digest);
    record_note_served(record, record->current->info.digest);
}

void record_drop_previous(struct table_record *record)
{
    generation_unref(take(&record->previous));
    generation_unref(take(&record->unread_previous));
}

struct table_record record_copy(const struct table_record *record)
{
    generation_ref(record->current);
    generation_ref(record->previous);
    generation_ref(record->unread_current);
    generation_ref(record->unread_previous);
    return *record;
}

void record_free(struct table_record *record)
{
    generation_unref(take(&record->current));
    generation_unref(take(&record->unread_current));
    record_drop_previous(record);
}
