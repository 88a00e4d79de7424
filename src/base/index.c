#include "base/index.h"

#define NONE UINT32_MAX

/* A chain is a ring in the order of the list. It is known by its last item. */
struct link {
    uint32_t hash, next;
};

static size_t count_of(const struct index *index)
{
    return index->links.failed || index->chains.failed ? 0 : index->links.len / sizeof(struct link);
}

static uint32_t *chain_of(const struct index *index, uint32_t hash)
{
    return (uint32_t *)(void *)index->chains.data + hash % (index->chains.len / sizeof hash);
}

static void join_chain(struct index *index, uint32_t number)
{
    struct link *links = (void *)index->links.data;
    uint32_t *last = chain_of(index, links[number].hash);

    links[number].next = *last != NONE ? links[*last].next : number;
    if (*last != NONE)
        links[*last].next = number;
    *last = number;
}

void index_add(struct index *index, size_t number, uint64_t hash)
{
    struct link link = {(uint32_t)hash, NONE};
    size_t count = count_of(index), joined = number;

    if (number > count)
        return;
    index->links.len = number * sizeof link;
    buf_add(&index->links, (struct slice){(const char *)&link, sizeof link});
    if (number < count || number * sizeof link.next >= index->chains.len) {
        index->chains.len = joined = 0;
        if (buf_add_zeros(&index->chains, 2 * (number + 1) * sizeof link.next) != NULL)
            memset(index->chains.data, 0xFF, index->chains.len);
    }
    for (; joined < count_of(index); joined++)
        join_chain(index, (uint32_t)joined);
}

size_t index_next(const struct index *index, uint64_t hash, size_t from)
{
    const struct link *links = (const void *)index->links.data;
    size_t count = count_of(index);
    uint32_t last = from < count ? *chain_of(index, (uint32_t)hash) : NONE;

    for (uint32_t at = last; last != NONE;) {
        at = links[at].next;
        if (at >= from && links[at].hash == (uint32_t)hash)
            return at;
        if (at == last)
            break;
    }
    return MAX(from, count);
}

void index_free(struct index *index)
{
    buf_free(&index->links);
    buf_free(&index->chains);
}
