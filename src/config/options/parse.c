#include <inttypes.h>

#include "base/utf8.h"
#include "config/options/options.h"
#include "source/drivers/command.h"
#include "source/drivers/drivers.h"
#include "source/source.h"

/* The first option comes after NULL, and NULL after the last. */
static const struct option *option_after(const struct option *option)
{
    return option_at(option != NULL ? option_number(option) + 1 : 0);
}

static void *place_of(const struct option *option, void *values)
{
    return (char *)values + option->offset;
}

static struct slice spell_out_none(const struct option *option, struct slice text)
{
    return option->none != NULL && slice_equal_nocase(text, SLICE("none")) ? slice_of(option->none)
                                                                           : text;
}

static bool parse_size(struct slice text, uint64_t max, uint64_t *size)
{
    static const char units[] = "kmg";
    const char *unit = strchr(units, ascii_lower(slice_end(text)[-1]));
    unsigned shift = unit != NULL ? 10 * (unsigned)(unit - units + 1) : 0;

    if (!slice_to_number(slice_trim((struct slice){text.data, text.len - (unit != NULL)}), size) ||
        *size > max >> shift)
        return false;
    *size <<= shift;
    return true;
}

void options_reset(enum section section, void *values)
{
    for (const struct option *option = option_at(0); option != NULL;
         option = option_after(option)) {
        if (option->section != section ||
            (option->kind != OPTION_NUMBER && option->kind != OPTION_SIZE))
            continue;

        uint64_t *place = place_of(option, values);
        if (!parse_size(spell_out_none(option, slice_of(option->default_text)), UINT64_MAX, place))
            *place = option->none != NULL ? NUMBER_UNSET : 0;
    }
}

static bool set_text(char **place, struct slice folder, struct slice text, struct arena *strings,
                     struct error *error)
{
    *place = arena_alloc(strings, folder.len + text.len + 1);
    if (*place == NULL)
        return error_no_memory(error);
    copy_bytes(copy_bytes(*place, folder.data, folder.len), text.data, text.len);
    return true;
}

static bool set_source(struct table_config *table, struct slice folder, struct slice text,
                       struct arena *strings, struct error *error)
{
    table->source.url = NULL;
    if (!is_url(text))
        return set_text(&table->file, folder, text, strings, error);
    return set_text(&table->source.url, SLICE(""), text, strings, error) &&
           set_text(&table->file, SLICE(""), text, strings, error) &&
           url_show(text, table->file, error);
}

static bool set_command(struct source_command *command, struct slice folder, struct slice text,
                        struct arena *strings, struct error *error)
{
    struct buf words = {0};

    *command = (struct source_command){0};

    bool good =
        set_text(&command->text, SLICE(""), text, strings, error) &&
        command_split(command->text, &words, error) &&
        set_text(&command->program, SLICE(""), command_shown_name(&words), strings, error) &&
        (folder.len == 0 || set_text(&command->folder, folder, SLICE(""), strings, error));
    command->takes_file = slice_contains(buf_slice(&words), SLICE("\0" COMMAND_FILE_WORD "\0"));
    buf_free(&words);
    return good;
}

bool option_set_glob(char **place, struct slice folder, struct slice glob, struct arena *strings,
                     struct error *error)
{
    char *at = *place = arena_alloc(strings, 2 * folder.len + glob.len + 1);

    if (at == NULL)
        return error_no_memory(error);
    for (size_t i = 0; i < folder.len; *at++ = folder.data[i++])
        if (slice_has(SLICE("*?[\\"), folder.data[i]))
            *at++ = '\\';
    copy_bytes(at, glob.data, glob.len);
    return true;
}

static bool set_word(const struct option *option, unsigned *place, struct slice text,
                     struct error *error)
{
    error_format(error, "%s cannot be %s; use one of:", option->name, QUOTED(text));
    for (unsigned i = 0; option->word(i) != NULL; i++) {
        if (slice_equal_nocase(text, slice_of(option->word(i)))) {
            *place = i + 1;
            return true;
        }
        error_format(error, "%s %s", error->text, option->word(i));
    }
    return false;
}

