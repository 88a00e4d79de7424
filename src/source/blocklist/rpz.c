/* The records of a response policy zone, which is written as any zone file is. */
#include "source/blocklist/syntax.h"
#include "source/sample.h"

#define RULE_TYPES "CNAME A AAAA TXT MX SRV PTR HTTPS SVCB"
#define OTHER_TYPES "SOA NS DNAME DS DNSKEY RRSIG NSEC NSEC3 ZONEMD"

static struct slice text_of(const struct zone_name *name)
{
    return (struct slice){name->text, name->len};
}

/* Takes a name as a zone file writes it, and leaves out its last dot. False if it is too long. */
static bool set_name(struct zone_name *name, struct slice word, const struct zone_name *origin)
{
    bool is_absolute = slice_end(word)[-1] == '.';
    struct slice suffix = is_absolute ? SLICE("") : text_of(origin);

    word.len = slice_equal(word, SLICE("@")) ? 0 : word.len - is_absolute;
    if (word.len + 1 + suffix.len > sizeof name->text)
        return false;

    size_t dot = word.len > 0 && suffix.len > 0;
    memmove(name->text + word.len + dot, suffix.data, suffix.len);
    memset(copy_bytes(name->text, word.data, word.len), '.', dot);
    name->len = word.len + dot + suffix.len;
    name->is_known = is_absolute || origin->is_known;
    return true;
}

/* Returns the line without its comment, and counts the brackets in it. */
static struct slice scan_line(struct zone *zone, struct slice line)
{
    bool in_quotes = false;

    for (size_t i = 0; i < line.len; i++) {
        char c = line.data[i];

        if (LIKELY(c > ')' && c != ';'))
            continue;
        in_quotes ^= c == '"';
        if (c == ';' && !in_quotes)
            return (struct slice){line.data, i};
        zone->open_brackets += c == '(' && !in_quotes;
        zone->open_brackets -= c == ')' && !in_quotes && zone->open_brackets > 0;
    }
    return line;
}

/* Skips the time to live and the class, which may come in either order or not at all. */
static struct slice take_type(struct slice *rest)
{
    struct slice word = take_word(rest);

    for (int i = 0; i < 2 && word.len > 0; i++)
        if (is_digit(word.data[0]) || slice_equal_nocase(word, SLICE("IN")))
            word = take_word(rest);
    return word;
}

static enum meaning take_directive(struct zone *zone, struct slice directive, struct slice argument)
{
    if (slice_is_one_of(directive, "$INCLUDE $GENERATE"))
        return LINE_UNSUPPORTED;
    if (slice_is_one_of(directive, "$TTL"))
        return LINE_EMPTY;
    if (!slice_is_one_of(directive, "$ORIGIN") || argument.len == 0 ||
        !set_name(&zone->origin, argument, &zone->origin))
        return LINE_FOREIGN;
    if (!zone->apex.is_known && zone->origin.len > 0)
        zone->apex = zone->origin;
    return LINE_EMPTY;
}

/* What a rule is about is its owner without the name of the zone. False if it is outside that. */
static bool find_trigger(const struct zone *zone, struct slice *trigger)
{
    struct slice apex = text_of(&zone->apex);

    *trigger = text_of(&zone->owner);
    if (!zone->owner.is_known || !zone->apex.is_known || apex.len == 0)
        return true;
    if (!slice_ends_nocase(*trigger, apex))
        return false;
    trigger->len -= apex.len;
    return trigger->len == 0 || trigger->data[--trigger->len] == '.';
}

static bool is_about_addresses_or_servers(struct slice trigger)
{
    const char *dot = memrchr(trigger.data, '.', trigger.len);
    struct slice label = dot != NULL ? slice_between(dot + 1, slice_end(trigger)) : trigger;

    return label.len > 4 && label.data[3] == '-' &&
           slice_is_one_of(label, "rpz-ip rpz-client-ip rpz-nsdname rpz-nsip");
}

/* Before there was rpz-passthru, an exception was an alias of the name for itself. */
static bool is_own_name(struct slice target, struct slice trigger)
{
    return target.len == trigger.len + 1 && slice_end(target)[-1] == '.' &&
           !slice_starts(trigger, SLICE("*")) &&
           slice_equal_nocase((struct slice){target.data, trigger.len}, trigger);
}

/* Every action but an exception changes the answer, and so does any data of the zone's own. */
static enum meaning take_action(struct zone *zone, struct slice target, struct line_rules *found)
{
    struct rule *rule = &found->rule;

    *found = (struct line_rules){{.scope = SCOPE_NAME, RANK_USUAL, TRAIT_IN_ZONE}, 0};
    zone->has_policy =
        zone->has_policy || slice_is_one_of(target, ". *. rpz-passthru. rpz-drop. rpz-tcp-only.");
    if (!find_trigger(zone, &rule->name) || is_about_addresses_or_servers(rule->name))
        return LINE_UNSUPPORTED;
    rule->excepts =
        slice_equal_nocase(target, SLICE("rpz-passthru.")) || is_own_name(target, rule->name);
    return rule->name.len > 0 ? LINE_RULE : LINE_EMPTY;
}

static enum meaning take_record(struct zone *zone, struct slice line, struct line_rules *found)
{
    struct slice rest = line;
    struct slice owner = is_blank(line.data[0]) ? SLICE("") : take_word(&rest);

    if (slice_starts(owner, SLICE("$")))
        return take_directive(zone, owner, take_word(&rest));

    struct slice type = take_type(&rest);
    struct slice data = take_word(&rest);
    bool is_alias = slice_equal_nocase(type, SLICE("CNAME"));
    bool is_rule = slice_is_one_of(type, RULE_TYPES);
    if (data.len == 0 || !(is_rule || slice_is_one_of(type, OTHER_TYPES)) ||
        (owner.len > 0 && !set_name(&zone->owner, owner, &zone->origin)))
        return LINE_FOREIGN;
    zone->has_policy |= zone->has_start && !is_alias && slice_is_one_of(data, "0.0.0.0 ::");
    if (is_rule)
        return take_action(zone, is_alias ? data : SLICE(""), found);

    bool is_start = slice_equal_nocase(type, SLICE("SOA"));
    zone->has_start |= is_start;
    if (is_start && zone->owner.is_known) {
        zone->apex = zone->owner;
        if (!zone->origin.is_known)
            zone->origin = zone->apex;
    }
    return LINE_EMPTY;
}

/* A host may well be called ns or mx, so outside a zone most types count only in capitals. */
bool rpz_claims_line(const struct zone *zone, struct slice line)
{
    take_word(&line);

    struct slice type = take_type(&line);
    return take_word(&line).len > 0 && slice_is_one_of(type, RULE_TYPES " " OTHER_TYPES) &&
           (zone->has_start || zone->has_policy || type.data[0] < 'a' ||
            slice_equal_nocase(type, SLICE("CNAME")));
}

enum meaning rpz_parse(struct zone *zone, struct slice line, struct line_rules *found)
{
    bool goes_on = zone->open_brackets > 0;

    line = scan_line(zone, line);
    if (goes_on || slice_trim_left(line).len == 0)
        return LINE_EMPTY;

    enum meaning meaning = take_record(zone, line, found);
    if (meaning == LINE_FOREIGN)
        zone->open_brackets = 0;
    return meaning;
}
