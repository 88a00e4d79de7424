/* What the loader needs from the program that it runs in. */
#pragma once

#include "catalog/view.h"
#include "reload/reload.h"

struct tls_context;

struct loader_hooks {
    void *context;

    /* Loads the certificates. It is called on a thread that may block. */
    struct tls_context *(*load_tls)(const struct server_config *server, struct error *error);

    /*
     * The rest are called on the loader's thread. This one puts certificates to use, or frees them.
     */
    void (*take_tls)(void *context, struct tls_context *tls, bool use);

    /* Tells the workers that there is a new view, or that a reload has finished. */
    void (*wake)(void *context);

    /* Reports a reload or a rollback. If the view is not ready, the first load has failed. */
    void (*finished)(void *context, const struct reload *reload, const struct view *view);
};
