/* Watches a simulated world, and fails the test as soon as the state machine breaks a promise. */
#pragma once

#include "world.h"

/* What a table's users have been served, as the oracle has seen it. Versions are 0 for none. */
struct history {
    uint64_t version, previous;
    uint64_t unread, unread_previous; /* those two, while they are only in the state directory */
    uint64_t read_at;
    unsigned served;   /* a bit for each version that has been, and was not rolled back from */
    uint64_t rejected; /* by a rollback that is still in force */
    uint64_t rolled_back_at;
    bool may_be_lifted; /* other data has been read from the source since */
};

struct oracle {
    struct world world; /* first, so that the observer's functions can find the rest */
    uint64_t seed;

    struct history tables[TABLES];
    struct history saving[TABLES], saved[TABLES];
    struct fake_config config; /* as the daemon last read it */
    struct fake_config started_with;
    uint64_t restored[TABLES]; /* the versions that the start has read from their copies */
    bool config_failed;
    const struct reload *rollback; /* while it is being submitted */

    struct readings publishing; /* what was served when the latest publication began */
    bool may_lack_files; /* a start or a change of tokens has served tables without staging them */
    bool is_excused;     /* that was so when the latest publication began */
    bool has_lacked_files; /* and that one has failed */

    bool failure_shown[FILES];
    bool may_recover[FILES];      /* since its failure began to show */
    uint64_t last_good_at[FILES]; /* a moment */
    bool cancelled[FILES];
    uint64_t config_read_at, cancelled_at;

    /* How often the rarer things have happened, so that a test can demand that they do. */
    struct coverage {
        uint64_t swaps, rollbacks, merges, refusals, stale_starts, passed_hangs, polls, finds;
        uint64_t unread_saves, held_rollbacks, returns, additions, failed_stagings, spares_used,
            writers;
    } coverage;
};

/* Resets everything but the coverage. */
void oracle_begin(struct oracle *oracle, uint64_t seed);

/* Call this after each change to the world, and each passage of time. */
void oracle_look(struct oracle *oracle);

void oracle_start_daemon(struct oracle *oracle);
void oracle_roll_back(struct oracle *oracle, unsigned table);

/* Call this once nothing has changed for a long time, and every file has had its chance to load. */
void oracle_check_quiet(struct oracle *oracle);
