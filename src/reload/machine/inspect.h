/* What the state machine shows of its state. */
#pragma once

#include "reload/machine/types.h"

struct machine;

bool machine_is_ready(const struct machine *machine);

/* Whether any request is unanswered. */
bool machine_is_busy(const struct machine *machine);

/* These are the tables that are being served. There are none until the machine is ready. */
size_t machine_table_count(const struct machine *machine);
struct table_status machine_table(const struct machine *machine, size_t number);

/* The configuration whose layered tables go with those. It is NULL until the machine is ready. */
const struct config *machine_layered_tables(const struct machine *machine);

/* Adds every failure whose cause is still there. */
void machine_list_failures(const struct machine *machine, struct findings *failures);

struct save_status machine_save_status(const struct machine *machine);

/* The token in force for one of the layered tables, or NULL. */
const char *machine_layered_token_file(const struct machine *machine,
                                       const struct table_config *table);
