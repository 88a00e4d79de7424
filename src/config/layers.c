#include "config/layers.h"

static struct slice list_in(const char *option)
{
    return slice_of(option != NULL ? option : "");
}

static struct slice take_name(struct slice *list)
{
    return slice_trim(slice_cut(list, ','));
}

bool layers_check_options(const struct table_config *table, struct error *error)
{
    struct table_config defaults = {0};

    options_reset(SECTION_TABLE, &defaults);
    for (const struct option *option = NULL;
         (option = options_differ(SECTION_TABLE, table, &defaults, option)) != NULL;) {
        if (option->is_for_layers && table->name[0] == '\0')
            return error_set(
                error,
                "%s does not belong in [tables]; give the layered table a [table NAME] section",
                option->name);
        if (option->is_for_layers && table->layers == NULL)
            return error_set(
                error, "%s needs layers; make another table, with layers = %s and this option",
                option->name, table->name);
        if (!option->is_for_layers && !option->is_for_any_table && table->layers != NULL &&
            table->name[0] != '\0')
            return error_set(error,
                             "%s cannot go with layers, as table %s has no data of its own; set it "
                             "in a table that is one of its layers",
                             option->name, table->name);
    }
    return true;
}

/* The way from a layered table down to one of its members. */
struct descent {
    const struct config *config;
    const struct table_config *path[MAX_LAYER_DEPTH];
    size_t leaves;
    struct error *error;
};

static bool refuse_cycle(const struct descent *descent, size_t first, size_t depth)
{
    error_format(descent->error, "the layers make a cycle:");
    for (size_t i = first; i < depth; i++)
        error_format(descent->error, "%s %s has", descent->error->text, descent->path[i]->name);
    return error_set(descent->error, "%s %s; take one out of the other's list",
                     descent->error->text, descent->path[first]->name);
}

static size_t count_in(const char *option, struct slice name)
{
    size_t count = 0;

    for (struct slice list = list_in(option); list.len > 0;)
        count += slice_equal(take_name(&list), name);
    return count;
}

static bool have_same_token(const struct table_config *a, const struct table_config *b)
{
    return slice_equal(list_in(a->read_token_file), list_in(b->read_token_file));
}

/* Anyone may read a member that needs no token at all. */
static bool exposes(const struct config *config, const struct table_config *table,
                    const struct table_config *member)
{
    return !have_same_token(table, member) &&
           (member->read_token_file != NULL || config->server.token_file != NULL);
}

static bool check_table(struct descent *descent, const struct table_config *table, size_t depth);

/* NOLINTNEXTLINE(misc-no-recursion): MAX_LAYER_DEPTH bounds it */
static bool check_list(struct descent *descent, const char *option, size_t depth)
{
    const struct table_config *table = descent->path[depth];

    for (struct slice list = list_in(option); list.len > 0;) {
        struct slice name = take_name(&list);
        const struct table_config *inner = config_layered(descent->config, name);
        const struct table_config *member =
            inner != NULL ? inner : config_table(descent->config, name);

        if (member == NULL)
            return error_set(descent->error,
                             "table %s is made of %s, and no table has that name; list tables that "
                             "are served, with commas between",
                             table->name, QUOTED(name));
        if (count_in(table->layers, name) + count_in(table->except, name) > 1)
            return error_set(descent->error, "table %s lists %s twice; remove one", table->name,
                             QUOTED(name));
        if (exposes(descent->config, table, member))
            return error_set(
                descent->error,
                "table %s would show its member %s to clients that may not read that; set "
                "read-token-file alike in both",
                table->name, member->name);
        if (config_publishes(table) && !config_publishes(member))
            return error_set(descent->error,
                             "table %s would be published, and its member %s is not; set publish "
                             "alike in both",
                             table->name, member->name);
        if (inner == NULL && ++descent->leaves > MAX_LEAVES)
            return error_set(
                descent->error,
                "table %s is made of over %d tables; join some of them as the parts of one",
                descent->path[0]->name, MAX_LEAVES);
        if (inner != NULL && !check_table(descent, inner, depth + 1))
            return false;
    }
    return true;
}

/* NOLINTNEXTLINE(misc-no-recursion): MAX_LAYER_DEPTH bounds it */
static bool check_table(struct descent *descent, const struct table_config *table, size_t depth)
{
    for (size_t i = 0; i < depth; i++)
        if (descent->path[i] == table)
            return refuse_cycle(descent, i, depth);
    if (depth == MAX_LAYER_DEPTH)
        return error_set(descent->error,
                         "the layers of table %s nest over %d deep; list the inner ones directly",
                         descent->path[0]->name, MAX_LAYER_DEPTH);
    descent->path[depth] = table;
    return check_list(descent, table->layers, depth) && check_list(descent, table->except, depth);
}

bool layers_check_one(const struct config *config, const struct table_config *table,
                      struct error *error)
{
    if (config->server.shard != NULL && config->server.default_table == NULL)
        return error_set(
            error,
            "layers cannot go with shards that route by TABLE:KEY, as each layer would have a key "
            "on another shard; set default-table = %s, or remove that table",
            table->name);
    return check_table(&(struct descent){config, .error = error}, table, 0);
}

bool layers_check(const struct config *config, struct error *error)
{
    for (size_t i = 0; i < config->layered_count; i++)
        if (!layers_check_one(config, &config->layered[i], error))
            return false;
    return true;
}

static size_t add_members(struct layers *layers, const char *option)
{
    for (struct slice list = list_in(option); list.len > 0;) {
        struct slice name = take_name(&list);

        memcpy(layers->members[layers->total++].name, name.data, name.len);
    }
    return layers->total;
}

void layers_describe(const struct table_config *table, struct layers *layers)
{
    *layers = (struct layers){.answer = (enum answer)word_or(table->answer, ANSWER_VALUE)};
    layers->count = add_members(layers, table->layers);
    add_members(layers, table->except);
}

static bool lists_are_same(const char *a, const char *b)
{
    struct slice x = list_in(a);
    struct slice y = list_in(b);

    while (x.len > 0 || y.len > 0)
        if (!slice_equal(take_name(&x), take_name(&y)))
            return false;
    return true;
}

bool layers_are_same(const struct table_config *a, const struct table_config *b)
{
    return lists_are_same(a->layers, b->layers) && lists_are_same(a->except, b->except) &&
           word_or(a->answer, ANSWER_VALUE) == word_or(b->answer, ANSWER_VALUE) &&
           config_publishes(a) == config_publishes(b) && have_same_token(a, b);
}
