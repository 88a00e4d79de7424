/* Recognising files that are not text, so that the error can say what they are. */
#pragma once

#include "base/error.h"

/* Fails, saying what the file is, if its first bytes give it away. */
bool refuse_known_binary(struct slice start, struct error *error);

/* Fails if the bytes cannot be text in an encoding that contains ASCII. */
bool refuse_unknown_binary(struct slice start, struct error *error);
