/* Lists of names to block: `adblock` has one syntax, and `blocklist` takes any on each line. */
#include <inttypes.h>

#include "source/blocklist/syntax.h"
#include "source/format.h"
#include "table/kinds/host.h"

/* The lines that are left out for one reason. */
struct omission {
    uint64_t count, first_line;
    struct quoted first;
};

struct blocklist_reader {
    struct rules rules;
    struct zone zone;
    bool is_mostly_adblock;
    uint64_t record_line; /* where the last record of a zone has started */
    struct omission for_browsers, unsupported;
};

static size_t name_length(struct slice text)
{
    size_t len = slice_starts(text, SLICE("*.")) || slice_equal(text, SLICE("*"));

    return len + count_host_bytes(slice_from(text, len));
}

/* `##` starts a cosmetic rule if a selector follows it, as in ##.banner. */
static bool is_comment(struct slice text)
{
    if (text.data[0] == '#')
        return text.len < 3 || !slice_has(SLICE("#@?$%"), text.data[1]) || is_blank(text.data[2]) ||
               slice_starts(text, SLICE("####"));
    return text.data[0] == ';' || (slice_starts(text, SLICE("//")) && has_blank(text));
}

/* Reads a name with nothing but a comment after it. `!NAME` is an exception, as in any table. */
static bool parse_bare_name(struct slice text, size_t word_len, struct line_rules *found)
{
    bool excepts = text.data[0] == '!';
    struct slice name = slice_from(text, excepts);
    struct slice rest = slice_from(name, excepts ? name_length(name) : word_len);

    name.len -= rest.len;
    rest = slice_trim_left(rest);
    if (name.len == 0 || (excepts && !(slice_has(name, '.') && host_is_well_formed(name))))
        return false;
    *found = (struct line_rules){
        {name, SCOPE_TREE, excepts ? RANK_USUAL : RANK_LISTED, .excepts = excepts}, 0};
    return rest.len == 0 ||
           (rest.data > slice_end(name) ? slice_has(SLICE("#;!"), rest.data[0]) || is_comment(rest)
                                        : rest.data[0] == '#' && is_comment(rest));
}

static bool parse_hosts_line(struct slice text, size_t word_len, struct line_rules *found)
{
    if (word_len == text.len || (text.data[word_len] != ':' && !is_digit(text.data[0])) ||
        !hosts_is_address(take_word(&text)))
        return false;
    *found =
        (struct line_rules){{slice_trim(slice_cut(&text, '#')), SCOPE_NAME, .excepts = false}, ' '};
    return found->rule.name.len > 0;
}

/* The settings of resolvers, and the records of a zone. `word_len` is as name_length() gives it. */
static enum meaning parse_for_resolver(struct zone *zone, struct slice line, size_t word_len,
                                       struct line_rules *found)
{
    struct slice text = slice_trim(line);
    struct slice rest = slice_from(text, word_len);

    if (zone->open_brackets == 0 && slice_starts(slice_trim_left(rest), SLICE("=")))
        return dnsmasq_parse(text, found);
    if (zone->open_brackets == 0 && slice_starts(rest, SLICE(":")))
        return unbound_parse(text, found);
    return rpz_parse(zone, line, found);
}

/*
 * Among Adblock's rules, `!NAME` is a comment, and a word such as -ad-banner. is a part of a URL.
 */
static enum meaning judge_among_adblock_rules(const struct rule *bare)
{
    struct slice name = bare->name;

    if (bare->excepts)
        return LINE_EMPTY;
    return slice_has(name, '.') && !slice_has(SLICE("-_."), name.data[0]) &&
                   !slice_has(SLICE("-_."), slice_end(name)[-1])
               ? LINE_RULE
               : LINE_FOR_BROWSERS;
}

static enum meaning parse_line(struct blocklist_reader *list, struct slice line,
                               struct line_rules *found)
{
    struct zone *zone = &list->zone;
    struct slice text = slice_trim(line);

    if (zone->open_brackets > 0)
        return rpz_parse(zone, line, found);
    if (text.data[0] == '|')
        return adblock_parse(text, found);

    struct slice word = {text.data, name_length(text)};
    if (parse_bare_name(text, word.len, found))
        return list->is_mostly_adblock ? judge_among_adblock_rules(&found->rule) : LINE_RULE;
    if (parse_hosts_line(text, word.len, found))
        return LIKELY(!has_blank(found->rule.name)) || !rpz_claims_line(zone, text)
                   ? LINE_RULE
                   : rpz_parse(zone, line, found);
    if (is_comment(text) || text.data[0] == '!')
        return LINE_EMPTY;

    enum meaning meaning = parse_for_resolver(zone, line, word.len, found);
    if (meaning != LINE_FOREIGN)
        return meaning;

