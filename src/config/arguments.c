#include "config/arguments.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"

struct parse {
    struct arguments *arguments;
    char **next, **end;
    struct error *error;
};

/* `attached` is what followed an equals sign, or NULL. */
static bool take_value(struct parse *parse, const char *typed, const char *attached,
                       const char **value)
{
    if (attached == NULL && parse->next == parse->end)
        return error_set(parse->error, "%s needs a value", typed);
    *value = attached != NULL ? attached : *parse->next++;
    return true;
}

static bool take_own_flag(struct parse *parse, const struct flag *flag, const char *typed,
                          const char *attached)
{
    if (flag->takes_value && *flag->value != NULL)
        parse->arguments->repeated_flag = flag->name;
    if (flag->takes_value)
        return take_value(parse, typed, attached, flag->value);
    *flag->value = flag->name;
    return attached == NULL || error_set(parse->error, "--%s takes no value", flag->name);
}

/* Checks an option's value by setting it in a scratch configuration. */
static bool check_setting(const struct setting *setting, struct error *error)
{
    const struct option *option = setting->target.option;
    struct slice value = slice_of(setting->value);
    struct config scratch = {0};
    struct table_config table;
    bool good;

    if (option == NULL)
        good = config_add_listen(&scratch, 0, value, SLICE(""), error);
    else
        good =
            option_set(option, option->section == SECTION_TABLE ? (void *)&table : &scratch.server,
                       value, SLICE(""), &scratch.strings, error);
    arena_free(&scratch.strings);
    return good;
}

static bool is_flag(const struct option_target *target)
{
    return target->option != NULL && target->option->kind == OPTION_FLAG;
}

/*
 * In `--header yes` the word is the flag's value, unless it names a file or the command needs it.
 */
static bool is_answer_next(const struct parse *parse)
{
    const struct arguments *arguments = parse->arguments;

    if (parse->next == parse->end || access(*parse->next, F_OK) == 0 ||
        !slice_is_one_of(slice_of(*parse->next), YES_WORDS " " NO_WORDS " auto"))
        return false;
    return arguments->lacks_word == NULL || !arguments->lacks_word(arguments) ||
           (parse->next + 1 < parse->end && parse->next[1][0] != '-');
}

static bool take_option(struct parse *parse, struct slice name, const char *typed,
                        const char *attached)
{
    bool negated = slice_starts(name, SLICE("no-"));
    struct slice bare = slice_from(name, negated ? strlen("no-") : 0);
    bool is_for_input = parse->arguments->input != NULL && slice_starts(bare, SLICE("input-"));
    struct arguments *arguments = is_for_input ? parse->arguments->input : parse->arguments;
    struct setting *setting = &arguments->settings[arguments->setting_count];

    if (arguments->sections == 0)
        return error_set(parse->error, "unknown option %s", QUOTED(slice_of(typed)));
    if (!option_find(slice_from(bare, is_for_input ? strlen("input-") : 0), arguments->sections,
                     arguments->services, &setting->target, parse->error))
        return false;
    if (negated && (!is_flag(&setting->target) || attached != NULL))
        return error_set(parse->error, "%s: only a yes/no option takes no-, and then no value",
                         typed);
    if (is_flag(&setting->target) && attached == NULL && (negated || !is_answer_next(parse)))
        attached = negated ? "no" : "yes";
    if (!take_value(parse, typed, attached, &setting->value) ||
        !check_setting(setting, parse->error))
        return false;
    setting->words_before = arguments->word_count;
    if (setting->target.option != NULL && strcmp(setting->target.option->name, "file") == 0)
        arguments->words[arguments->word_count++] = setting->value;
    else
        arguments->setting_count++;
    return true;
}

static bool take_flag(struct parse *parse, const char *typed)
{
    bool is_long = typed[1] == '-';
    const char *equals = is_long ? strchr(typed, '=') : NULL;
    const char *attached = equals != NULL ? equals + 1 : NULL;
    struct slice name = equals != NULL ? slice_between(typed + 2, equals) : slice_of(typed + 2);

    for (const struct flag *flag = parse->arguments->flags; flag->name != NULL; flag++) {
        if (is_long && slice_equal(name, slice_of(flag->name)))
            return take_own_flag(parse, flag, typed, attached);
        if (!is_long && typed[1] == flag->letter)
            return take_own_flag(parse, flag, typed, name.len > 0 ? name.data : NULL);
    }
    if (!is_long)
        return error_set(parse->error, "unknown option %s; put -- before a word that starts with -",
                         QUOTED(slice_of(typed)));
    return take_option(parse, name, typed, attached);
}

