/* Text files that people hand to phfd by mistake, and that no format reads sensibly. */
#pragma once

#include "source/reader.h"

/* Fails, saying what the file is, if the reader's window shows the start of one. */
bool refuse_if_not_a_table(struct reader *reader);
