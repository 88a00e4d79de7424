/*
 * How an asked key finds its row. A dictionary is the rows of one table, kept in whatever store its
 * kind of matching needs. docs/matching.md has the rules. Other layers use dictionary.h.
 */
#pragma once

#include <stdatomic.h>

#include "table/builder.h"
#include "table/storage/workspace.h"

/* The longest key of a row, as text, of a kind that writes its rows out. */
#define MAX_PATTERN 1024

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

/* Each store's own struct starts with this. It is immutable, and any thread may read it. */
struct dictionary {
    const struct match *match;
    unsigned rules;
    struct table_info info;
    struct table *table; /* the hash table that it owns, unless it is of intervals */
    atomic_uint refs;
    uint64_t id; /* random; the same rows may lie in another order in another dictionary */
};

struct dictionary_options {
    struct build_options build;
    const struct match *match;
    unsigned rules;
    bool integer_addresses; /* a plain integer is an address too */
    bool is_cidr_table;     /* as in Postfix, a row is dropped if an earlier one covers it */
    bool is_saved; /* the rows come from a snapshot, and so were good enough for its release */
};

/* Each store's own struct starts with this too. */
struct dictionary_builder {
    struct dictionary_options options;
    struct builder *table; /* builds the hash table, if there is one */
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

/* Room for a row's key, where it is not stored as text. It has space for a leading "!". */
struct key_text {
    char text[MAX_PATTERN + 8];
};

/* It starts zeroed, but for the workspace, which a dictionary needs unless it is plain. */
struct dictionary_cursor {
    struct workspace *workspace;
    struct table_cursor at;
    struct key_text key;
};

/* These do what the functions of the same names in dictionary.h say. */
struct store {
    size_t builder_size;
    void (*begin)(struct dictionary_builder *builder); /* optional: sets up its members */
    enum verdict (*add)(struct dictionary_builder *builder, const struct pair *pair, uint64_t line,
                        struct error *error);
    struct dictionary *(*finish)(struct dictionary_builder *builder, struct error *error);
    void (*free_builder)(struct dictionary_builder *builder); /* optional: frees its members */

    void (*lookup)(const struct dictionary *dictionary, struct lookup *lookups, size_t count);
    struct slice (*matched)(const struct dictionary *dictionary, const struct lookup *lookup,
                            struct key_text *room);
    void (*explain)(const struct dictionary *dictionary, struct slice key, struct buf *out);
    bool (*next)(const struct dictionary *dictionary, struct dictionary_cursor *cursor,
                 struct pair *pair);
    bool (*has_row_at)(const struct dictionary *dictionary,
                       struct table_cursor at); /* optional if it has a hash table */
    bool (*seek_row)(const struct dictionary *dictionary, struct table_cursor *at); /* the same */
    struct difference (*compare)(const struct dictionary *before, const struct dictionary *after,
                                 struct progress *progress); /* the same */
    void (*free)(struct dictionary *dictionary);             /* optional: frees its members */
};

/* A kind of matching. Its own struct starts with this, and goes on with what its store needs. */
struct match {
    const char *name;
    const struct store *store;
    bool hashes;         /* its store is built on a hash table */
    bool has_exceptions; /* a row's key may start with "!" */
    bool takes_fold_case;
    bool folds_unicode;   /* whatever fold-case says */
    unsigned rules;       /* those that apply to it */
    bool has_exact_names; /* RULE_SUBDOMAINS is off unless it is asked for */

    /* Optional: whether the key can be looked up, and what it has to be. */
    bool (*accepts)(struct slice key, unsigned rules);
    const char *accepted;

    /*
     * Optional: if Postfix would make something else of this hit in a file of its own, this writes
     * a value that has the same effect over socketmap, and returns true.
     */
    bool (*adapt_for_postfix)(const struct dictionary *dictionary, const struct lookup *lookup,
                              struct buf *out);
};
