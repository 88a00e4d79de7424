/* JSON Lines: an object a line. */
#pragma once

#include "source/reader.h"

bool jsonl_read(struct reader *reader);
