/* From a table's rows to a panel. */
#ifndef NF_GAME_LOADER_H
#define NF_GAME_LOADER_H

#include "game/reading.h"

typedef struct {
  const nf_compiled_model *compiled;
  nf_reading *reading;
  nf_arena scratch;
  nf_table table;
  int *values; /* [the compiled model's columns] */
  nf_layout layout;
} nf_loader;

/* Sets the layout. `before_recipes`, it does without the columns that `define` computes. */
bool nf_loader_locate(nf_loader *loader, bool before_recipes, nf_error *error);

/* A panel on which to compute a formula for each of the table's rows. A log stays as it is. */
bool nf_loader_draft(const nf_loader *loader, const nf_layout *layout, nf_arena *arena,
                     nf_panel *panel, nf_error *error);

/* From the table as it stands. What the table gains goes in `home`. */
bool nf_loader_build(nf_loader *loader, nf_arena *home, nf_arena *arena, nf_panel *panel,
                     nf_error *error);

/* Gives the panel the reading's links. nf_load_panel does so where the formulas ask for them. */
bool nf_link_players(const nf_compiled_model *compiled, nf_reading *reading, nf_panel *panel,
                     nf_arena *arena, nf_error *error);

#endif
