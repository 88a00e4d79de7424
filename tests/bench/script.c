#include "script.h"

#include <fcntl.h>
#include <math.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/limits.h"
#include "rows.h"

#define MAX_BYTES (256 * MIB)

struct dialect {
    const char *name;
    const char *request, *hit, *miss;   /* ^ key, ~ value, and #^ or #~ for their lengths */
    const char *opens, *joins, *closes; /* a round that is one request; @ counts its words */
    const char *reply_opens, *reply_joins, *reply_closes;
};

#define HTTP_HIT "{\"key\":\"^\",\"found\":true,\"value\":\"~\"}"
#define LAYERED_HIT "{\"key\":\"^\",\"found\":true,\"layer\":\"parts\",\"value\":\"~\"}"
#define HTTP_MISS "{\"key\":\"^\",\"found\":false}"

static const struct dialect dialects[] = {
    {"line", "GET t ^\n", "OK ~\n", .miss = "MISS\n"},
    {"line-mget", "^", "OK ~\n", "MISS\n", "MGET t ", " ", .closes = "\n"},
    {"bare", "GET t ^\n", .hit = "OK 00000000000000000000000000000000\n"},
    {"resp", "*2\r\n$3\r\nGET\r\n$#^\r\n^\r\n", "$#~\r\n~\r\n", .miss = "$-1\r\n"},
    {"resp-mget", "$#^\r\n^\r\n", "$#~\r\n~\r\n", "$-1\r\n", "*@\r\n$4\r\nMGET\r\n",
     .reply_opens = "*@\r\n"},
    {"line-field", "GET t.price ^\n", .hit = "OK ~\n"},
    {"resp-hget", "*3\r\n$4\r\nHGET\r\n$#^\r\n^\r\n$5\r\nprice\r\n", .hit = "$#~\r\n~\r\n"},
    {"resp-hgetall", "*2\r\n$7\r\nHGETALL\r\n$#^\r\n^\r\n", .hit = "`"},
    {"memcache", "get ^\r\n", "VALUE ^ 0 #~\r\n~\r\nEND\r\n", .miss = "END\r\n"},
    {"memcache-mget", "^", "VALUE ^ 0 #~\r\n~\r\n", "", "get ", " ", "\r\n",
     .reply_closes = "END\r\n"},
    {"socketmap", "18:t ^,", "35:OK ~,", .miss = "9:NOTFOUND ,"},
    {"http", "GET /v1/tables/t/keys/^ HTTP/1.1\r\nHost: bench\r\n\r\n", "200" HTTP_HIT,
     .miss = "404" HTTP_MISS},
    {"http-gate", "GET /v1/gate/deny/t/header:Key HTTP/1.1\r\nHost: bench\r\nKey: ^\r\n\r\n",
     .hit = "403~"},
    {"http-gate-ip", "GET /v1/gate/deny/t/ip HTTP/1.1\r\nHost: bench\r\nX-Forwarded-For: ^\r\n\r\n",
     .hit = "403~"},
    /* These frames have the lengths of a key of 16 bytes and a value of 32. `!` is a zero byte. */
    {"spop", "!!!\51\3!!!\1\1\1\1m\2\5table\10\1t\3key\10\20^",
     .hit = "!!!\74\147!!!\1\1\1\1\3\2\5found\21\1\3\2\5value\10\40~"},
    {"http-nginx", "GET /^ HTTP/1.1\r\nHost: bench\r\n\r\n", .hit = "200~"},
    {"http-header", "GET / HTTP/1.1\r\nHost: bench\r\nKey: ^\r\n\r\n", .hit = "200~"},
    {"http-batch", "\"^\"", HTTP_HIT, HTTP_MISS, "{\"keys\":[", ",", "]}",
     "200" FIRST_GENERATION ",\"results\":[", ",", "]}"},
    {"http-layered", "GET /v1/tables/t/keys/^ HTTP/1.1\r\nHost: bench\r\n\r\n",
     .hit = "200" LAYERED_HIT},
    {"http-batch-layered", "\"^\"", LAYERED_HIT, HTTP_MISS, "{\"keys\":[", ",", "]}",
     "200" FIRST_GENERATION ",\"results\":[", ",", "]}"},
};

