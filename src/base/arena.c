#include "base/arena.h"

#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/compiler.h"
#include "base/limits.h"
#include "base/memory.h"

#define MIN_SLAB (128 * KIB)
#define SMALL_BLOCK (64 * KIB)

/* The first cache line of each mapping. */
struct slab {
    struct slab *older;
    size_t size;
};

static void *map_pages(size_t size)
{
    void *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    return pages == MAP_FAILED ? NULL : pages;
}

/* mmap promises no alignment beyond a page, so take too much and give the edges back. */
static void *map_huge_pages(size_t size)
{
    char *wide = map_pages(size + HUGE_PAGE);

    if (wide == NULL)
        return NULL;

    size_t lead = round_up((uintptr_t)wide, HUGE_PAGE) - (uintptr_t)wide;
    if (lead > 0)
        munmap(wide, lead);
    munmap(wide + lead + size, HUGE_PAGE - lead);
    madvise(wide + lead, size, MADV_HUGEPAGE);
    return wide + lead;
}

static size_t next_slab_size(const struct arena *arena, size_t needed)
{
    size_t size = arena->used < 4 * HUGE_PAGE ? arena->used : arena->used / 4;

    if (arena->expected > arena->used)
        size = arena->expected - arena->used;
    size = MAX(size, needed + CACHE_LINE);

    /* A large slab whose size is known ends in small pages, so that little of it is wasted. */
    if (arena->expected > arena->used && size >= 4 * HUGE_PAGE)
        return round_up(size + CACHE_LINE, MIN_SLAB);
    return round_up(size, size >= HUGE_PAGE / 2 ? HUGE_PAGE : MIN_SLAB);
}

static bool add_slab(struct arena *arena, size_t needed)
{
    size_t size = next_slab_size(arena, needed);

    /* Writing the slab's header touches its first page. */
    if (size >= HUGE_PAGE && !memory_admit(HUGE_PAGE))
        return false;

    struct slab *slab = size >= HUGE_PAGE ? map_huge_pages(size) : map_pages(size);
    if (slab == NULL)
        return false;
    arena_trim(arena);
    *slab = (struct slab){arena->slabs, size};
    arena->slabs = slab;
    arena->adopted = arena->next = (char *)slab + CACHE_LINE;
    arena->end = (char *)slab + size;
    return true;
}

/* Asks for the memory that filling the next `size` bytes will make resident. */
static bool admit_block(const struct arena *arena, size_t size)
{
    uintptr_t start = (uintptr_t)arena->next;

    if (arena->slabs->size < HUGE_PAGE)
        return memory_admit(size);

    size_t fresh = round_up(start + size, HUGE_PAGE) - round_up(start, HUGE_PAGE);
    if (!memory_admit(fresh))
        return false;

    /*
     * A small block may be filled much later, and until then the kernel would not count its page.
     */
    if (fresh > 0 && size <= SMALL_BLOCK)
        ((volatile char *)arena->next)[size - 1] = 0;
    return true;
}

void *arena_alloc(struct arena *arena, size_t size)
{
    size = round_up(size, CACHE_LINE);
    if ((arena->slabs == NULL || size > (size_t)(arena->end - arena->next)) &&
        !add_slab(arena, size))
        return NULL;
    if (!admit_block(arena, size))
        return NULL;
    arena->used += size;
    arena->next += size;
    return arena->next - size;
}

void arena_merge(struct arena *arena, struct arena *other)
{
    while (other->slabs != NULL) {
        struct slab *slab = other->slabs;

        other->slabs = slab->older;
        slab->older = arena->slabs;
        arena->slabs = slab;
    }
    *other = (struct arena){0};
}

bool arena_adopt(struct arena *arena, struct arena *spent)
{
    char *start = (char *)arena->slabs;
    size_t offset = round_up((size_t)(MAX(arena->next, arena->adopted) - start), HUGE_PAGE);
    size_t end = arena->slabs->size / HUGE_PAGE * HUGE_PAGE;
    bool moved = true;

    while (moved && spent->slabs != NULL) {
        struct slab slab = *spent->slabs;
        char *pages = (char *)spent->slabs;
        size_t size = offset < end ? MIN(slab.size / HUGE_PAGE * HUGE_PAGE, end - offset) : 0;

        if (size > 0)
            moved = mremap(pages, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, start + offset) !=
                    MAP_FAILED;
        if (!moved)
            size = 0;
        if (size < slab.size)
            munmap(pages + size, slab.size - size);
        spent->slabs = slab.older;
        offset += size;
        arena->adopted = start + MIN(offset, end);
    }
    if (!moved)
        arena->end = arena->next;
    arena_free(spent);
    return moved;
}

void arena_reuse(struct arena *arena, size_t size)
{
    if (arena->slabs != NULL && arena->slabs->older == NULL && arena->used <= size)
        arena->next = (char *)arena->slabs + CACHE_LINE;
    else
        arena_free(arena);
    arena->used = 0;
    arena->expected = size;
}

void arena_trim(struct arena *arena)
{
    struct slab *slab = arena->slabs;

    if (slab == NULL)
        return;

    /* Cutting a huge page would split it. */
    size_t unit = slab->size >= HUGE_PAGE ? HUGE_PAGE : (size_t)sysconf(_SC_PAGESIZE);
    size_t kept = round_up((size_t)(arena->next - (char *)slab), unit);
    if (kept < slab->size && munmap((char *)slab + kept, slab->size - kept) == 0) {
        slab->size = kept;
        arena->end = (char *)slab + kept;
    }
}

void arena_free(struct arena *arena)
{
    while (arena->slabs != NULL) {
        struct slab *slab = arena->slabs;

        arena->slabs = slab->older;
        munmap(slab, slab->size);
    }
    *arena = (struct arena){0};
}

char *arena_strdup(struct arena *arena, const char *text)
{
    size_t size = strlen(text) + 1;
    char *copy = arena_alloc(arena, size);

    return copy != NULL ? memcpy(copy, text, size) : NULL;
}