static bool set_number(const struct option *option, uint64_t *place, struct slice text,
                       struct error *error)
{
    return (slice_to_number(text, place) && *place >= option->min && *place <= option->max) ||
           error_set(error, "%s cannot be %s; use a whole number from %" PRIu64 " to %" PRIu64,
                     option->name, QUOTED(text), option->min, option->max);
}

static bool set_size(const struct option *option, uint64_t *place, struct slice text,
                     struct error *error)
{
    return parse_size(text, option->max, place) ||
           error_set(error,
                     "%s cannot be %s; use a whole number of bytes, with K, M or G if you like, "
                     "such as 512M",
                     option->name, QUOTED(text));
}

static bool set_flag(const struct option *option, enum choice *place, struct slice text,
                     struct error *error)
{
    *place = slice_is_one_of(text, YES_WORDS) ? CHOICE_YES : CHOICE_NO;
    return *place == CHOICE_YES || slice_is_one_of(text, NO_WORDS) ||
           error_set(error, "%s cannot be %s; use yes or no", option->name, QUOTED(text));
}

static const struct {
    const char *names;
    const char *delimiter;
} named_delimiters[] = {
    {"comma", ","},    {"semicolon", ";"}, {"tab \\t", "\t"},
    {"bar pipe", "|"}, {"space", " "},     {DELIMITER_BLANKS, DELIMITER_BLANKS},
};

static bool can_be_prefix(struct slice text)
{
    return text.len <= MAX_MARKER && utf8_valid(text) && !slice_has(text, '"') &&
           !slice_has(text, '\r') && !slice_has(text, '\n');
}

static bool set_delimiter(const struct option *option, char **place, struct slice text,
                          struct arena *strings, struct error *error)
{
    bool splits = strcmp(option->name, "delimiter") == 0;

    for (size_t i = 0; i < COUNT_OF(named_delimiters); i++)
        if (slice_is_one_of(text, named_delimiters[i].names))
            text = slice_of(named_delimiters[i].delimiter);
    if (!can_be_prefix(text) || (!splits && slice_equal(text, SLICE(DELIMITER_BLANKS))))
        return error_set(error,
                         "%s cannot be %s; use up to 8 bytes without a double quote, or "
                         "comma, semicolon, tab, bar%s",
                         option->name, QUOTED(text), splits ? ", space or blanks" : " or space");
    return set_text(place, SLICE(""), text, strings, error);
}

static bool set_prefix(char **place, struct slice text, struct arena *strings, struct error *error)
{
    if (slice_is_one_of(text, NO_WORDS " none"))
        text = SLICE("no");
    if (!can_be_prefix(text) || slice_has(text, ' ') || slice_has(text, '\t') ||
        slice_is_one_of(text, YES_WORDS))
        return error_set(error,
                         "comments cannot be %s; use the prefix that starts one, such as #, ; or "
                         "//, or else no",
                         QUOTED(text));
    return set_text(place, SLICE(""), text, strings, error);
}

static size_t size_of(enum option_kind kind)
{
    if (kind == OPTION_NUMBER || kind == OPTION_SIZE)
        return sizeof(uint64_t);
    if (kind == OPTION_FLAG || kind == OPTION_WORD)
        return sizeof(enum choice);
    return sizeof(char *);
}

bool option_set(const struct option *option, void *values, struct slice text, struct slice folder,
                struct arena *strings, struct error *error)
{
    void *place = place_of(option, values);