    /* Any other setting, such as conf-file=, must not pass for a part of a URL. */
    bool is_setting = !list->is_mostly_adblock && word.len > 0 && word.len < text.len &&
                      text.data[word.len] == '=' && !slice_has(word, '.');
    return is_setting ? LINE_FOREIGN : adblock_parse(text, found);
}

/*
 * A rule is for every name only if its own tool has it so: with `*`, with dnsmasq's `#`, or as
 * unbound's root zone. In dnsmasq's syntax, a dot at the start means nothing.
 */
static bool add_rule(struct reader *reader, struct rules *rules, const struct line_rules *found,
                     struct slice name, uint64_t line)
{
    struct rule rule = found->rule;
    bool is_dnsmasq = found->separator == '/';
    size_t wildcard = slice_starts(name, SLICE("*.")) ? 2 : slice_starts(name, SLICE("."));
    bool is_root = found->separator != ' ' &&
                   (name.len == 0 || slice_equal(name, is_dnsmasq ? SLICE("#") : SLICE("*")));

    rule.name = slice_from(name, is_root ? name.len : wildcard);
    if (!is_root && (rule.name.len == 0 || slice_equal(rule.name, SLICE("*"))))
        return reader_bad_row(reader, line, NO_HOST_NAME, QUOTED(name));
    if (is_root || wildcard > is_dnsmasq)
        rule.scope = SCOPE_BELOW;
    return rules_add(rules, reader, rule, line);
}

static bool add_rules(struct reader *reader, struct rules *rules, const struct line_rules *found,
                      uint64_t line)
{
    struct slice rest = found->rule.name;

    if (found->separator == 0)
        return add_rule(reader, rules, found, rest, line);
    while (rest.len > 0) {
        bool is_hosts = found->separator == ' ';
        struct slice name = is_hosts ? take_word(&rest) : slice_cut(&rest, '/');

        if (!(is_hosts && hosts_is_preamble(name)) && !add_rule(reader, rules, found, name, line))
            return false;
    }
    return true;
}

static void omit(struct omission *omission, struct slice text, uint64_t line)
{
    if (omission->count++ == 0)
        *omission = (struct omission){1, line, quote_slice(text)};
}

static bool refuse_rule(struct reader *reader, enum meaning meaning, struct slice text,
                        uint64_t line, const char *remedy)
{
    bool excepts = adblock_excepts(text) && meaning != LINE_FOR_BROWSERS;

    return (excepts ? reader_bad_exception : reader_bad_row)(
        reader, line, "%s is not a rule for a whole domain, such as ||example.com^; remove it%s%s",
        QUOTED(text), *remedy != '\0' ? ", or set " : "", remedy);
}

static bool take_any_line(struct reader *reader, struct line line, void *context)
{
    struct blocklist_reader *list = context;
    struct slice text = slice_trim(line.text);
    struct line_rules found;

    if (list->zone.open_brackets == 0)
        list->record_line = line.number;

    enum meaning meaning = parse_line(list, line.text, &found);
    if (LIKELY(meaning == LINE_RULE))
        return add_rules(reader, &list->rules, &found, line.number);
    if (meaning == LINE_FOREIGN)
        return reader_bad_row(reader, line.number,
                              "%s is no name, hosts line, Adblock rule, dnsmasq or unbound rule, "
                              "or RPZ record; correct it",
                              QUOTED(text));
    if (meaning == LINE_UNSUPPORTED && reader->options->skips_bad_rows != CHOICE_UNSET)
        return refuse_rule(reader, meaning, text, line.number, "");
    if (meaning == LINE_UNSUPPORTED && adblock_excepts(text) && reader->info.lost_exceptions++ == 0)
        reader_warn(reader, line.number,
                    "left out the exception %s, so what it allows may now be a hit; write it as "
                    "@@||example.com^",
                    QUOTED(text));
    else if (meaning == LINE_EMPTY)
        reader->info.skipped++;
    else
        omit(meaning == LINE_UNSUPPORTED ? &list->unsupported : &list->for_browsers, text,
             line.number);
    return true;
}

static bool is_adblock_note(struct slice text)
{
    return text.data[0] == '!' || slice_starts(text, SLICE("[Adblock")) ||
           (starts_with_spaced_prefix(text, SLICE("#")) && !slice_starts(text, SLICE("##")));
}

static bool take_adblock_line(struct reader *reader, struct line line, void *context)
{
    struct blocklist_reader *list = context;
    struct slice text = slice_trim(line.text);
    struct line_rules found;

    if (is_adblock_note(text)) {
        reader->info.skipped++;
        return true;
    }

    enum meaning meaning = adblock_parse(text, &found);
    if (meaning == LINE_RULE)
        return add_rules(reader, &list->rules, &found, line.number);
    return refuse_rule(reader, meaning, text, line.number, REMEDY(reader, {"format", "blocklist"}));
}

