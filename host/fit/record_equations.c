#include "fit/record_equations.h"

#include <math.h>

#include "estimators/moment_record.h"
#include "fit/parameter_list.h"
#include "fit/warnings.h"
#include "message/message.h"

static void record_equation(const nf_draft *draft, const nf_estimate *estimate, size_t index) {
  const nf_compiled_model *compiled = estimate->sample->game.compiled;
  const nf_moment_findings *found = estimate->details;
  pb_fitted_equation *row = NF_APPEND(draft->arena, draft->result, equations, fitted_equation);
  char **names = NF_NEW(draft->arena, char *, (size_t)compiled->roles->parameter_count);
  if (!row || !names) return;
  row->name = draft->result->model->equations[index]->name;
  row->parameters = names;
  for (int k = 0; k < compiled->roles->parameter_count; k++)
    names[row->n_parameters++] = nf_arena_string(draft->arena, compiled->roles->parameters[k].name);
  NF_SET(row, rows, (uint32_t)found->rows);
  double strength = NAN;
  for (size_t b = 0; b < estimate->sample->system.count; b++)
    strength = fmin(strength, found->stages[b].strength);
  NF_SET_FINITE(row, strength, strength);
  nf_warn_of_instruments(estimate, draft);
  nf_warn_of_equation(draft, estimate, found->name);
}

void nf_record_equations(const nf_draft *draft, const nf_answer *headline) {
  for (size_t e = 0; e < nf_count_equations(headline->estimate->sample); e++)
    record_equation(draft, nf_estimate_for(headline->estimate, e), e);
}
