#include "table/engines/engines.h"

const struct engine *engine_at(size_t number)
{
#define X(name) &name##_engine,
    static const struct engine *const engines[] = {ENGINES(X)};
#undef X

    return number < COUNT_OF(engines) ? engines[number] : NULL;
}

const struct engine *engine_named(struct slice name)
{
    const struct engine *engine;

    for (size_t i = 0; (engine = engine_at(i)) != NULL; i++)
        if (slice_equal(name, slice_of(engine->name)))
            break;
    return engine;
}