static void add_array(struct buf *out, struct slice cells)
{
    buf_printf(out, "*%zu\r\n", slice_count(cells, '\t') + 1);
    for (struct slice cell; (cell = slice_cut(&cells, '\t')).len > 0;)
        buf_printf(out, "$%zu\r\n%.*s\r\n", cell.len, (int)cell.len, cell.data);
}

/* A backquote stands for the value's cells as an array of RESP. */
static void expand(struct buf *out, const char *pattern, struct slice key, struct slice value)
{
    for (const char *at = pattern; at != NULL && *at != '\0'; at++) {
        if (*at == '#')
            buf_add_number(out, *++at == '^' ? key.len : value.len);
        else if (*at == '`')
            add_array(out, value);
        else if (*at == '^' || *at == '~')
            buf_add(out, *at == '^' ? key : value);
        else
            buf_add_byte(out, (char)(*at == '!' ? '\0' : *at));
    }
}

static void open_list(struct buf *out, const char *pattern, size_t words)
{
    for (const char *at = pattern; at != NULL && *at != '\0'; at++) {
        if (*at == '@')
            buf_add_number(out, words);
        else
            buf_add_byte(out, *at);
    }
}

/* The row at a random place. Skewed, the chance of the nth is about 1/n, as in Zipf's law. */
static struct slice draw_row(struct slice file, bool skewed, uint64_t *random)
{
    double uniform = (double)(random_next(random) >> 11) / 0x1p53;
    size_t at = (size_t)(skewed ? 50 * (pow((double)file.len / 50, uniform) - 1)
                                : uniform * (double)file.len);

    while (at > 0 && file.data[at - 1] != '\n')
        at--;
    file = slice_from(file, at);
    return slice_cut(&file, '\n');
}

static void add_round(struct script *script, const struct dialect *dialect, struct slice file,
                      size_t depth, const char *keys, uint64_t *random)
{
    bool missing = strcmp(keys, "misses") == 0;
    size_t start = script->requests.len;
    char absent[MAX_KEY];
    char head[128];

    open_list(&script->requests, dialect->opens, 1 + depth);
    open_list(&script->replies, dialect->reply_opens, depth);
    for (size_t i = 0; i < depth; i++) {
        struct slice value = draw_row(file, strcmp(keys, "skewed") == 0, random);
        struct slice key = slice_cut(&value, '\t');

        if (missing) {
            copy_bytes(absent, key.data, key.len)[-1] = '_';
            key.data = absent;
        }
        if (i > 0) {
            expand(&script->requests, dialect->joins, key, value);
            expand(&script->replies, dialect->reply_joins, key, value);
        }
        expand(&script->requests, dialect->request, key, value);
        expand(&script->replies, missing ? dialect->miss : dialect->hit, key, value);
    }
    expand(&script->requests, dialect->closes, file, file);
    expand(&script->replies, dialect->reply_closes, file, file);
    if (script->http && dialect->opens != NULL) {
        sprintf(head,
                "POST /v1/tables/t/lookup HTTP/1.1\r\nHost: bench\r\nContent-Length: %zu\r\n\r\n",
                script->requests.len - start);
        buf_insert(&script->requests, start, slice_of(head));
    }
}

struct script script_write(const char *protocol, const char *path, size_t depth, const char *keys,
                           size_t max_lookups)
{
    const struct dialect *dialect = dialects;
    int fd = open(path, O_RDONLY);
    size_t size = (size_t)lseek(fd, 0, SEEK_END);
    struct slice file = {mmap(NULL, size, PROT_READ, MAP_SHARED, fd, 0), size};
    size_t max_rounds = max_lookups / (depth == 1 ? 6 : depth);
    struct script script = {.rounds = calloc(max_rounds + 1, sizeof *script.rounds),
                            .spop = strcmp(protocol, "spop") == 0,
                            .http = protocol[0] == 'h'};
    uint64_t random = 1;

    REQUIRE(file.data != MAP_FAILED && script.rounds != NULL);
    while (strcmp(dialect->name, protocol) != 0)
        REQUIRE(++dialect < dialects + COUNT_OF(dialects));
    script.requests_per_round = dialect->opens != NULL ? 1 : depth;
    while (script.count < max_rounds && script.replies.len < MAX_BYTES) {
        add_round(&script, dialect, file, depth, keys, &random);
        script.rounds[++script.count] = (struct round){script.requests.len, script.replies.len};
    }
    REQUIRE(!script.requests.failed && !script.replies.failed);
    munmap((void *)file.data, size);
    close(fd);
    return script;
}
