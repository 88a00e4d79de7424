/* The options of the tables that are made of other tables. */
#pragma once

#include "config/config.h"
#include "table/layers.h"

/* Fails if the table has options for layers together with others, or without `layers`. */
bool layers_check_options(const struct table_config *table, struct error *error);

/* Fails if a member is unknown, or if layers make a cycle or pass their limits. */
bool layers_check(const struct config *config, struct error *error);
bool layers_check_one(const struct config *config, const struct table_config *table,
                      struct error *error);

/* Fills in all but the members' tables. The configuration must have passed that check. */
void layers_describe(const struct table_config *table, struct layers *layers);

/* Whether two layered tables have the same members and options. */
bool layers_are_same(const struct table_config *a, const struct table_config *b);
