/* A table's rows, sorted into rounds and players. */
#ifndef NF_TABLE_BUILD_H
#define NF_TABLE_BUILD_H

#include "table/panel.h"

bool nf_panel_build(const nf_table *table, const nf_layout *layout, nf_arena *arena,
                    nf_panel *panel, nf_error *error);

#endif
