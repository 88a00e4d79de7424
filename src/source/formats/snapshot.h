/* What the source needs of the snapshot format besides its rows. */
#pragma once

#include "source/format.h"
#include "table/image.h"

/* As source_open_image(). It takes nothing from the window. */
bool snapshot_open_image(struct reader *reader, struct image *image);
