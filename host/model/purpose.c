#include "model/purpose.h"

#include "model/scope.h"

static bool read_measures(nf_compiled_model *compiled, nf_error *error) {
  const pb_model *model = compiled->model;
  const nf_purpose *purpose = &compiled->purpose;
  size_t count = purpose->objective                              ? 1
                 : purpose->quantifies || !purpose->hypothetical ? model->n_quantities
                                                                 : 0;
  compiled->measures = NF_NEW(compiled->arena, int, count);
  compiled->measure_count = (int)count;
  if (!nf_arena_ok(compiled->arena, error)) return false;
  if (purpose->objective) {
    nf_parsed parsed = {0};
    bool ok = nf_model_parse(compiled, purpose->objective, nf_place_at("objective"),
                             NF_IN_OBJECTIVE, NULL, &parsed, error);
    compiled->measures[0] = parsed.node;
    return ok;
  }
  for (size_t i = 0; i < count; i++) {
    const char *name = model->quantities[i]->key ? model->quantities[i]->key : "";
    int column = nf_names_find(&compiled->columns, name);
    if (!*name || nf_names_find(&compiled->parameters, name) >= 0 ||
        nf_model_constant(model, name) || (column >= 0 && column < compiled->decision_count))
      return nf_source_reject(
          &compiled->source, nf_place_at("quantities.%s", name), error,
          "a quantity needs a name that no parameter, constant or decision has");
    if (!nf_model_parse_quantity(compiled, i, &compiled->measures[i], error)) return false;
  }
  return true;
}

/* A label that a what-if treats as a number is that number, so that 01 is 1. */
static void settle_kinds(nf_compiled_model *compiled) {
  for (size_t r = 0; r < compiled->recipe_count; r++) {
    const nf_recipe *copy = &compiled->recipes[r];
    if (!copy->held_from) continue;
    int source = compiled->graph.nodes[copy->node].index;
    compiled->column_coded[source] |= compiled->column_coded[copy->column];
    if (compiled->column_kinds[source] < compiled->column_kinds[copy->column])
      compiled->column_kinds[source] = compiled->column_kinds[copy->column];
  }
  for (size_t i = 0; i < compiled->purpose.numbered.count; i++) {
    int column = nf_names_find(&compiled->columns, compiled->purpose.numbered.items[i].name);
    if (column >= 0) compiled->column_coded[column] = true;
  }
  for (size_t c = 0; compiled->purpose.numbered.count > 0 && c < compiled->columns.count; c++) {
    if (compiled->column_coded[c] && compiled->column_kinds[c] == NF_LABELS)
      compiled->column_kinds[c] = NF_COMPARED;
  }
}

bool nf_read_purpose(nf_compiled_model *compiled, nf_error *error) {
  const nf_purpose *purpose = &compiled->purpose;
  if (!read_measures(compiled, error)) return false;
  compiled->summary_column = purpose->grouping ? nf_model_want_labels(compiled, purpose->grouping,
                                                                      nf_place_at("--by"), error)
                                               : -1;
  bool ok = !purpose->grouping || compiled->summary_column >= 0;
  for (size_t i = 0; ok && i < purpose->changes.count; i++)
    ok = nf_model_add_recipe(compiled, purpose->changes.items[i].name, NF_FOR_CHANGE,
                             purpose->changes.items[i].text, error);
  for (size_t c = 0; ok && purpose->noise_mean && c < purpose->noise_mean->n_column; c++)
    ok = nf_model_want_numbers(compiled, purpose->noise_mean->column[c], nf_place_at("instruments"),
                               error) >= 0;
  if (ok) settle_kinds(compiled);
  return ok;
}
