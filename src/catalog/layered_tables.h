/* Giving a view its layered tables, which thus change in the same swap as their members. */
#pragma once

#include "catalog/view.h"
#include "config/config.h"

/* Call this once the view has its other tables. Returns false when memory has run out. */
bool view_add_layered(struct view *view, const struct view *before, const struct config *config,
                      size_t workers);

/*
 * Adds a line for each layer whose columns or types are not those of the last. `columns` has each
 * layer's, or NULL where they are not known.
 */
void layers_warn_of_columns(const struct layers *layers, const struct columns *const *columns,
                            struct findings *warnings);
