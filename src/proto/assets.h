/* Files of this folder, compiled in by the Makefile. Each ends with a NUL. */
#pragma once

extern const unsigned char status_html[];
extern const unsigned char openapi_json[];
