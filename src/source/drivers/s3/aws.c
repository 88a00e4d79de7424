#include "source/drivers/s3/aws.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "source/source.h"

#define DEFAULT_REGION "us-east-1"

/* Returns NULL if neither is set, or both are empty. The second name may be NULL. */
static const char *variable(const char *name, const char *other_name)
{
    const char *value = getenv(name);

    if ((value == NULL || *value == '\0') && other_name != NULL)
        value = getenv(other_name);
    return value != NULL && *value != '\0' ? value : NULL;
}

/* The file of settings has [profile NAME] where that of credentials has [NAME]. */
static bool is_section_of(struct slice line, const char *profile)
{
    struct slice rest = slice_from(line, 1);
    struct slice title = slice_trim(slice_cut(&rest, ']'));

    if (slice_starts(title, SLICE("profile ")))
        title = slice_trim(slice_from(title, strlen("profile ")));
    return slice_equal(title, slice_of(profile));
}

static const char **place_for(struct aws_settings *settings, struct slice name)
{
    static const char *const names[] = {"aws_access_key_id", "aws_secret_access_key",
                                        "aws_session_token", "region", "endpoint_url"};
    const char **places[] = {&settings->key_id, &settings->secret, &settings->token,
                             &settings->region, &settings->endpoint};

    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (slice_equal_nocase(name, slice_of(names[i])))
            return places[i];
    return NULL;
}

/* inih would cut a session token short. What is set already stays. */
static bool take_profile(struct aws_settings *settings, struct slice text, const char *profile)
{
    bool is_ours = false;

    while (text.len > 0) {
        struct slice value = slice_trim(slice_cut(&text, '\n'));

        if (slice_starts(value, SLICE("[")))
            is_ours = is_section_of(value, profile);

        const char **place = place_for(settings, slice_trim(slice_cut(&value, '=')));
        value = slice_trim(value);
        if (!is_ours || place == NULL || *place != NULL || value.len == 0)
            continue;

        char *copy = arena_alloc(&settings->strings, value.len + 1);
        if (copy == NULL)
            return false;
        *place = memcpy(copy, value.data, value.len);
    }
    return true;
}

/* A file in the home folder need not be there. One that a variable names must. */
static bool read_file(struct aws_settings *settings, const char *path_variable, const char *name,
                      const char *profile, struct error *error)
{
    const char *path = variable(path_variable, NULL);
    const char *home = variable("HOME", NULL);
    char usual[PATH_MAX];
    struct buf text = {0};

    snprintf(usual, sizeof usual, "%s/.aws/%s", home != NULL ? home : "", name);
    if (path == NULL && (home == NULL || access(usual, F_OK) != 0))
        return true;

    bool read = source_read_text(path != NULL ? path : usual, &text, error) &&
                (take_profile(settings, buf_slice(&text), profile) || error_no_memory(error));
    buf_free(&text);
    return read;
}

/* These go into headers and host names. */
static bool is_one_word(const char *text, const char *other_bytes)
{
    for (; text != NULL && *text != '\0'; text++)
        if (*text <= ' ' || *text > '~' || strchr(other_bytes, *text) != NULL)
            return false;
    return true;
}

static bool check(const struct aws_settings *settings, const char *profile, struct error *error)
{
    if (settings->key_id == NULL || settings->secret == NULL)
        return error_set(error,
                         "there are no credentials for the profile %s; set AWS_ACCESS_KEY_ID and "
                         "AWS_SECRET_ACCESS_KEY, or AWS_SHARED_CREDENTIALS_FILE; for a role, set "
                         "command = aws s3 cp URL -",
                         QUOTED(slice_of(profile)));
    if (!is_one_word(settings->key_id, "") || !is_one_word(settings->token, ""))
        return error_set(error, "the access key or the session token holds a blank or a control "
                                "character; copy it again");
    return is_one_word(settings->region, ":/?#@.\\") ||
           error_set(error, "%s is no region; set AWS_REGION to one such as eu-west-1",
                     QUOTED(slice_of(settings->region)));
}

bool aws_settings_read(struct aws_settings *settings, struct error *error)
{
    const char *profile = variable("AWS_PROFILE", NULL);

    profile = profile != NULL ? profile : "default";
    settings->region = variable("AWS_REGION", "AWS_DEFAULT_REGION");
    settings->endpoint = variable("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL");
    if (!read_file(settings, "AWS_SHARED_CREDENTIALS_FILE", "credentials", profile, error) ||
        !read_file(settings, "AWS_CONFIG_FILE", "config", profile, error))
        return false;

    /* The three parts of the credentials belong together. */
    if (variable("AWS_ACCESS_KEY_ID", NULL) != NULL) {
        settings->key_id = variable("AWS_ACCESS_KEY_ID", NULL);
        settings->secret = variable("AWS_SECRET_ACCESS_KEY", NULL);
        settings->token = variable("AWS_SESSION_TOKEN", NULL);
    }
    if (settings->region == NULL)
        settings->region = DEFAULT_REGION;
    return check(settings, profile, error);
}
