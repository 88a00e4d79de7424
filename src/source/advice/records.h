/* The options that would find the key of a JSON record which seems to have none. */
#pragma once

#include "source/json/members.h"

/* Room for the value of such an option. */
struct key_list {
    char text[256];
};

/* Gives the next finding that remedy, and returns it in words. Returns NULL if there is none. */
const char *advise_on_missing_key(struct json_members *members, struct key_list *room);
