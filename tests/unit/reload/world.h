/*
 * A simulated machine room: files, a configuration, a state directory and a clock, around the real
 * state machine. It carries out the machine's actions as the loader's jobs would, taking random
 * times over them. It judges nothing; the observer does.
 */
#pragma once

#include "../unit.h"
#include "folder.h"

#include "reload/machine/inspect.h"
#include "reload/machine/machine.h"

#define FILES (2 * TABLES) /* table t is read from file 2t or 2t + 1 */

#define FOLDER_TABLE (TABLES - 1)
#define FOLDER_FILE (FILES - 2)

#define MAX_TASKS 64
#define MAX_REQUESTS 64

/* For a URL, the pipe is a body that drips for ever, and a writer cuts the body short. */
enum condition {
    FILE_GOOD,
    FILE_BEING_WRITTEN,
    FILE_BROKEN,
    FILE_MISSING,
    FILE_FLAKY, /* reading fails for now, and it recovers without changing its stamp */
    FILE_HUNG,
    FILE_PIPE,
};

struct fake_file {
    enum condition condition;
    unsigned version; /* from 1; it serves as the digest */
    uint64_t inode, stamp;
    bool renamed;
    uint64_t written_until;
    bool pauses; /* its writer leaves it as it is until then */
    struct volume volume;

    /* For a folder of parts. It is half written for as long as the job says, with no writer. */
    uint64_t parts;  /* 0 for one file */
    uint64_t marker; /* when it was written, or 0 */
    bool is_half, has_newer_part;
};

struct fake_table {
    bool present;
    unsigned file;
    bool guarded, keep_previous, optional, other_engine, has_token;
};

struct fake_config {
    bool broken, watch, has_layers;
    struct fake_table tables[TABLES];
};

struct task {
    struct action action;
    uint64_t ends_at;
    bool opened;
    struct fake_file file; /* as it was when it was opened */
    uint64_t opened_at;    /* a moment */
    struct table_record records[TABLES];
    struct folder_order order;
};

struct request {
    struct reload *reload;
    uint64_t sent_at; /* a moment */
};

struct world;

struct observer {
    void (*action)(struct world *world, const struct action *action);
    void (*settings_read)(struct world *world, const struct settings_order *order);
    void (*loaded)(struct world *world, unsigned table, uint64_t version);
    void (*saved)(struct world *world);
    void (*restored)(struct world *world);
    void (*staged)(struct world *world, bool is_whole);
    void (*published)(struct world *world, bool is_whole);
};

struct world {
    uint64_t random;
    uint64_t now, next_scan;
    uint64_t moment; /* rises with every event, to tell which of two came first */
    struct fake_file files[FILES];
    struct fake_config config;
    bool is_url[FILES];
    bool has_folder; /* the last table is there whenever its first file is */
    bool has_state_dir, has_publish_dir, disk_full;
    bool sees_writers; /* a load can tell that a file is open for writing */
    struct folder folder;
    uint64_t published_from;           /* the moment at which its tables were being served */
    struct table_record saved[TABLES]; /* what the manifest lists */
    bool is_short_of_memory;           /* at this start, so that a good copy may not be read */
    unsigned damaged[TABLES];          /* a bit for each version whose copy is damaged */
    unsigned unread[TABLES];           /* the same for those that this start has failed to read */

    struct machine *machine; /* NULL while the daemon is down */
    struct task tasks[MAX_TASKS];
    size_t task_count;
    struct request requests[MAX_REQUESTS]; /* those that are unanswered */
    size_t request_count;
    bool is_serving;    /* workers have been given a view that is ready */
    bool started_early; /* the start has left a slow load and what goes with it to a later run */
    struct observer observer;
};

const char *table_name(unsigned table);
const char *file_path(unsigned file);
unsigned table_number(const char *name);
unsigned file_number(const char *path);

/*
 * Versions are overlapping ranges of keys. Some are small enough, or far enough off, to be refused.
 */
uint64_t version_keys(uint64_t version);
struct difference version_difference(uint64_t before, uint64_t after);

/* When the generation's file was opened, and whether the options it was read with had guards. */
uint64_t generation_read_at(const struct generation *generation);
bool generation_was_guarded(const struct generation *generation);

/* Gives the file a new condition and a new stamp, by a rename or in place. */
void world_change_file(struct world *world, unsigned file, enum condition condition,
                       unsigned version, bool by_rename);

/* Does nothing if the configuration is broken. */
void world_start(struct world *world);
void world_crash(struct world *world);

void world_submit(struct world *world, struct reload *reload);

/* Moves the clock on, and lets writers, tasks, `watch` and the machine do what falls due. */
void world_pass(struct world *world, uint64_t time);

void world_free(struct world *world);

static inline bool mentions(const struct findings *findings, const char *text)
{
    EACH_FINDING (finding, findings)
        if (strstr(finding->text, text) != NULL)
            return true;
    return false;
}
