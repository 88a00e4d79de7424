/* YAML to JSON, as a stream. */
#pragma once

#include "source/io/window.h"

/*
 * Stacks a filter on the window that gives the document as JSON, with every scalar as a string.
 * Each value stays on the line that it has in the file, and the filter fails only once it has
 * delivered the lines before the fault, so that the reader can name any line.
 */
bool yaml_convert_window(struct window *window, struct error *error);
