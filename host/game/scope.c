#include "game/scope.h"

#include <string.h>

typedef struct {
  nf_rules *rules;
  nf_place place;
  nf_formula_kind kind;
  const nf_role *role;
} context;

static int remember(nf_arena *arena, nf_names *names, nf_place **places, const char *name,
                    nf_place place) {
  size_t known = names->count;
  int index = nf_names_add(names, arena, name);
  if (index < 0 || (size_t)index < known) return index;
  nf_place *grown = nf_arena_grow(arena, *places, known, sizeof place);
  if (!grown) return -1;
  grown[known] = place;
  *places = grown;
  return index;
}

int nf_rules_want_column(nf_rules *rules, const char *name, nf_place place) {
  return remember(rules->arena, &rules->columns, &rules->column_places, name, place);
}

const double *nf_model_constant(const pb_model *model, const char *name) {
  for (size_t i = 0; i < model->n_constants; i++) {
    if (strcmp(model->constants[i]->key, name) == 0) return &model->constants[i]->value;
  }
  return NULL;
}

static int find_parameter(const context *c, const char *name) {
  int id = nf_names_find(&c->rules->parameters, name);
  return !c->role || nf_role_parameter(c->role, id) >= 0 ? id : -1;
}

static int refuse_in_restriction(const nf_rules *rules, const char *name, nf_error *error) {
  nf_error_set(error, NASHFIT_BAD_INPUT, "'%.60s' is not a parameter or a constant", name);
  nf_nearest nearest = {.wanted = name};
  for (size_t i = 0; i < rules->parameters.count; i++) {
    nf_nearest_offer(&nearest, rules->parameters.items[i]);
  }
  (void)nf_nearest_suggest(&nearest, error);
  return NF_NO_NODE;
}

static int resolve(void *opaque, const char *name, nf_name_use use, int offset, nf_error *error) {
  const context *c = opaque;
  nf_rules *rules = c->rules;
  nf_place place = c->place;
  place.offset = offset;
  if (use == NF_PLAYER_NAME) {
    return remember(rules->arena, &rules->named_players, &rules->player_places, name, place);
  }
  /* Backticks ask for a column, except where none can stand. */
  bool may_be_declared = use == NF_NAME || c->kind == NF_IN_RESTRICTION;
  int parameter = may_be_declared ? find_parameter(c, name) : -1;
  const double *constant = may_be_declared ? nf_model_constant(rules->model, name) : NULL;
  if (parameter >= 0 && (c->kind == NF_IN_CONSTRAINT || c->kind == NF_IN_INSTRUMENT)) {
    nf_error_set(error, NASHFIT_BAD_INPUT, "the parameter '%.60s' cannot stand here", name);
    return NF_NO_NODE;
  }
  if (parameter >= 0 && use != NF_LAGGED_NAME)
    return nf_leaf(&rules->graph, NF_PARAMETER, parameter);
  if (constant) return nf_constant(&rules->graph, *constant);
  if (c->kind == NF_IN_RESTRICTION) return refuse_in_restriction(rules, name, error);
  int column = nf_rules_want_column(rules, name, place);
  if (column < 0) return NF_NO_NODE;
  nf_operation leaf = column < rules->decision_count ? NF_DECISION : NF_COLUMN;
  return nf_leaf(&rules->graph, use == NF_LAGGED_NAME ? NF_LAG : leaf, column);
}

bool nf_rules_parse(nf_rules *rules, const char *text, nf_place place, nf_formula_kind kind,
                    const nf_role *role, nf_parsed *parsed, nf_error *error) {
  context c = {rules, place, kind, role};
  nf_scope scope = {&rules->graph, resolve, &c};
  nf_error cause;
  bool comparison = kind == NF_IN_CONSTRAINT || kind == NF_IN_RESTRICTION;
  if (nf_parse(text, comparison, &scope, parsed, &cause)) return true;
  place.offset = parsed->error_offset;
  return nf_arena_ok(rules->arena, error) &&
         nf_source_reject(&rules->source, place, error, "%s", cause.message);
}
