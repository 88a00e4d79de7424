#include "source/ini.h"

bool ini_is_blank_or_comment(struct slice text)
{
    text = slice_trim_left(text);
    return text.len == 0 || text.data[0] == '#' || text.data[0] == ';';
}

static void split_line(struct ini *ini)
{
    struct slice line = ini->line;
    bool is_section = line.data[0] == '[';
    size_t end = 0;

    while (end < line.len && !slice_has(is_section ? SLICE("]") : SLICE("=:"), line.data[end]))
        end++;
    ini->kind = end == line.len ? INI_UNREADABLE : is_section ? INI_SECTION : INI_SETTING;
    ini->name = slice_trim(slice_between(line.data + is_section, line.data + end));
    ini->value = slice_trim(slice_from(line, MIN(end + 1, line.len)));
    for (size_t i = 0; i < line.len; i++)
        if ((uint8_t)line.data[i] < ' ' && line.data[i] != '\t')
            ini->kind = INI_UNREADABLE;
}

bool ini_next(struct ini *ini)
{
    while (ini->rest.len > 0) {
        struct slice line = slice_cut(&ini->rest, '\n');

        ini->line = slice_trim(line);
        ini->indent = (size_t)(ini->line.data - line.data);
        ini->number++;
        if (!ini_is_blank_or_comment(ini->line)) {
            split_line(ini);
            return true;
        }
    }
    return false;
}
