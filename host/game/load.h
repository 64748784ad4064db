/* Reading the columns that a model asks for from its data file. */
#ifndef NF_GAME_LOAD_H
#define NF_GAME_LOAD_H

#include "game/rules.h"
#include "table/panel.h"

/* How the file was read, for `nashfit check` and the warnings. */
typedef struct {
  const char *encoding;
  bool encoding_assumed;
  char delimiter;
  size_t header_line, columns;
} nf_dialect;

bool nf_load_panel(const nf_rules *rules, const nashfit_file *data, nf_arena *arena,
                   nf_panel *panel, nf_dialect *dialect, nf_error *error);

#endif
