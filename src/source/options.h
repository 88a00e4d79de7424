/* The options that say how a file is to be read. */
#pragma once

/* A yes-or-no option whose default depends on the format. */
enum choice {
    CHOICE_UNSET,
    CHOICE_NO,
    CHOICE_YES,
};

/* When it is zeroed, every option has its default. */
struct source_options {
    char *format;
    char *key;
    char *value;
    char *encoding;
    char *records;
    char delimiter;
    enum choice header;
    enum choice quotes;
    enum choice trim;
};
