/* What passes between the state machine and the code that drives it. */
#pragma once

#include "catalog/generation.h"
#include "config/config.h"
#include "reload/load_table.h"
#include "reload/machine/table_record.h"
#include "reload/reload.h"

struct table_status {
    const struct table_config *options;
    const struct table_record *record;
    uint64_t number;           /* the generation number; 0 while it has no data */
    const struct error *error; /* NULL unless something would stop its next reload */
    const char *token_file;    /* the one in force, or NULL */
    bool is_own_error;         /* it is not that of the configuration or of a secret */
    bool stale;
    bool hidden; /* `watch` has just found its file, and has yet to read it */
};

struct save_status {
    bool saved;                /* the state directory holds what is being served */
    const struct error *error; /* NULL unless the last save failed */
};

/* Read the configuration if asked to, and then the tokens and certificates. */
struct settings_order {
    struct config *config; /* the one in force; it names the secrets unless a new one can be read */
    bool read_config;
    bool dry_run;        /* if not, the secrets take effect at once */
    struct reload *adds; /* NULL unless it names a table that is not served yet */
};

struct settings_result {
    struct config *config;    /* NULL if it was not asked for, or could not be read */
    struct config *additions; /* the same for an order that adds, as config_load_for() gives it */
    struct error config_error, secrets_error;
    struct error table_tokens_error; /* this fails only a reload of everything */
    struct findings warnings;
};

/*
 * Load a table from its source, and compare it with the generation that is being served. A source
 * that is polled takes two orders, so that others need not wait while it is fetched. The second has
 * its members.
 */
struct load_order {
    struct config *config; /* owns `table` */
    const struct table_config *table;
    uint64_t stamp; /* unless it is STAMP_UNKNOWN, read the file only if it still has this stamp */
    struct generation *live;   /* NULL if the table has no data yet */
    struct generation *loaded; /* if set, it has been loaded already, and is only to be compared */
    bool has_had_marker, is_one_file; /* as in struct load_input */
    bool publishes;                   /* the table is to be staged in publish-dir too */
    bool has_server_token;
    bool first_load;
    bool ignores_writers; /* read the file even if some program has it open for writing */

    bool fetch;
    struct knowledge known;
    struct members *members; /* the caller takes over a reference to them */
};

struct load_result {
    enum {
        LOAD_DONE,
        LOAD_FAILED,
        LOAD_UNSETTLED,     /* the file no longer had the stamp that was asked for */
        LOAD_BEING_WRITTEN, /* it was not read, and the error says why */
        LOAD_FETCHED,
        LOAD_KNOWN, /* the server has the version that the order knew */
    } status;
    uint64_t stamp;
    struct volume volume;
    bool has_marker;
    struct version version;       /* what the server has, if a fetch has succeeded */
    struct fetch_refusal refusal; /* if it has failed */
    struct members *members;
    struct generation *generation; /* it shares the live table if that would be no different */
    struct difference difference;
    struct error error;
};

struct published_table {
    const struct table_config *options;
    struct generation *current;  /* NULL if the table is layered, or has no data */
    struct generation *previous; /* NULL unless a rollback would publish it */
    bool is_published;
    bool has_token;
    size_t rollbacks; /* for a layered table, how many could change it before the next swap */
};

/* Every table, with each layered one after its members. */
struct publish_order {
    const struct published_table *tables;
    size_t count;
    bool has_server_token;
};

struct action {
    enum {
        ACTION_SWAP, /* serve what machine_table() now gives, before doing anything else */
        ACTION_ANSWER,
        ACTION_READ_SETTINGS,
        ACTION_LOAD,
        ACTION_SAVE,  /* write what machine_table() now gives to the state directory */
        ACTION_STAGE, /* write all the files that the order needs to publish-dir, under hidden names
                       */
        ACTION_PUBLISH, /* make the order's tables those of publish-dir */
    } kind;
    uint64_t ticket; /* names a job in later events */
    struct settings_order settings;
    struct load_order load;
    struct publish_order publish;

    struct reload *reload; /* to answer; the caller takes over a reference to it */
    bool worth_recording; /* false for a request that came to nothing, and says nothing about a file
                           */
};
