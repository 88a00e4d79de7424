#include <hiredis/hiredis.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv)
{
    if (argc != 5)
        return 2;

    redisContext *client = redisConnect("127.0.0.1", (int)strtol(argv[3], NULL, 10));
    const redisReply *reply =
        redisCommand(client, strcmp(argv[2], "one") == 0 ? "GET %s" : "MGET %s", argv[4]);
    if (reply != NULL && reply->type == REDIS_REPLY_ARRAY)
        reply = reply->element[0];
    if (reply == NULL || reply->type == REDIS_REPLY_ERROR)
        puts("error");
    else
        puts(reply->type == REDIS_REPLY_NIL ? "miss" : reply->str);
    return 0;
}
