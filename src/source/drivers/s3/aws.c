#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "source/drivers/s3/requests.h"
#include "source/ini.h"
#include "source/sample.h"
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

/* One of the two shared files. */
struct settings_file {
    struct buf text;
    bool is_config; /* it has [profile NAME] where the other has [NAME] */
};

struct profile {
    struct settings_file credentials, config;
    const char *name;
    struct arena *strings;
    bool is_found, has_failed;
};

static bool is_section(struct slice title, const char *kind, const char *name)
{
    if (kind == NULL || (strcmp(kind, "profile") == 0 && slice_equal(title, SLICE("default"))))
        return slice_equal(title, slice_of(name));
    if (!slice_equal(take_word(&title), slice_of(kind)))
        return false;
    title = slice_trim(title);
    if (title.len >= 2 && slice_has(SLICE("\"'"), title.data[0]) &&
        slice_end(title)[-1] == title.data[0])
        title = (struct slice){title.data + 1, title.len - 2};
    return slice_equal(title, slice_of(name));
}

/* Where a setting stands. One that has a parent is indented below that. */
struct setting_place {
    const char *kind, *section, *parent, *name;
};

/* Returns NULL if it is not set. */
static const char *find(struct profile *profile, const struct settings_file *file,
                        struct setting_place place)
{
    struct slice parent = SLICE("");
    size_t indent = SIZE_MAX;
    bool is_inside = false;

    for (struct ini ini = {.rest = buf_slice(&file->text)}; ini_next(&ini);) {
        bool is_nested = ini.indent > indent;

        if (ini.kind == INI_SECTION)
            profile->is_found |= is_inside = is_section(ini.name, place.kind, place.section);
        if (!is_nested || ini.kind == INI_SECTION) {
            indent = ini.kind == INI_SECTION ? SIZE_MAX : ini.indent;
            parent = ini.name;
        }
        if (!is_inside || ini.kind != INI_SETTING || ini.value.len == 0 ||
            !slice_equal_nocase(ini.name, slice_of(place.name)) ||
            (place.parent != NULL
                 ? !is_nested || !slice_equal_nocase(parent, slice_of(place.parent))
                 : is_nested))
            continue;

        char *copy = arena_alloc(profile->strings, ini.value.len + 1);
        profile->has_failed |= copy == NULL;
        return copy != NULL ? memcpy(copy, ini.value.data, ini.value.len) : NULL;
    }
    return NULL;
}

static const char *in_file(struct profile *profile, const struct settings_file *file,
                           const char *name)
{
    return find(
        profile, file,
        (struct setting_place){file->is_config ? "profile" : NULL, profile->name, NULL, name});
}

/* `set` is what the environment says, which comes first. */
static const char *setting(struct profile *profile, const char *set, const char *name)
{
    set = set != NULL ? set : in_file(profile, &profile->credentials, name);
    return set != NULL ? set : in_file(profile, &profile->config, name);
}

/* A file need not be there, and a tilde stands for the home folder. */
static bool read_file(const char *path_variable, const char *usual, struct buf *text,
                      struct error *error)
{
    const char *named =
        variable(path_variable, NULL) != NULL ? variable(path_variable, NULL) : usual;
    const char *home = slice_starts(slice_of(named), SLICE("~/")) ? variable("HOME", NULL) : NULL;
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%s%s", home != NULL ? home : "", named + (home != NULL));
    return (access(path, F_OK) != 0 && (errno == ENOENT || named == usual)) ||
           source_read_text(path, text, error);
}

/* The three parts belong together, so they come from the first place that has the key. */
static void find_credentials(struct profile *profile, struct aws_settings *settings)
{
    const struct settings_file *files[] = {&profile->credentials, &profile->config};

    if ((settings->key_id = variable("AWS_ACCESS_KEY_ID", NULL)) != NULL) {
        settings->secret = variable("AWS_SECRET_ACCESS_KEY", NULL);
        settings->token = variable("AWS_SECURITY_TOKEN", "AWS_SESSION_TOKEN");
    }
    for (size_t i = 0; settings->key_id == NULL && i < COUNT_OF(files); i++) {
        if ((settings->key_id = in_file(profile, files[i], "aws_access_key_id")) != NULL) {
            settings->secret = in_file(profile, files[i], "aws_secret_access_key");
            settings->token = in_file(profile, files[i], "aws_session_token");
        }
    }
}

