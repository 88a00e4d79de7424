/* From an open source to a dictionary, by the table's options. */
#pragma once

#include "catalog/shard.h"
#include "match/dictionary.h"
#include "source/source.h"
#include "table/key_counter.h"

/* Set the first six members and zero the rest. */
struct build {
    const struct table_config *config;
    const struct shard *shard; /* NULL if every key is ours */
    struct dictionary *live;   /* NULL unless this is a reload */
    struct progress *progress;
    struct source *source;
    struct error *error;

    struct build_report report;
    struct dictionary_builder *builder;
    struct key_counter elsewhere; /* the keys of other shards, as far as min-keys needs them */
    bool has_warned;
};

/* Call build_free() whatever the outcome. */
struct dictionary *build_dictionary(struct build *build);

void build_free(struct build *build);

/* Whether the source is a snapshot of version 1 whose checksums are right. */
bool is_intact_snapshot(struct source *source, struct progress *progress);
