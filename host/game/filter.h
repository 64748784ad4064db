/* The model's `where`. */
#ifndef NF_GAME_FILTER_H
#define NF_GAME_FILTER_H

#include "game/loader.h"

/* nf_loader_build, for the rows that it keeps. */
bool nf_load_filtered(nf_loader *loader, nf_arena *home, nf_arena *arena, nf_panel *panel,
                      nf_error *error);

#endif