static void report_omissions(struct reader *reader, const struct blocklist_reader *list)
{
    const struct omission *omission = &list->for_browsers;

    if (omission->count > 0)
        reader_note(reader, omission->first_line,
                    "left out %" PRIu64 " rule%s that only a browser can apply, such as %s",
                    omission->count, omission->count == 1 ? "" : "s", omission->first.text);
    if ((omission = &list->unsupported)->count > 0)
        reader_warn(
            reader, omission->first_line,
            "left out %" PRIu64 " rule%s that a resolver would apply but a table of names "
            "cannot, such as %s; list the names instead, or set bad-rows = skip to accept that",
            omission->count, omission->count == 1 ? "" : "s", omission->first.text);
    if (!list->rules.has_blocks && list->rules.records.len > 0)
        reader_warn(reader, 0,
                    "no rule blocks a name, so every lookup is a miss; check that this is the "
                    "right file");
}

/* Whether it is a rule for a host, whatever else it asks of a request. */
static bool is_host_rule(struct slice line)
{
    line = slice_trim(line);
    line = slice_from(line, adblock_excepts(line) ? 2 : 0);
    if (!slice_starts(line, SLICE("|")))
        return false;
    line = slice_from(line, slice_starts(line, SLICE("||")) ? 2 : 1);

    size_t len = name_length(line);
    return len > 0 && len < line.len && line.data[len] == '^';
}

static bool is_host_rule_or_note(struct slice line)
{
    return is_host_rule(line) || is_adblock_note(slice_trim(line));
}

static enum guess guess_adblock(const struct sample *sample)
{
    if (sample_wants_columns(sample))
        return GUESS_NO;
    return slice_starts(sample->bytes, SLICE("[Adblock")) ||
                   (sample_count_lines(sample, is_host_rule).matching > 0 &&
                    most_lines_match(sample_count_lines(sample, is_host_rule_or_note)))
               ? GUESS_YES
               : GUESS_NO;
}

static bool read_lines(struct reader *reader, line_taker *take)
{
    struct sample sample = sample_of(reader);
    struct blocklist_reader list = {rules_new(),
                                    .is_mostly_adblock = guess_adblock(&sample) == GUESS_YES};
    bool read = reader_each_line(reader, take, &list) &&
                (list.zone.open_brackets == 0 ||
                 reader_fail(reader, list.record_line,
                             "this record's bracket is never closed; close it")) &&
                rules_emit(&list.rules, reader);

    report_omissions(reader, &list);
    rules_free(&list.rules);
    return read;
}

static bool read_blocklist(struct reader *reader)
{
    return read_lines(reader, take_any_line);
}

static bool read_adblock(struct reader *reader)
{
    return read_lines(reader, take_adblock_line);
}

/*
 * Only the syntax of resolvers is recognised, since the other spellings have readings of their own.
 * For the same reason a zone must show that it is one of policies, and a setting must name a
 * domain.
 */
static enum guess guess_blocklist(const struct sample *sample)
{
    const struct source_options *options = sample->options;
    struct line_counts counts = {0};
    struct zone zone = {0};
    bool has_setting = false;

    if (sample_wants_columns(sample) ||
        (options->match != 0 && match_keys(options_match(options)) != KEYS_HOST_NAMES))
        return GUESS_NO;
    for (struct slice rest = sample->bytes, line; (line = sample_take_line(&rest)).len > 0;) {
        struct line_rules found;

        if (zone.open_brackets == 0 && (is_comment(slice_trim(line)) || line.data[0] == '!'))
            continue;

        enum meaning meaning =
            parse_for_resolver(&zone, line, name_length(slice_trim(line)), &found);
        counts.lines++;
        counts.matching += meaning != LINE_FOREIGN;
        has_setting |= meaning == LINE_RULE && found.rule.trait != TRAIT_IN_ZONE &&
                       (found.separator == 0 || slice_has(slice_cut(&found.rule.name, '/'), '.'));
        if (counts.lines > 100 && counts.matching == 0)
            break;
    }
    if (!most_lines_match(counts))
        return GUESS_NO;
    if (has_setting || zone.has_policy)
        return GUESS_YES;
    return zone.has_start ? GUESS_MAYBE : GUESS_NO;
}

const struct format blocklist_format = {
    .name = "blocklist",
    .extensions = ".rpz",
    .match = &domain_match,
    .duplicates = DUPLICATES_LAST,
    .guess = guess_blocklist,
    .read = read_blocklist,
};

const struct format adblock_format = {
    .name = "adblock",
    .match = &domain_match,
    .duplicates = DUPLICATES_LAST,
    .guess = guess_adblock,
    .read = read_adblock,
};
