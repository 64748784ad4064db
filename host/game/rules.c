#include "game/rules.h"

#include "base/number.h"

bool nf_is_wide(const pb_model *model) {
  bool wide = model->format->n_wide > 0;
  if (model->format->n_wide == 1) (void)nf_parse_truth(model->format->wide[0], &wide);
  return wide;
}
