/*
 * libphfd looks keys up in a phfd table without leaving the process.
 *
 *     struct phfd_error error;
 *     struct phfd_table *prices = phfd_open("/run/phfd/prices.phf", 0, &error);
 *     struct phfd_value value;
 *
 *     if (prices == NULL)
 *         fprintf(stderr, "%s\n", error.message);
 *     else if (phfd_get(prices, "x1", 2, &value) == PHFD_FOUND)
 *         printf("%.*s\n", (int)value.len, value.data);
 *     phfd_close(prices);
 *
 * Build with `pkg-config --cflags --libs phfd`. The file is one that phfd keeps in its publish-dir,
 * of which all processes share one copy, or a snapshot from `phfctl build`.
 *
 * A handle follows its file. Once a reload or a rollback has answered, the next call uses the new
 * data. A file that anything else has renamed into place is noticed within a second. If the new
 * file is bad or missing, the handle goes on with the old one, and phfd_describe() says why.
 *
 * One thread at a time may use a handle, and phfd_dup() makes one for another thread. Handles
 * survive fork(). The library starts no thread, keeps no descriptor open, and never prints or
 * exits.
 */
#ifndef PHFD_H
#define PHFD_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

/* What a call gives. Later releases may add errors, which are always negative. */
enum {
    PHFD_FOUND = 1,
    PHFD_MISS = 0,
    PHFD_BAD_KEY = -1,   /* it is too long, or not what the table takes, such as an address */
    PHFD_REMOVED = -2,   /* the daemon no longer publishes the table */
    PHFD_NOT_READY = -3, /* the answer depends on a layer that the daemon has not loaded yet */
    PHFD_BAD_FILE = -4,  /* it is damaged, or is not a table that this release can read */
    PHFD_SYSTEM = -5,    /* the file cannot be opened or read, or memory has run out */
    PHFD_BAD_CALL = -6,  /* the arguments or the table do not suit the function */
    PHFD_NO_COLUMN = -7, /* the table has no such column; the message lists those that it has */
};

/*
 * The flags of phfd_open(), of which it takes one or none. With none, it maps a file that phfd has
 * published, and copies any other.
 *
 * PHFD_COPY reads the file into private memory, and verifies all of it. PHFD_MAP maps it, and
 * verifies only its header. Use that only for a file that is replaced by renames alone: if it is
 * overwritten in place, as by cp, its readers get wrong answers, or are killed by SIGBUS.
 */
#define PHFD_COPY 1U
#define PHFD_MAP 2U

/*
 * This may be added to either. It is for a program that asks about visitors. If the table matches
 * keys exactly but holds networks, an address then gets PHFD_BAD_CALL, since a miss could be false.
 */
#define PHFD_CHECK_NETWORKS 4U

struct phfd_table;

struct phfd_error {
    int code;
    char message[1020]; /* the place, the cause and the remedy, as one line of UTF-8 */
};

struct phfd_key {
    const char *data;
    size_t len;
};

/* The bytes have no NUL after them. They are valid until the next call on the same handle. */
struct phfd_value {
    const char *data;
    size_t len;
    int is_json; /* they are JSON text, and not a plain string */
};

/* Returns NULL on failure, and then fills in `error` unless that is NULL. */
struct phfd_table *phfd_open(const char *path, unsigned flags, struct phfd_error *error);

/*
 * Makes another handle that follows the same file and shares its memory. This alone may be called
 * while another thread uses `table`. Returns NULL when memory has run out.
 */
struct phfd_table *phfd_dup(struct phfd_table *table);

/* Handles may be closed in any order. It accepts NULL. */
void phfd_close(struct phfd_table *table);

/* Returns PHFD_FOUND and sets the value, or returns PHFD_MISS or an error. */
int phfd_get(struct phfd_table *table, const void *key, size_t key_len, struct phfd_value *value);

/*
 * Looks up all the keys in one version of the table, several times faster than one by one. Each of
 * `results` is what phfd_get() would return. This returns 0, or else the last error among them.
 */
