#include "base/findings.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/log.h"

/* A finding's strings follow it in its block. */
void findings_add(struct findings *findings, struct finding finding)
{
    const char **strings[2 + MAX_REMEDY_OPTIONS] = {&finding.text, &finding.place};
    size_t size = sizeof finding;

    for (size_t i = 0; i < MAX_REMEDY_OPTIONS; i++)
        strings[2 + i] = &finding.remedy.options[i].value;
    for (size_t i = 0; i < COUNT_OF(strings); i++)
        size += *strings[i] != NULL ? strlen(*strings[i]) + 1 : 0;

    struct finding *copy = malloc(size);
    if (copy == NULL) {
        findings->failed = true;
        return;
    }

    char *at = (char *)(copy + 1);
    for (size_t i = 0; i < COUNT_OF(strings); i++) {
        const char *text = *strings[i];

        if (text != NULL) {
            *strings[i] = at;
            at = stpcpy(at, text) + 1;
        }
    }
    *copy = finding;
    copy->next = NULL;
    *(findings->count++ > 0 ? &findings->last->next : &findings->first) = copy;
    findings->last = copy;
}

void findings_warn(struct findings *findings, const char *format, ...)
{
    struct error warning;
    va_list args;

    va_start(args, format);
    vsnprintf(warning.text, sizeof warning.text, format, args);
    va_end(args);
    findings_add(findings, (struct finding){SEVERITY_WARNING, .text = warning.text});
}

void findings_add_all(struct findings *findings, const struct findings *more,
                      enum severity severity)
{
    EACH_FINDING (finding, more)
        if (finding->severity == severity)
            findings_add(findings, *finding);
    findings->failed |= more->failed;
}

size_t findings_count_like(const struct findings *findings, const struct finding *finding)
{
    size_t count = 0;

    EACH_FINDING (other, findings)
        count += other->line == finding->line && strcmp(other->text, finding->text) == 0;
    return count;
}

struct error finding_shown(const struct finding *finding)
{
    struct error shown = {0};

    if (finding->place != NULL)
        error_format(&shown, "%s: ", finding->place);
    if (finding->line != 0)
        error_format(&shown, "%sline %" PRIu64 ": ", shown.text, finding->line);
    error_format(&shown, "%s%s", shown.text, finding->text);
    return shown;
}

void findings_log(const struct findings *findings, enum severity severity, const char *about)
{
    EACH_FINDING (finding, findings)
        if (finding->severity == severity)
            log_warning("%s%s%s", about != NULL ? about : "", about != NULL ? ": " : "",
                        finding_shown(finding).text);
}

void findings_free(struct findings *findings)
{
    for (struct finding *next, *finding = findings->first; finding != NULL; finding = next) {
        next = finding->next;
        free(finding);
    }
    *findings = (struct findings){0};
}
