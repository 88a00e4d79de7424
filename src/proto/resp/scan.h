/* The commands that list keys. */
#pragma once

#include "proto/resp/wire.h"

resp_handler resp_scan, resp_hscan, resp_sscan;
