/* The columns that a model's formulas ask for, and how each must be read. */
#ifndef NF_MODEL_COLUMNS_H
#define NF_MODEL_COLUMNS_H

#include "model/compiled.h"

/* The column's index, or -1 if memory ran out. `place` is kept for the error if the data lacks it.
 */
int nf_model_want_column(nf_compiled_model *compiled, const char *name, nf_place place);

/* Notes how the formula uses each column. One whose value is a label may pass labels on. False if
 * it does arithmetic on quoted text, or if memory ran out. */
bool nf_model_note_uses(nf_compiled_model *compiled, int root, bool gives_label);

/* The node of left = right. Beside a column of codes, a label in quotes stands for its codes. */
int nf_model_equal(nf_compiled_model *compiled, int left, int right);

/* Adds a name and its place to a set. Its index, or -1 if memory ran out. */
int nf_remember_name(nf_arena *arena, nf_names *names, nf_place **places, const char *name,
                     nf_place place);

#endif
