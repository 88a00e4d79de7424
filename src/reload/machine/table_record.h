/*
 * All that is remembered about a table from one reload to the next, and across a restart. There is
 * one rule: what is known is forgotten only when something newer takes its place. So a copy that
 * could not be read at the start stays in the record, without its table. The cause may pass, and if
 * it is damage, the number of keys and a rollback still hold.
 */
#pragma once

#include "catalog/generation.h"
#include "config/settings.h"

#define REMEMBERED_DIGESTS 8

struct table_record {
    char name[MAX_TABLE_NAME + 1];
    struct generation *current, *previous; /* either may be NULL */
    struct difference difference;          /* from the previous generation to the current one */

    /* Each of these stands for one of those two that is only in the state directory. */
    struct generation *unread_current, *unread_previous;

    /* Of the data that has been served and not rolled back from, the newest first. */
    uint64_t digests[REMEMBERED_DIGESTS];
    size_t digest_count;

    /* A rollback is in force, and the source still holds the data that it rejected. */
    bool rolled_back;
    uint64_t rejected_digest;

    /* A save sets these from the options, for a start at which those cannot be found. */
    bool is_included, is_withheld;

    /* A marker has been seen beside the source's parts. This is all zeros if none has. */
    struct marker_memory {
        uint64_t source;        /* a hash of the path, since all this holds only for that */
        uint64_t marker, parts; /* as in the summary of the latest load that had one */
    } marked;
};

/* The latest generation, whether it is served or not. NULL if the table has never had data. */
static inline struct generation *record_latest(const struct table_record *record)
{
    return record->current != NULL ? record->current : record->unread_current;
}

/* The same for the one before. */
static inline struct generation *record_earlier(const struct table_record *record)
{
    return record->previous != NULL ? record->previous : record->unread_previous;
}

/* Gives the generation its table from the state directory, or returns false. */
typedef bool copy_reader(void *context, struct generation *generation);

/* Reads what the options need of a record that is wholly unread. */
void record_restore(struct table_record *record, const struct table_config *options,
                    copy_reader *read, void *context);

bool record_has_served(const struct table_record *record, uint64_t digest);

/* Makes this the newest of the digests. */
void record_note_served(struct table_record *record, uint64_t digest);

/* Makes this the current generation. The difference is from the one that is served. */
void record_install(struct table_record *record, struct generation *loaded,
                    struct difference difference);

/* What is rolled back from is dropped, so that a command sent twice cannot bring it back. */
void record_roll_back(struct table_record *record);

void record_drop_previous(struct table_record *record);

/* Returns a record with references of its own, which record_free() gives back. */
struct table_record record_copy(const struct table_record *record);
void record_free(struct table_record *record);
