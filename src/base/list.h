/*
 * Doubly linked lists whose links lie in their elements, which musl has no <sys/queue.h> for. A
 * zeroed list is empty. Read `first` and `next` directly.
 */
#pragma once

#include <stddef.h>

#define LIST_OF(type)              \
    struct {                       \
        struct type *first, *last; \
    }

#define LINK_TO(type)                 \
    struct {                          \
        struct type *next, *previous; \
    }

/* The list must keep the element until the end of the loop's body. */
#define LIST_EACH(element, list, link) \
    for ((element) = (list)->first; (element) != NULL; (element) = (element)->link.next)

#define LIST_APPEND(list, element, link)                                                 \
    do {                                                                                 \
        (element)->link.next = NULL;                                                     \
        (element)->link.previous = (list)->last;                                         \
        *((list)->last != NULL ? &(list)->last->link.next : &(list)->first) = (element); \
        (list)->last = (element);                                                        \
    } while (0)

#define LIST_UNLINK(list, element, link)                                                        \
    do {                                                                                        \
        *((list)->first != (element) ? &(element)->link.previous->link.next : &(list)->first) = \
            (element)->link.next;                                                               \
        *((list)->last != (element) ? &(element)->link.next->link.previous : &(list)->last) =   \
            (element)->link.previous;                                                           \
    } while (0)
