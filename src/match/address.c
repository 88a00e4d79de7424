#include "match/address.h"

#include <arpa/inet.h>

bool is_ip_address(struct slice text)
{
    char copy[INET6_ADDRSTRLEN];
    struct in6_addr bytes;

    if (text.len >= sizeof copy || slice_has(text, '\0'))
        return false;
    *copy_bytes(copy, text.data, text.len) = '\0';
    return inet_pton(slice_has(text, ':') ? AF_INET6 : AF_INET, copy, &bytes) == 1;
}