int phfd_get_many(struct phfd_table *table, const struct phfd_key *keys, size_t count,
                  struct phfd_value *values, int *results);

/*
 * Makes a handle for one field, such as "price" or "address.city", that follows the same file. It
 * gives a string as text and anything else as JSON, and a row in which the field is absent or null
 * is a miss. Returns NULL if there is no such column or no memory, and phfd_message(table) says
 * which.
 */
struct phfd_table *phfd_field(struct phfd_table *table, const char *path);

/*
 * As phfd_get_many() on a handle for each of the fields, but it finds each row only once. `values`
 * and `results` have field_count items for the first key, then as many for the second, and so on.
 */
int phfd_select(struct phfd_table *table, const struct phfd_key *keys, size_t count,
                const char *const *fields, size_t field_count, struct phfd_value *values,
                int *results);

/*
 * Asks a map of redirects, by the rules of the daemon's gate. It returns PHFD_MISS, an error, or an
 * HTTP status: 301, 302, 303, 307, 308, 404 or 410. `location` is then the text for that header,
 * which is empty for the last two.
 */
int phfd_redirect(struct phfd_table *table, const void *url, size_t url_len,
                  struct phfd_value *location);

/* Its value is as a field's, except that null is the JSON text null. */
struct phfd_cell {
    struct phfd_key name;
    struct phfd_value value;
};

/* A value that is an object comes as its members, and any other as `value`, with a count of 0. */
struct phfd_row {
    const struct phfd_cell *cells;
    size_t count;
    struct phfd_value value;
};

/* As phfd_get_many(), but it saves writing objects as JSON, and parsing that. */
int phfd_get_rows(struct phfd_table *table, const struct phfd_key *keys, size_t count,
                  struct phfd_row *rows, int *results);

struct phfd_column {
    struct phfd_key name;
    const char *type; /* "string", "number", "boolean", "object", "array", "null" or "mixed" */
};

/*
 * Lists the columns, which are valid until the next call on the same handle. Returns 0 or an error.
 */
int phfd_columns(struct phfd_table *table, const struct phfd_column **columns, size_t *count);

/* Explains the error that a call on this handle has just returned. */
const char *phfd_message(const struct phfd_table *table);

/* The strings are valid until the next call on the same handle. */
struct phfd_info {
    const char *match; /* such as "exact", "ip" or "domain"; or "layers" */
    uint64_t rows;     /* of the table, even for a field; 0 for a layered table */
    uint64_t digest;   /* the same as the daemon shows for this data */
    const char *stale; /* why a newer file is not in use, or NULL */
};

/* Returns 0 or an error. */
int phfd_describe(struct phfd_table *table, struct phfd_info *info);

/* What `phfctl build` has said of the snapshot. For other data, it is empty and 0. */
struct phfd_label {
    const char *text; /* UTF-8, valid until the next call on the same handle */
    int64_t built_at; /* seconds since 1970 */
};

/* Returns 0 or an error. */
int phfd_get_label(struct phfd_table *table, struct phfd_label *label);

/*
 * Whether the keys that phfd_next() gives are the only ones that the table answers. They are not if
 * it folds letter case, or if a row covers other keys.
 */
int phfd_has_literal_keys(struct phfd_table *table);

/* Keys and values may be any bytes. This tells whether they are text. */
int phfd_is_utf8(const void *data, size_t len);

/*
 * Makes a handle that stays with the data that `table` has now, for as long as it is open. Use it
 * to get several answers from one version. Returns NULL when memory has run out.
 */
struct phfd_table *phfd_pin(struct phfd_table *table);

/*
 * Gives the next row of a pinned handle, in no useful order and as `phfctl dump` would. Returns
 * PHFD_FOUND, PHFD_MISS after the last row, or an error. A layered table cannot be listed.
 */
int phfd_next(struct phfd_table *pinned, struct phfd_key *key, struct phfd_value *value);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
