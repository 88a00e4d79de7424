#include "source/formats/formats.h"

const struct format *format_at(size_t number)
{
#define X(name) &name##_format,
    static const struct format *const formats[] = {FORMATS(X)};
#undef X

    return number < COUNT_OF(formats) ? formats[number] : NULL;
}

const struct format *format_by_extension(const char *path)
{
    const struct format *format;

    for (size_t i = 0; (format = format_at(i)) != NULL; i++)
        if (format->extensions != NULL && path_ends_with(path, format->extensions))
            break;
    return format;
}

const struct format *format_usual_for(const char *path)
{
    const struct format *format;

    for (size_t i = 0; (format = format_at(i)) != NULL; i++)
        if (format->usual_extensions != NULL && path_ends_with(path, format->usual_extensions))
            break;
    return format;
}

enum guess format_guess(const struct sample *sample, bool binary, const struct format **format)
{
    enum guess guess = GUESS_NO;

    for (size_t i = 0; guess == GUESS_NO && (*format = format_at(i)) != NULL; i++)
        if ((*format)->binary == binary && (*format)->guess != NULL &&
            ((*format)->usual_extensions == NULL || *format == format_usual_for(sample->path)))
            guess = (*format)->guess(sample);
    return guess;
}
