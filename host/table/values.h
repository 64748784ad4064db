/* A panel's numbers and labels, from the table's cells. */
#ifndef NF_TABLE_VALUES_H
#define NF_TABLE_VALUES_H

#include "table/panel.h"

/* `order` has the table's row for each of the panel's. */
bool nf_fill_values(const nf_table *table, const nf_layout *layout, const uint32_t *order,
                    nf_arena *arena, nf_panel *panel, nf_error *error);

#endif
