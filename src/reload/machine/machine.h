/*
 * The state machine that decides what happens next. Events go in, and machine_next() gives the
 * actions that follow. It does no I/O, reads no clock and starts no thread, so a test can drive it
 * through days of simulated time. reload/README.md has its rules.
 *
 * One thread uses it. It takes its own references to whatever it keeps. sources.h has the events
 * for `watch`, and inspect.h shows the state.
 */
#pragma once

#include "config/config.h"
#include "reload/machine/types.h"

/* `saves` says whether there is a state directory. Returns NULL when memory has run out. */
struct machine *machine_new(struct config *config, bool saves, uint64_t now);

/* Call machine_stop() first, and take all the actions that follow. */
void machine_free(struct machine *machine);

/* Events. */

/* `memory_held` says that slow clients hold so many old generations that no load should start. */
void machine_time_passed(struct machine *machine, uint64_t now, bool memory_held);

/* Tables that the machine does not know have had generation numbers up to this one. */
void machine_numbers_used(struct machine *machine, uint64_t highest);

/* A table has been read from the state directory. This comes before the first load is submitted. */
void machine_restored(struct machine *machine, const struct table_record *record);

/* Returns false when memory has run out. Otherwise the request comes back in an ACTION_ANSWER. */
bool machine_submit(struct machine *machine, struct reload *reload);

/* The tokens have been read ahead of the other settings, and need a new view. */
void machine_tokens_changed(struct machine *machine);

/* A load has got further. The stamp is that of its file, or STAMP_UNKNOWN if it has none yet. */
void machine_load_progressed(struct machine *machine, uint64_t ticket, uint64_t stamp);

/* The work of a ticket has ended. It is harmless to report one that is no longer wanted. */
void machine_settings_read(struct machine *machine, uint64_t ticket,
                           const struct settings_result *result);
void machine_settings_failed(struct machine *machine, uint64_t ticket, const char *why);
void machine_load_finished(struct machine *machine, uint64_t ticket,
                           const struct load_result *result);
void machine_save_finished(struct machine *machine, const struct error *error);

/* These two are for an ACTION_STAGE too. */
void machine_publish_progressed(struct machine *machine, uint64_t ticket);
void machine_publish_finished(struct machine *machine, uint64_t ticket, const struct error *error);

/* Something that was saved is no longer in the state directory. */
void machine_copies_lost(struct machine *machine);

/* Fails every request, now and later. A save or a publication that is due is still asked for. */
void machine_stop(struct machine *machine);

/* Actions. */

/*
 * Returns false when there is nothing to do until the next event. The action is valid until then.
 */
bool machine_next(struct machine *machine, struct action *action);

/* False once that work has timed out, has been cancelled or is otherwise of no use. End it then. */
bool machine_wants(const struct machine *machine, uint64_t ticket);
