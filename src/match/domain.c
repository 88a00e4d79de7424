/* A host name is matched by a row for itself or for a parent. */
#include "match/probes/host.h"
#include "match/probes/names.h"

const struct probe_kind domain_kind = {
    .match =
        {
            .name = "domain",
            .store = &probe_store,
            .hashes = true,
            .has_exceptions = true,
            .rules = ALL_RULES,
            .accepts = HAVE_IDN2 ? NULL : host_is_readable,
            .accepted = "ASCII, which this build of phfd needs",
        },
    .store_key = names_store_key,
    .show_key = names_show_key,
    .list_candidates = names_list_for_host,
};
