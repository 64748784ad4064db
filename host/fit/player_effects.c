#include "fit/player_effects.h"

#include "inference/robust/player_effects.h"
#include "message/schema.h"
#include "model/compile.h"

/* The parameter whose term is a constant in this decision's condition, or -1. */
static int intercept_of(const nf_compiled_model *compiled, int a) {
  const nf_role *role = compiled->roles;
  for (int k = 0; k < role->parameter_count; k++) {
    int id = role->parameter_ids[k];
    if (nf_term_is_constant(compiled, id) &&
        role->gradients[(1 + k) * compiled->decision_count + a] != NF_ZERO)
      return id;
  }
  return -1;
}

static pb_variable *declaration_of(const pb_model *model, const char *name) {
  for (size_t i = 0; i < model->n_parameters; i++) {
    if (strcmp(model->parameters[i]->name, name) == 0) return model->parameters[i];
  }
  return NULL;
}

static void add_term(char **utility, const char *name, const char *decision, nf_arena *arena) {
  if (*utility) *utility = nf_arena_printf(arena, "(%s) + %s * `%s`", *utility, name, decision);
}

/* NULL where the model says otherwise, or the name is taken. */
static pb_variable *find_or_add_intercept(const nf_compiled_model *compiled, int a, pb_model *model,
                                          nf_arena *arena) {
  int id = intercept_of(compiled, a);
  pb_variable *own = id < 0 ? NULL : declaration_of(model, compiled->parameters.items[id]);
  if (id >= 0 || compiled->nonlinear) return own && !own->by ? own : NULL;
  const char *decision = model->decisions[a]->name;
  char *name = nf_arena_printf(arena, a ? "player_effect_%d" : "player_effect", a + 1);
  if (!name || nf_names_find(&compiled->parameters, name) >= 0 ||
      nf_names_find(&compiled->columns, name) >= 0)
    return NULL;
  pb_variable **list = NF_NEW(arena, pb_variable *, model->n_parameters + 1);
  own = nf_message_new(arena, NF_TYPE(variable));
  if (arena->failed) return NULL;
  memcpy(list, model->parameters, model->n_parameters * sizeof(pb_variable *));
  (model->parameters = list)[model->n_parameters++] = own;
  own->name = name;
  add_term(&model->utility, name, decision, arena);
  for (size_t i = 0; i < model->n_players; i++)
    add_term(&model->players[i]->utility, name, decision, arena);
  return own;
}

bool nf_add_player_effects(const nf_estimate *estimate, nf_inputs *inputs, const nf_draft *draft,
                           bool *added, nf_error *error) {
  nf_compiled_model *compiled = &inputs->compiled;
  const nf_test *test =
      nf_rejected_player_effects(estimate->inference.intervals, estimate->sample->system.count);
  *added = false;
  if (!test || estimate->sample->view.decision_errors || nf_count_failures(estimate) > 0)
    return true;
  if (inputs->model->columns->pool) return true; /* it says which players are alike */
  for (int a = 0; a < compiled->decision_count; a++) {
    pb_variable *intercept = find_or_add_intercept(compiled, a, inputs->model, draft->arena);
    if (!intercept) continue;
    intercept->by = "player";
    *added = true;
    nf_draft_warn(draft,
                  "Players differ in lasting ways (p = %s), which %s would take up, so %s has a "
                  "value for each. "
                  "`by: all` beside it keeps it shared.",
                  nf_format_rounded(test->p_value, 2).text, test->subject, intercept->name);
  }
  return nf_arena_ok(draft->arena, error) &&
         (!*added || nf_model_compile(inputs->model, compiled->source, compiled->purpose,
                                      compiled->arena, compiled, error));
}
