/* Downloading one object from an S3 bucket, or a folder of parts. */
#pragma once

#include "source/fetch/transfer.h"

/* The transfer is open. *changed is false if the bucket still has the known version. */
bool bucket_fetch(struct transfer *transfer, bool *changed);
