/*
 * The kinds of matching, the folding of letter case, and the stores for rows. docs/data/matching.md
 * has the rules.
 */
#pragma once

#include "base/buf.h"
#include "base/error.h"
#include "base/limits.h"
#include "base/pair.h"
#include "base/slice.h"
#include "table/intervals/interval.h"
#include "table/lookup.h"

/*
 * fold.c: ignoring letter case in keys. A table stores its keys folded, and folds each key that is
 * asked.
 */

enum fold {
    FOLD_NONE,
    FOLD_ASCII,
    FOLD_UNICODE,
};

/* The value of `fold-case` for each; NULL past the last. */
const char *fold_name(size_t fold);

/* Returns the folded key, which is in `out` or is the key itself. Allocates nothing. */
struct slice fold_key(enum fold fold, struct slice key, char out[MAX_KEY]);

/*
 * The same for a key whose start is matched. Nothing changes how the characters before it are
 * folded: a byte that is not UTF-8 stays as it is, and what does not fit is cut off.
 */
struct slice fold_start(enum fold fold, struct slice key, char out[MAX_KEY]);

struct table;
struct candidates;

/* What changes the meaning of rows. Snapshots store these numbers. */
enum {
    RULE_SUBDOMAINS = 1,        /* a bare name covers the names below it */
    RULE_EXCEPTIONS_WIN = 2,    /* even over more specific rows, as in Adblock's lists */
    RULE_PARTIAL_ADDRESSES = 4, /* the name 10.1 covers 10.1.2.3, as in Postfix's access tables */
    NAME_RULES = 7,

    /* These two stand for Postfix's recipient_delimiter, which is a plus sign without them. */
    RULE_NO_PLUS_EXTENSION = 8,
    RULE_MINUS_EXTENSION = 16,
    EXTENSION_RULES = 24,

    ALL_RULES = NAME_RULES | EXTENSION_RULES,
};

/* What a kind needs to know in order to read the key of a row. */
struct key_options {
    unsigned rules;
    enum fold fold_case;
    bool integer_addresses; /* a plain integer is an address too */
    bool is_cidr_table;     /* as in Postfix, a row is dropped if an earlier one covers it */
    bool is_saved; /* the rows come from a snapshot, and so were good enough for its release */
};

/* Unless a row is simply taken, the error has the cause, without the place. */
enum verdict {
    ROW_TAKEN,
    ROW_DOUBTFUL, /* it is taken, but deserves a warning */
    ROW_IGNORED,  /* it is left out with a warning, as the format's own tool leaves it out */
    ROW_BAD,
    ROW_NO_MEMORY,
    ROW_FAILED, /* the load cannot go on, and here the error is complete */
};

/* A row's key as a hash table holds it. hashed.h says what a shape is. */
struct stored_key {
    struct slice text;
    size_t shape;
    char room[MAX_KEY];
};

/*
 * These do the work of the functions in table.h. Those that return an int give 0 or an errno value.
 */
struct store {
    bool is_hashed;
    void (*lookup)(const struct table *table, struct lookup *lookups, size_t count);
    /*
     * Optional: without it, the first step is the whole lookup. A direct table has no need of it.
     */
    size_t (*begin_lookups)(const struct table *table, struct lookup *lookups, size_t count,
                            struct workspace *workspace);
    int (*end_lookup)(const struct table *table, struct lookup *lookup, size_t wanted,
                      struct workspace *workspace);
    struct slice (*matched)(const struct table *table, const struct lookup *lookup,
                            struct key_text *room);
    void (*explain)(const struct table *table, struct slice key, struct buf *out);

    bool (*next)(const struct table *table, struct table_cursor *cursor, struct pair *pair);
    bool (*seek_row)(const struct table *table, struct position *at, struct workspace *workspace);
    bool (*has_row_at)(const struct table *table, struct position at, struct workspace *workspace);

    /* A layered table has this, to say whose columns the value of a hit has. */
    const struct columns *(*columns_of)(const struct table *table, const struct lookup *lookup);
    void (*free)(struct table *table); /* optional: lets go of what only this store holds */
};

/* What the keys of a kind's rows are. A format may read them in a way of its own tool's. */
enum key_sort {
    KEYS_TEXT, /* no byte has a meaning */
    KEYS_ADDRESSES,
    KEYS_INTEGERS,
    KEYS_HOST_NAMES,
    KEYS_MAIL_ADDRESSES,
    KEYS_POSTFIX,
    KEYS_URLS,
};

struct match {
    const char *name;
    const struct store *store;
    enum key_sort keys;
    bool is_literal;     /* a row matches only its own key */
    bool has_exceptions; /* a row's key may start with "!" */
    bool takes_fold_case;
    unsigned rules;       /* those that apply to it */
    bool has_exact_names; /* RULE_SUBDOMAINS is off unless it is asked for */

    /* Optional: whether the key can be looked up, and what it has to be. */
    bool (*accepts)(const struct table *table, struct slice key);
    const char *accepted;

    /*
     * Optional: if Postfix would make something else of this hit in a file of its own, this writes
     * a value that has the same effect over socketmap, and returns true.
     */
    bool (*adapt_for_postfix)(const struct table *table, const struct lookup *lookup,
                              struct buf *out);

    /* For the hashed store. This returns false, with the cause, for a key that no row can have. */
    bool (*store_key)(const struct key_options *options, struct slice key,
                      struct stored_key *stored, struct error *error);

    /* Optional: turns a stored key into what a user would write. */
    struct slice (*show_key)(struct slice stored, struct key_text *room);

    /* Calls candidates_add() for each row that would match. Only a URL is over MAX_KEY bytes. */
    void (*list_candidates)(struct candidates *candidates, struct slice key);

    /* For the store of intervals. This returns any verdict but the last two. */
    enum verdict (*parse_row)(const struct key_options *options, struct slice key,
                              struct interval *interval, struct error *error);
    bool (*parse_key)(struct slice key, struct point *point);

    /* Optional: a row's ends are then two columns by default, and these stand for an empty one. */
    const char *lowest, *highest;

    /* Writes what parse_row() would read as this interval. */
    struct slice (*format)(struct interval interval, struct key_text *room);
};

/* NULL stands for exact matching. */
static inline enum key_sort match_keys(const struct match *match)
{
    return match != NULL ? match->keys : KEYS_TEXT;
}

static inline struct slice match_show_key(const struct match *match, struct slice stored,
                                          struct key_text *room)
{
    return match->show_key != NULL ? match->show_key(stored, room) : stored;
}

/* Which row a pattern needs cannot be told from the asked key, so every shard holds them all. */
static inline bool match_can_be_sharded(const struct match *match)
{
    return match->is_literal;
}