static const char *find_endpoint(struct profile *profile)
{
    const char *ignores = setting(profile, variable("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS", NULL),
                                  "ignore_configured_endpoint_urls");
    const char *services = setting(profile, NULL, "services");
    const char *endpoint = variable("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL");

    if (endpoint == NULL && services != NULL)
        endpoint = find(profile, &profile->config,
                        (struct setting_place){"services", services, "s3", "endpoint_url"});
    return ignores != NULL && slice_is_one_of(slice_of(ignores), "true")
               ? NULL
               : setting(profile, endpoint, "endpoint_url");
}

/* Returns NULL, or a setting by which AWS's tools would get other credentials or go elsewhere. */
static const char *find_unsupported(struct profile *profile, const struct aws_settings *settings)
{
    static const char *const names[] = {"role_arn", "sso_session", "sso_start_url",
                                        "credential_process"};
    const char *fips =
        setting(profile, variable("AWS_USE_FIPS_ENDPOINT", NULL), "use_fips_endpoint");

    for (size_t i = 0; variable("AWS_ACCESS_KEY_ID", NULL) == NULL && i < COUNT_OF(names); i++)
        if (setting(profile, NULL, names[i]) != NULL &&
            (i + 1 < COUNT_OF(names) || settings->key_id == NULL))
            return names[i];
    return fips != NULL && slice_is_one_of(slice_of(fips), "true") ? "use_fips_endpoint" : NULL;
}

/* These go into headers and host names. */
static bool is_one_word(const char *text, const char *other_bytes)
{
    for (; text != NULL && *text != '\0'; text++)
        if (*text <= ' ' || *text > '~' || strchr(other_bytes, *text) != NULL)
            return false;
    return true;
}

static bool check(const struct aws_settings *settings, struct error *error)
{
    if (settings->key_id != NULL && settings->secret == NULL)
        return error_set(error, "there is an access key, but no secret beside it; set "
                                "AWS_SECRET_ACCESS_KEY, or aws_secret_access_key in the same file");
    if (!is_one_word(settings->key_id, "") || !is_one_word(settings->token, ""))
        return error_set(error, "the access key or the session token holds a blank or a control "
                                "character; copy it again");
    return is_one_word(settings->region, ":/?#@.\\") ||
           error_set(error, "%s is no region; set AWS_REGION to one such as eu-west-1",
                     QUOTED(slice_of(settings->region)));
}

static bool take_profile(struct profile *profile, struct aws_settings *settings,
                         struct error *error)
{
    find_credentials(profile, settings);
    settings->region = setting(profile, variable("AWS_REGION", "AWS_DEFAULT_REGION"), "region");
    settings->region = settings->region != NULL ? settings->region : DEFAULT_REGION;
    settings->ca_file = setting(profile, variable("AWS_CA_BUNDLE", NULL), "ca_bundle");
    settings->endpoint = find_endpoint(profile);

    const char *unsupported = find_unsupported(profile, settings);
    if (profile->has_failed)
        return error_no_memory(error);
    if (!profile->is_found && strcmp(profile->name, "default") != 0)
        return error_set(error,
                         "there is no profile %s in AWS's shared files; check AWS_PROFILE, "
                         "AWS_CONFIG_FILE and AWS_SHARED_CREDENTIALS_FILE",
                         QUOTED(slice_of(profile->name)));
    return unsupported == NULL ? check(settings, error)
                               : error_set(error,
                                           "phfd cannot follow %s, which is set for the profile "
                                           "%s; set command = aws s3 cp URL - in place of file",
                                           unsupported, QUOTED(slice_of(profile->name)));
}

/* AWS's own tools disagree on which of the two variables for the profile comes first. */
bool aws_settings_read(struct aws_settings *settings, struct error *error)
{
    const char *name = variable("AWS_PROFILE", "AWS_DEFAULT_PROFILE");
    struct profile profile = {
        .config.is_config = true, .name = name != NULL ? name : "default", &settings->strings};

    if (name != NULL && strcmp(name, variable("AWS_DEFAULT_PROFILE", "AWS_PROFILE")) != 0)
        return error_set(error, "AWS_PROFILE and AWS_DEFAULT_PROFILE differ; set only one");

    bool good = read_file("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials",
                          &profile.credentials.text, error) &&
                read_file("AWS_CONFIG_FILE", "~/.aws/config", &profile.config.text, error) &&
                take_profile(&profile, settings, error);
    buf_free(&profile.credentials.text);
    buf_free(&profile.config.text);
    return good;
}
