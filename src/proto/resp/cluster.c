/*
 * Redis Cluster, with a fixed split of the slots. Every shard is a master, and none has replicas.
 */
#include "proto/resp/handlers.h"

#include <inttypes.h>

#define ID_WORDS 5

struct node_id {
    char text[8 * ID_WORDS + 1];
};

/* It comes from the address, so that every shard and every replica gives the same one. */
static struct node_id id_of(const struct address *node)
{
    uint64_t hash = hash_bytes(slice_of(node->port), 0);
    struct node_id id;

    for (size_t i = 0; i < ID_WORDS; i++) {
        hash = hash_bytes(slice_of(node->host), hash);
        snprintf(id.text + 8 * i, sizeof id.text - 8 * i, "%08" PRIx32, (uint32_t)hash);
    }
    return id;
}

static unsigned slot_last(size_t shard, size_t shards)
{
    return slot_first(shard + 1, shards) - 1;
}

void resp_redirect(struct session *session, const char *table, struct slice key)
{
    const struct shard *shard = session->worker->view->shard;
    unsigned slot = shard_slot(shard, table, key);
    const struct address *node = &shard->nodes[slot_owner(slot, shard->count)];
    struct error text;

    error_format(&text, "MOVED %u %s:%s", slot, node->host, node->port);
    resp_reply_error(session, FAULT_WRONG_SHARD, text.text);
}

static void list_slots(struct session *session, const struct shard *shard)
{
    struct buf *out = session_reply(session);

    resp_add_head(out, '*', shard->count);
    for (size_t i = 0; i < shard->count; i++) {
        const struct address *node = &shard->nodes[i];

        buf_printf(out, "*3\r\n:%u\r\n:%u\r\n*4\r\n", slot_first(i, shard->count),
                   slot_last(i, shard->count));
        resp_add_bulk(out, slice_of(node->host));
        buf_printf(out, ":%s\r\n", node->port);
        resp_add_bulk(out, slice_of(id_of(node).text));
        resp_reply_map(session, 0);
    }
}

static void add_member(struct buf *out, const char *name, const char *value)
{
    resp_add_bulk(out, slice_of(name));
    resp_add_bulk(out, slice_of(value));
}

static void list_shards(struct session *session, const struct shard *shard)
{
    struct buf *out = session_reply(session);

    resp_add_head(out, '*', shard->count);
    for (size_t i = 0; i < shard->count; i++) {
        const struct address *node = &shard->nodes[i];

        resp_reply_map(session, 2);
        buf_printf(out, "$5\r\nslots\r\n*2\r\n:%u\r\n:%u\r\n$5\r\nnodes\r\n*1\r\n",
                   slot_first(i, shard->count), slot_last(i, shard->count));
        resp_reply_map(session, 7);
        add_member(out, "id", id_of(node).text);
        buf_printf(out, "$4\r\nport\r\n:%s\r\n", node->port);
        add_member(out, "ip", node->host);
        add_member(out, "endpoint", node->host);
        add_member(out, "role", "master");
        buf_add(out, SLICE("$18\r\nreplication-offset\r\n:0\r\n"));
        add_member(out, "health", "online");
    }
}

/* The port after "@" would be the one for gossip, of which there is none. */
static void list_nodes(struct session *session, const struct shard *shard)
{
    struct buf text = {0};

    for (size_t i = 0; i < shard->count; i++)
        buf_printf(&text, "%s %s:%s@0 %smaster - 0 0 %zu connected %u-%u\n",
                   id_of(&shard->nodes[i]).text, shard->nodes[i].host, shard->nodes[i].port,
                   i == shard->own ? "myself," : "", i + 1, slot_first(i, shard->count),
                   slot_last(i, shard->count));
    resp_reply_text(session, &text);
}

static void describe(struct session *session, const struct shard *shard)
{
    struct buf text = {0};

    buf_printf(&text,
               "cluster_state:ok\r\ncluster_slots_assigned:%d\r\ncluster_slots_ok:%d\r\n"
               "cluster_slots_pfail:0\r\ncluster_slots_fail:0\r\ncluster_known_nodes:%zu\r\n"
               "cluster_size:%zu\r\ncluster_current_epoch:%zu\r\ncluster_my_epoch:%zu\r\n",
               SLOTS, SLOTS, shard->count, shard->count, shard->count, shard->own + 1);
    resp_reply_text(session, &text);
}

void resp_cluster(struct session *session, struct resp_command command)
{
    const struct shard *shard = session->worker->view->shard;
    struct slice subcommand = command.words[1];

    if (!shard_is_in_cluster(shard))
        resp_reply_error(session, FAULT_BAD_REQUEST,
                         "ERR This instance has cluster support disabled");
    else if (slice_is_one_of(subcommand, "SLOTS"))
        list_slots(session, shard);
    else if (slice_is_one_of(subcommand, "SHARDS"))
        list_shards(session, shard);
    else if (slice_is_one_of(subcommand, "NODES"))
        list_nodes(session, shard);
    else if (slice_is_one_of(subcommand, "INFO"))
        describe(session, shard);
    else if (slice_is_one_of(subcommand, "MYID"))
        resp_add_bulk(session_reply(session), slice_of(id_of(&shard->nodes[shard->own]).text));
    else if (slice_is_one_of(subcommand, "KEYSLOT") && command.count == 3)
        resp_add_head(session_reply(session), ':', slot_of(NULL, command.words[2]));
    else
        resp_refuse_subcommand(session, command);
}
