#include <assert.h>

#include "config/options/options.h"

/* Levenshtein's distance, ignoring letter case and taking '_' for '-'. */
static size_t distance(struct slice typed, const char *name)
{
    size_t costs[32];
    size_t len = strlen(name);

    assert(len < COUNT_OF(costs));
    for (size_t k = 0; k <= len; k++)
        costs[k] = k;
    for (size_t i = 0; i < typed.len; i++) {
        int c = typed.data[i] == '_' ? '-' : ascii_lower(typed.data[i]);
        size_t diagonal = costs[0]++;

        for (size_t k = 1; k <= len; k++) {
            size_t changed = diagonal + (c != name[k - 1]);

            diagonal = costs[k];
            costs[k] = MIN(changed, MIN(costs[k], costs[k - 1]) + 1);
        }
    }
    return costs[len];
}

struct nearest {
    const char *name;
    size_t distance;
    enum section section;
    struct option_target target;
};

static void consider(struct nearest *nearest, struct slice typed, struct nearest candidate)
{
    candidate.distance = distance(typed, candidate.name);
    if (candidate.distance < nearest->distance)
        *nearest = candidate;
}

static struct nearest find_nearest(struct slice typed, unsigned sections, service_list services)
{
    struct nearest nearest = {.name = "help", .distance = SIZE_MAX};

    for (size_t i = 0; (sections & SECTION_SERVER) && services != NULL && services[i] != NULL; i++)
        consider(&nearest, typed,
                 (struct nearest){services[i]->name, 0, SECTION_SERVER, {NULL, i}});

    const struct option *option;
    for (size_t i = 0; (option = option_at(i)) != NULL; i++)
        if (sections & option->section)
            consider(&nearest, typed,
                     (struct nearest){option->name, 0, option->section, {option, 0}});
    return nearest;
}

/* These are what other programs call things for which phfd has an option of another name. */
static const char *remedy_for(struct slice name)
{
    static const struct {
        const char *names, *remedy;
    } known[] = {
        {"port host bind listen address addr",
         "each protocol takes an address, as in --http 127.0.0.1:8080 or --line 127.0.0.1:7400"},
        {"separator sep", "use delimiter"},
        {"column field", "use key or value"},
        {"password token auth", "use token-file"},
        {"redis", "Redis clients have the listener resp, as in --resp 127.0.0.1:6379"},
        {"postfix", "Postfix has the listener socketmap"},
        {"haproxy spoe", "HAProxy has the listener spop"},
        {"workers", "use threads"},
        {"ignore-case", "use fold-case"},
    };

    for (size_t i = 0; i < COUNT_OF(known); i++)
        if (slice_is_one_of(name, known[i].names))
            return known[i].remedy;
    return NULL;
}

bool option_find(struct slice name, unsigned sections, service_list services,
                 struct option_target *target, struct error *error)
{
    struct nearest nearest = find_nearest(name, sections, services);
    struct nearest elsewhere = find_nearest(name, ~sections, services);

    *target = nearest.target;
    if (nearest.distance == 0)
        return true;
    if (elsewhere.distance == 0)
        return error_set(error, "unknown option %s here; it belongs to %s", QUOTED(name),
                         elsewhere.section == SECTION_SERVER ? "[server]" : "[table NAME]");
    if (remedy_for(name) != NULL)
        return error_set(error, "unknown option %s; %s", QUOTED(name), remedy_for(name));
    if (2 * nearest.distance > MAX(name.len, strlen(nearest.name)))
        return error_set(error, "unknown option %s; --help lists them", QUOTED(name));
    return error_set(error, "unknown option %s; the nearest is '%s'", QUOTED(name), nearest.name);
}
