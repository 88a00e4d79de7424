#include "source/reading.h"

#include "base/utf8.h"
#include "source/names.h"

const char *reading_trait_name(size_t trait)
{
    return (const char *[]){"format", "delimiter", "encoding"}[trait];
}

void reading_set(struct file_reading *reading, size_t trait, struct slice text, bool is_detected)
{
    struct reading_trait *place = &reading->traits[trait];

    /* The text goes into JSON, and a delimiter that a file declares may be any byte. */
    text.len = utf8_valid_len((struct slice){text.data, MIN(text.len, sizeof place->text - 1)});
    *copy_bytes(place->text, text.data, text.len) = '\0';
    place->is_detected = is_detected;
}

bool reading_has_changed(const struct file_reading *before, const struct file_reading *now,
                         struct error *change)
{
    for (size_t trait = 0; trait < READ_TRAITS; trait++) {
        struct slice old = slice_of(before->traits[trait].text);
        struct slice new = slice_of(now->traits[trait].text);

        if (now->traits[trait].is_detected && old.len > 0 && new.len > 0 &&
            !slice_equal_nocase(old, new)) {
            error_format(change, "the %s is now detected as %s, but was %s for the served data",
                         reading_trait_name(trait), QUOTED(new), QUOTED(old));
            return true;
        }
    }
    return false;
}

static void warn_of_columns(struct slice before, struct slice now, struct findings *warnings)
{
    enum {
        MAX_NAMED = 5
    };
    struct name_list kept = {0};
    struct error names = {0};
    size_t gone = 0;

    while (now.len > 0)
        name_list_add(&kept, slice_cut(&now, '\n'));
    name_list_index(&kept);
    while (before.len > 0 && !kept.slices.failed && gone < MAX_NAMED) {
        struct slice name = slice_cut(&before, '\n');

        if (!name_list_has(&kept, name))
            error_format(&names, "%s%s%s", names.text, gone++ > 0 ? " and " : "", QUOTED(name));
    }
    name_list_free(&kept);
    if (gone > 0)
        findings_warn(warnings,
                      "the served data had the column %s, which this file lacks or has renamed; "
                      "check what writes the file, and the programs that read the values",
                      names.text);
}

void reading_warn_of_changes(const struct file_reading *before, const struct file_reading *now,
                             struct findings *warnings)
{
    struct error change;

    if (reading_has_changed(before, now, &change))
        findings_warn(warnings, "%s; check the file, or set that option", change.text);
    else if (now->columns[0] != '\0')
        warn_of_columns(slice_of(before->columns), slice_of(now->columns), warnings);
}

void reading_name_value(struct file_reading *reading, struct slice name)
{
    utf8_printable(name, reading->value_name, sizeof reading->value_name);
}
