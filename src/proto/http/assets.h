/* The status page and the API description, which the Makefile compiles in. Each ends with a NUL. */
#pragma once

extern const unsigned char status_html[];
extern const unsigned char openapi_json[];
