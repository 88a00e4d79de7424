/* Judging the response at the end of the redirects. */
#pragma once

#include "source/fetch/transfer.h"

/* Fails unless the response holds a whole file. Otherwise it fills in the version, but for its
 * place. */
bool response_accept(const struct transfer *transfer, struct download *download);
