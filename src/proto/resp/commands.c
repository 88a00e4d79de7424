#include "proto/resp/handlers.h"

#define ANY SIZE_MAX

static resp_handler describe_commands;

/*
 * The most frequent come first. The scans need more than their role here, and check that
 * themselves.
 */
static const struct command commands[] = {
    {SLICE_INIT("get"), 2, 2, ROLE_READ, ON_KEY, resp_get},
    {SLICE_INIT("mget"), 2, ANY, ROLE_READ, ON_KEYS, resp_mget},
    {SLICE_INIT("hget"), 3, 3, ROLE_READ, ON_HASH, resp_hget},
    {SLICE_INIT("sismember"), 3, 3, ROLE_READ, ON_SET, resp_sismember},
    {SLICE_INIT("hgetall"), 2, 2, ROLE_READ, ON_HASH, resp_hgetall},
    {SLICE_INIT("hmget"), 3, ANY, ROLE_READ, ON_HASH, resp_hmget},
    {SLICE_INIT("smismember"), 3, ANY, ROLE_READ, ON_SET, resp_smismember},
    {SLICE_INIT("exists"), 2, ANY, ROLE_READ, ON_KEYS, resp_exists},
    {SLICE_INIT("hexists"), 3, 3, ROLE_READ, ON_HASH, resp_hexists},
    {SLICE_INIT("strlen"), 2, 2, ROLE_READ, ON_KEY, resp_strlen},
    {SLICE_INIT("hstrlen"), 3, 3, ROLE_READ, ON_HASH, resp_hstrlen},
    {SLICE_INIT("type"), 2, 2, ROLE_READ, ON_KEY, resp_type},
    {SLICE_INIT("ttl"), 2, 2, ROLE_READ, ON_KEY, resp_ttl},
    {SLICE_INIT("pttl"), 2, 2, ROLE_READ, ON_KEY, resp_ttl},
    {SLICE_INIT("hlen"), 2, 2, ROLE_READ, ON_HASH, resp_hlen},
    {SLICE_INIT("hkeys"), 2, 2, ROLE_READ, ON_HASH, resp_hkeys},
    {SLICE_INIT("hvals"), 2, 2, ROLE_READ, ON_HASH, resp_hvals},
    {SLICE_INIT("scard"), 2, 2, ROLE_READ, ON_SET, resp_scard},
    {SLICE_INIT("dbsize"), 1, 1, ROLE_READ, ON_KEY_SPACE, resp_dbsize},
    {SLICE_INIT("scan"), 2, 64, ROLE_READ, ON_KEY_SPACE, resp_scan},
    {SLICE_INIT("hscan"), 3, 64, ROLE_READ, ON_HASH, resp_hscan},
    {SLICE_INIT("sscan"), 3, 64, ROLE_READ, ON_SET, resp_sscan},
    {SLICE_INIT("multi"), 1, 1, ROLE_READ, ON_NOTHING, resp_multi},
    {SLICE_INIT("exec"), 1, 1, ROLE_READ, ON_NOTHING, resp_exec},
    {SLICE_INIT("discard"), 1, 1, ROLE_READ, ON_NOTHING, resp_discard},
    {SLICE_INIT("ping"), 1, 2, ROLE_NONE, ON_NOTHING, resp_ping},
    {SLICE_INIT("echo"), 2, 2, ROLE_READ, ON_NOTHING, resp_echo},
    {SLICE_INIT("hello"), 1, 7, ROLE_NONE, ON_NOTHING, resp_hello},
    {SLICE_INIT("auth"), 2, 3, ROLE_NONE, ON_NOTHING, resp_auth},
    {SLICE_INIT("select"), 2, 2, ROLE_MONITOR, ON_NOTHING, resp_select},
    {SLICE_INIT("client"), 2, 64, ROLE_MONITOR, ON_NOTHING, resp_client},
    {SLICE_INIT("config"), 2, 64, ROLE_MONITOR, ON_NOTHING, resp_config},
    {SLICE_INIT("info"), 1, 64, ROLE_MONITOR, ON_NOTHING, resp_info},
    {SLICE_INIT("command"), 1, 256, ROLE_READ, ON_NOTHING, describe_commands},
    {SLICE_INIT("cluster"), 2, 64, ROLE_READ, ON_NOTHING, resp_cluster},
    {SLICE_INIT("readonly"), 1, 1, ROLE_READ, ON_NOTHING, resp_accept},
    {SLICE_INIT("readwrite"), 1, 1, ROLE_READ, ON_NOTHING, resp_accept},
    {SLICE_INIT("asking"), 1, 1, ROLE_READ, ON_NOTHING, resp_accept},
    {SLICE_INIT("quit"), 1, ANY, ROLE_NONE, ON_NOTHING, resp_quit},
};