static bool make_room(struct arguments *arguments, int argc)
{
    arguments->settings = calloc((size_t)argc + 1, sizeof *arguments->settings);
    arguments->words = calloc((size_t)argc + 1, sizeof *arguments->words);
    return arguments->settings != NULL && arguments->words != NULL;
}

bool arguments_parse(struct arguments *arguments, int argc, char **argv, struct error *error)
{
    struct parse parse = {arguments, argv, argv + argc, error};
    bool flags_ended = false;

    if (!make_room(arguments, argc) ||
        (arguments->input != NULL && !make_room(arguments->input, argc)))
        return error_no_memory(error);
    while (parse.next < parse.end) {
        const char *typed = *parse.next++;

        if (flags_ended || typed[0] != '-' || typed[1] == '\0')
            arguments->words[arguments->word_count++] = typed;
        else if (strcmp(typed, "--") == 0)
            flags_ended = true;
        else if (!take_flag(&parse, typed))
            return false;
    }
    return true;
}

/* A later flag may override an earlier one, but not if they seem meant for different files. */
static bool check_repeat(const struct arguments *arguments, const struct setting *first,
                         const struct setting *second, struct error *error)
{
    const struct option *option = first->target.option;
    size_t between = second->words_before - first->words_before;

    if (option == NULL || option->section != SECTION_TABLE || second->target.option != option ||
        setting_is_glob(first) || between == 0 || between == arguments->word_count ||
        strcmp(first->value, second->value) == 0)
        return true;

    bool is_secret = option->kind == OPTION_COMMAND;
    return error_set(
        error,
        "--%s is both %s and %s, but a table flag applies to every file on the command "
        "line; give each file a [table NAME] section in a configuration, and use -c",
        option->name, is_secret ? "one program" : QUOTED(slice_of(first->value)),
        is_secret ? "another" : QUOTED(slice_of(second->value)));
}

bool arguments_check_files(const struct arguments *arguments, struct error *error)
{
    for (size_t i = 0; i < arguments->setting_count; i++)
        for (size_t k = 0; k < i; k++)
            if (!check_repeat(arguments, &arguments->settings[k], &arguments->settings[i], error))
                return false;
    return true;
}

/* Listeners and globs add up. Of any other option's values, only the last counts. */
static bool is_overridden(const struct arguments *arguments, const struct setting *setting)
{
    const struct setting *last = &arguments->settings[arguments->setting_count - 1];

    while (last->target.option != setting->target.option)
        last--;
    return setting->target.option != NULL && !setting_is_glob(setting) &&
           strcmp(last->value, setting->value) != 0;
}

void arguments_warn_of_repeats(const struct arguments *arguments)
{
    static const char advice[] =
        "is given more than once, and only the last counts; remove the others";

    if (arguments->repeated_flag != NULL)
        log_warning("--%s %s", arguments->repeated_flag, advice);
    for (size_t i = 0; i < arguments->setting_count; i++)
        if (is_overridden(arguments, &arguments->settings[i]))
            log_warning("--%s %s", arguments->settings[i].target.option->name, advice);
}

bool arguments_give(const struct arguments *arguments, const char *name)
{
    for (size_t i = 0; i < arguments->setting_count; i++) {
        const struct option *option = arguments->settings[i].target.option;

        if (option != NULL && strcmp(option->name, name) == 0)
            return true;
    }
    return false;
}

bool arguments_give_only_command(const struct arguments *arguments)
{
    return arguments->word_count == 0 && !arguments_give(arguments, "files") &&
           arguments_give(arguments, "command");
}

bool arguments_name_tables(const struct arguments *arguments)
{
    return arguments->word_count > 0 || arguments_give(arguments, "files") ||
           arguments_give(arguments, "command") || arguments_give(arguments, "include");
}

bool arguments_set_tables(const struct arguments *arguments)
{
    for (size_t i = 0; i < arguments->setting_count; i++) {
        const struct option *option = arguments->settings[i].target.option;

        if (option != NULL && option->section == SECTION_TABLE && !option->is_for_layers)
            return true;
    }
    return false;
}

void arguments_free(struct arguments *arguments)
{
    for (; arguments != NULL; arguments = arguments->input) {
        free(arguments->settings);
        free(arguments->words);
    }
}
