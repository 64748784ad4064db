#include "model/compiled.h"
#include <string.h>

#include "base/number.h"

bool nf_is_wide(const pb_model *model) {
  bool wide = model->format->n_wide > 0;
  if (model->format->n_wide == 1) (void)nf_parse_truth(model->format->wide[0], &wide);
  return wide;
}

const double *nf_model_constant(const pb_model *model, const char *name) {
  for (size_t i = 0; i < model->n_constants; i++) {
    if (strcmp(model->constants[i]->key, name) == 0) return &model->constants[i]->value;
  }
  return NULL;
}

const char *nf_definition(const pb_model *model, const char *name) {
  for (size_t i = 0; name && i < model->n_define; i++) {
    if (model->define[i]->key && strcmp(model->define[i]->key, name) == 0)
      return model->define[i]->value ? model->define[i]->value : "";
  }
  return NULL;
}

const nf_recipe *nf_recipe_for(const nf_compiled_model *compiled, const char *name,
                               nf_recipe_use use) {
  for (size_t i = 0; i < compiled->recipe_count; i++) {
    if (compiled->recipes[i].use == use && strcmp(compiled->recipes[i].name, name) == 0)
      return &compiled->recipes[i];
  }
  return NULL;
}

size_t nf_role_columns(const pb_columns *columns, const char *names[NF_MOST_ROLE_COLUMNS]) {
  const char *singles[] = {
      columns->player, columns->time,    columns->pool,
      columns->fixed,  columns->cluster, columns->n_cluster_also ? columns->cluster_also[0] : NULL};
  size_t count = 0;
  for (size_t i = 0; i < columns->n_round; i++) names[count++] = columns->round[i];
  for (size_t i = 0; i < columns->n_player_also; i++) names[count++] = columns->player_also[i];
  for (size_t i = 0; i < sizeof singles / sizeof *singles; i++) {
    if (singles[i]) names[count++] = singles[i];
  }
  return count;
}