    if (text.len == 0 || slice_has(text, '\0'))
        return error_set(error, "%s needs a value; give it one, or leave it out", option->name);
    if (strcmp(option->default_text, "auto") == 0 && slice_equal_nocase(text, SLICE("auto"))) {
        option_unset(option, values);
        return true;
    }
    switch (option->kind) {
    case OPTION_TEXT:
        return set_text(place, SLICE(""), text, strings, error);
    case OPTION_PATH:
        if (text.data[0] == '/' || (option->none != NULL && slice_equal(text, SLICE(PATH_NONE))))
            folder = SLICE("");
        return set_text(place, folder, text, strings, error);
    case OPTION_SOURCE:
        return set_source(values, text.data[0] == '/' ? SLICE("") : folder, text, strings, error);
    case OPTION_COMMAND:
        return set_command(place, folder, text, strings, error);
    case OPTION_GLOB:
        return is_url(text)
                   ? error_set(error, "%s cannot be a URL; give each URL a [table NAME] section",
                               option->name)
                   : option_set_glob(place, text.data[0] == '/' ? SLICE("") : folder, text, strings,
                                     error);
    case OPTION_WORD:
        return set_word(option, place, text, error);
    case OPTION_ENCODING:
        return set_text(place, SLICE(""), text, strings, error) &&
               (source_knows_encoding(*(char **)place) ||
                error_set(error, "encoding cannot be %s; use a name from iconv -l, or bytes",
                          QUOTED(text)));
    case OPTION_NUMBER:
        return set_number(option, place, spell_out_none(option, text), error);
    case OPTION_SIZE:
        return set_size(option, place, spell_out_none(option, text), error);
    case OPTION_FLAG:
        return set_flag(option, place, text, error);
    case OPTION_COMMENT:
        return set_prefix(place, text, strings, error);
    case OPTION_DELIMITER:
        break;
    }
    return set_delimiter(option, place, text, strings, error);
}

void option_unset(const struct option *option, void *values)
{
    memset(place_of(option, values), 0, size_of(option->kind));
}

static const char *shown_text(const struct option *option, const void *values)
{
    const void *place = (const char *)values + option->offset;

    if (option->kind != OPTION_WORD)
        return *(char *const *)place;
    return *(const unsigned *)place != 0 ? option->word(*(const unsigned *)place - 1) : NULL;
}

/* This includes the secrets in a URL or a command, so it is only for comparing. */
static const char *text_of(const struct option *option, const void *values)
{
    const struct table_config *table = values;

    if (option->kind == OPTION_SOURCE && table->source.command.is_alone)
        return NULL;
    return option->kind == OPTION_SOURCE && table->source.url != NULL ? table->source.url
                                                                      : shown_text(option, values);
}

static bool values_equal(const struct option *option, const void *a, const void *b)
{
    if (option->kind >= OPTION_NUMBER)
        return memcmp((const char *)a + option->offset, (const char *)b + option->offset,
                      size_of(option->kind)) == 0;

    const char *x = text_of(option, a);
    const char *y = text_of(option, b);
    return x == NULL || y == NULL ? x == y : strcmp(x, y) == 0;
}

const struct option *options_differ(enum section section, const void *a, const void *b,
                                    const struct option *after)
{
    for (const struct option *option = option_after(after); option != NULL;
         option = option_after(option))
        if (option->section == section && !values_equal(option, a, b))
            return option;
    return NULL;
}

void option_format(const struct option *option, const void *values, struct buf *out)
{
    const void *place = (const char *)values + option->offset;

    if (option->kind == OPTION_FLAG) {
        buf_add(out, *(const enum choice *)place == CHOICE_YES ? SLICE("yes") : SLICE("no"));
    } else if (option->kind >= OPTION_NUMBER) {
        buf_add_number(out, *(const uint64_t *)place);
    } else if (option->kind == OPTION_COMMAND) {
        buf_printf(out, "%s ...", ((const struct source_command *)place)->program);
    } else {
        struct slice text = slice_of(shown_text(option, values));
        bool is_tab = option->kind == OPTION_DELIMITER && slice_equal(text, SLICE("\t"));

        buf_add(out, is_tab ? SLICE("tab") : text);
    }
}

uint64_t options_fingerprint(const struct table_config *table)
{
    struct table_config defaults = {0};
    uint64_t sum = 0;

    options_reset(SECTION_TABLE, &defaults);
    for (const struct option *option = NULL;
         (option = options_differ(SECTION_TABLE, table, &defaults, option)) != NULL;) {
        const char *place = (const char *)table + option->offset;
        struct slice value = option->kind >= OPTION_NUMBER
                                 ? (struct slice){place, size_of(option->kind)}
                                 : slice_of(text_of(option, table));

        /* Without a URL, the options for one give a warning, which is a part of the load. */
        if (!option->is_policy || (option->scope.needs != 0 && table->source.url == NULL))
            sum += hash_bytes(value, hash_bytes(slice_of(option->name), 0));
    }
    return sum;
}
