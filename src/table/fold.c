#include "base/scan.h"
#include "base/utf8.h"
#include "table/match.h"

#define DOTLESS_I 0x131

const char *fold_name(size_t fold)
{
    static const char *const names[] = {"no", "ascii", "unicode"};

    return fold < COUNT_OF(names) ? names[fold] : NULL;
}

/* The Latin letters that Unicode folds to several. */
static const char *spell_out(uint32_t code)
{
    static const char *const ligatures[] = {"ff", "fi", "fl", "ffi", "ffl", "st", "st"};

    if (code == 0xdf || code == 0x1e9e)
        return "ss";
    if (code == 0x130)
        return "i\xcc\x87";
    return code - 0xfb00 < COUNT_OF(ligatures) ? ligatures[code - 0xfb00] : NULL;
}

static struct slice fold_char(uint32_t code, char out[UTF8_MAX])
{
    const char *several = spell_out(code);

    if (several != NULL)
        return slice_of(several);

    return (struct slice){out, utf8_write(code != DOTLESS_I ? small_letter(code) : code, out)};
}

/* Takes from *key as much as fits, and returns the length of the result. */
static size_t fold_unicode(struct slice *key, char out[MAX_KEY])
{
    size_t len = 0;

    for (struct slice rest = *key; rest.len > 0; *key = rest) {
        char room[UTF8_MAX];
        struct slice folded = {rest.data, 1};

        if (utf8_char_len(rest) > 0)
            folded = fold_char(utf8_take(&rest), room);
        else
            rest = slice_from(rest, 1);
        if (len + folded.len > MAX_KEY)
            break;
        memcpy(out + len, folded.data, folded.len);
        len += folded.len;
    }
    return len;
}

struct slice fold_key(enum fold fold, struct slice key, char out[MAX_KEY])
{
    if (fold == FOLD_NONE || key.len > MAX_KEY)
        return key;
    if (fold == FOLD_UNICODE && !is_plain(key) && utf8_valid(key)) {
        struct slice rest = key;
        size_t len = fold_unicode(&rest, out);

        if (rest.len == 0)
            return (struct slice){out, len};
    }
    slice_lower(key, out);
    return (struct slice){out, key.len};
}

struct slice fold_start(enum fold fold, struct slice key, char out[MAX_KEY])
{
    if (fold != FOLD_UNICODE || is_plain(key))
        return fold_key(fold, key, out);
    return (struct slice){out, fold_unicode(&key, out)};
}
