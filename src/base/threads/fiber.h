/*
 * A function call with a stack of its own, which can pause and be resumed later by the same thread.
 */
#pragma once

/* Returns NULL when memory has run out. Nothing runs until the first fiber_resume(). */
struct fiber *fiber_new(void (*work)(void *context), void *context);

/* Goes on from the last pause, or else calls `work` anew. Returns when that pauses or returns. */
void fiber_resume(struct fiber *fiber);

/* Only the fiber itself may call this. */
void fiber_pause(struct fiber *fiber);

/* It must not be in the middle of its work. */
void fiber_free(struct fiber *fiber);
