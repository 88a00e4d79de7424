/* From a file to a verified table. The daemon, --check and phfctl all come through here. */
#pragma once

#include "catalog/generation.h"
#include "config/options/options.h"
#include "reload/build.h"

/* As source_look() does. */
void load_look(struct load_input input, struct look *look, struct progress *progress);

/* What is known of a source before it is asked. All of it may be zero. */
struct knowledge {
    const struct generation *live;
    struct version handled; /* one that has been served or refused, which would only happen again */
    bool distrusts_dates;   /* as in struct source_request */
    bool is_forced;         /* only its bytes may show that it is unchanged */
    bool is_doubted;        /* the last load has failed, or has been rolled back from */
};

struct news {
    enum {
        NEWS_FAILURE,
        NEWS_HANDLED, /* the source has that version */
        NEWS_SERVED,  /* a load would give the live table again */
        NEWS_CHANGE,
    } kind;
    struct members *members;  /* the caller's; only a failure may leave it NULL */
    struct file_summary file; /* for NEWS_SERVED, the live one brought up to date */
    struct fetch_refusal refusal;
};

/* Fetches the source if need be. Nothing else decides whether a source has changed. May block. */
struct news load_ask(struct load_input input, struct knowledge known, struct progress *progress,
                     struct error *error);

/* Call loaded_free() whatever the outcome. May block. */
bool load_table(struct load_input input, struct progress *progress, struct loaded *loaded,
                struct error *error);

/* A hash of everything besides the file's bytes that decides what load_table() makes of it. */
uint64_t load_fingerprint(const struct table_config *config);

/* Whether the table has empty values, and the server has a socketmap listener. */
bool load_upsets_postfix(const struct loaded *loaded, const struct server_config *server,
                         service_list services);

#define EMPTY_VALUES_WARNING                                                                   \
    "some values are empty, and Postfix defers the mail when a socketmap gives it one; if it " \
    "asks this table, set empty-value, for example to REJECT"

/* To keep the table, set loaded->table to NULL first. */
void loaded_free(struct loaded *loaded);
