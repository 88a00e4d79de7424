/* Files that people hand to phfd by mistake, recognised so that the error can say what they are. */
#pragma once

#include "source/reader.h"

/* Fails, saying what the file is, if the reader's window shows the start of such a text. */
bool refuse_if_not_a_table(struct reader *reader);

/* Fails, saying what the file is, if its first bytes give it away. */
bool refuse_known_binary(struct slice start, bool has_format, struct error *error);

/* Fails if the bytes cannot be text in an encoding that contains ASCII. */
bool refuse_unknown_binary(struct slice start, struct error *error);
