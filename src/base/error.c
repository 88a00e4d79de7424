#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/utf8.h"

void error_format(struct error *error, const char *format, ...)
{
    struct error raw; /* an argument may be error->text itself */
    va_list args;

    va_start(args, format);
    vsnprintf(raw.text, sizeof raw.text, format, args);
    va_end(args);
    utf8_printable(slice_of(raw.text), error->text, sizeof error->text);
}

struct quoted quote_slice(struct slice text)
{
    struct quoted quoted;
    char shown[sizeof quoted.text - sizeof "''..."];
    size_t taken = utf8_printable(text, shown, sizeof shown);

    snprintf(quoted.text, sizeof quoted.text, "'%s%s'", shown, taken < text.len ? "..." : "");
    return quoted;
}
