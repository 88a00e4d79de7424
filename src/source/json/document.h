/* The rows of one JSON document: an object of keys and values, or an array of keys or records. */
#pragma once

#include "source/reader.h"

/* `converted` says that the JSON was made from another format, which errors should not blame. */
bool json_read_document(struct reader *reader, bool converted);
