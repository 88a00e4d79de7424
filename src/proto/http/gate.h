/*
 * /v1/gate/MODE/TABLE/FROM, which answers a proxy's question about a visitor with a status.
 *
 * Such a request has the visitor's own method, headers and declared body, and none of those may
 * change the answer. llhttp would refuse some of them, and would wait for the body. So the gate
 * reads the head itself, and takes from it only what it needs.
 */
#pragma once

#include "proto/session.h"

enum gate_sight {
    GATE_NO,
    GATE_YES,
    GATE_MAYBE, /* too little has come to tell */
};

enum gate_sight gate_sees_request(struct slice input);

/* This is the protocol's take() for such a request. */
size_t gate_take(struct session *session, struct slice input);