const struct command *resp_command_named(struct slice name)
{
    for (const struct command *known = commands; known < commands + COUNT_OF(commands); known++)
        if (slice_equal_nocase(name, known->name))
            return known;
    return NULL;
}

static void add_words(struct session *session, const char *first, const char *second)
{
    resp_reply_set(session, second != NULL ? 2 : 1);
    buf_printf(&session->output.text, "+%s\r\n", first);
    if (second != NULL)
        buf_printf(&session->output.text, "+%s\r\n", second);
}

/* Cluster clients find a command's keys by the three numbers after its flags. */
static void describe(struct session *session, const struct command *known)
{
    static const char *const groups[] = {
        [ON_NOTHING] = "@connection", [ON_KEY_SPACE] = "@keyspace", [ON_KEY] = "@string",
        [ON_KEYS] = "@string",        [ON_HASH] = "@hash",          [ON_SET] = "@set",
    };
    struct buf *out = session_reply(session);

    if (known == NULL) {
        resp_add_null(session);
        return;
    }

    bool reads = known->operands != ON_NOTHING;
    int first = known->operands >= ON_KEY;
    resp_add_head(out, '*', 10);
    resp_add_bulk(out, known->name);
    buf_printf(out, ":%s%zu\r\n", known->min == known->max ? "" : "-", known->min);
    add_words(session, reads ? "readonly" : "loading", "fast");
    buf_printf(out, ":%d\r\n:%d\r\n:%d\r\n", first, known->operands == ON_KEYS ? -1 : first, first);
    add_words(session, groups[known->operands], reads ? "@read" : NULL);
    for (size_t i = 0; i < 3; i++) /* tips, key specifications and subcommands */
        resp_reply_set(session, 0);
}

static void list_keys(struct session *session, const struct slice *words, size_t count)
{
    const struct command *known = resp_command_named(words[0]);

    if (known == NULL || count < known->min || count > known->max) {
        resp_reply_error(session, FAULT_BAD_REQUEST, "ERR Invalid command specified");
    } else if (known->operands < ON_KEY) {
        resp_reply_error(session, FAULT_BAD_REQUEST, "ERR The command has no key arguments");
    } else {
        size_t keys = known->operands == ON_KEYS ? count - 1 : 1;

        resp_add_head(session_reply(session), '*', keys);
        for (size_t i = 1; i <= keys; i++)
            resp_add_bulk(&session->output.text, words[i]);
    }
}

static void describe_commands(struct session *session, struct resp_command command)
{
    struct slice subcommand = command.count > 1 ? command.words[1] : SLICE("INFO");
    struct buf *out = session_reply(session);

    if (slice_is_one_of(subcommand, "INFO")) {
        size_t count = command.count > 2 ? command.count - 2 : COUNT_OF(commands);

        resp_add_head(out, '*', count);
        for (size_t i = 0; i < count; i++)
            describe(session,
                     command.count > 2 ? resp_command_named(command.words[2 + i]) : &commands[i]);
    } else if (slice_is_one_of(subcommand, "LIST") && command.count == 2) {
        resp_add_head(out, '*', COUNT_OF(commands));
        for (size_t i = 0; i < COUNT_OF(commands); i++)
            resp_add_bulk(out, commands[i].name);
    } else if (slice_is_one_of(subcommand, "COUNT")) {
        resp_add_head(out, ':', COUNT_OF(commands));
    } else if (slice_is_one_of(subcommand, "GETKEYS") && command.count > 2) {
        list_keys(session, command.words + 2, command.count - 2);
    } else if (slice_is_one_of(subcommand, "DOCS")) {
        resp_reply_map(session, 0); /* redis-cli wants these only for its hints */
    } else {
        resp_refuse_subcommand(session, command);
    }
}
