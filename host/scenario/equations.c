#include "scenario/equations.h"

#include "model/outcomes.h"

static bool meet(const nf_names *one, const nf_names *other) {
  bool any = false;
  for (size_t i = 0; i < one->count; i++) any |= nf_names_find(other, one->items[i]) >= 0;
  return any;
}

/* A bit for each equation whose outcome the formulas read, or another such equation. */
static unsigned find_read(const nf_compiled_model *compiled, const nf_equation_outline *outlines) {
  size_t count = compiled->model->n_equations;
  unsigned read = 0;
  for (size_t pass = 0; pass < count; pass++) {
    for (size_t e = 0; e < count; e++) {
      bool found = meet(&outlines[e].outcomes, &compiled->columns);
      for (size_t other = 0; other < count; other++)
        found |= (read >> other & 1) && meet(&outlines[e].outcomes, &outlines[other].mentions);
      read |= (unsigned)found << e;
    }
  }
  return read;
}

static bool is_changed(const nf_what_if *w, const nf_equation_outline *outline) {
  const nf_question *question = &w->question;
  bool changed = question->after || (question->network && outline->linked);
  for (size_t i = 0; i < question->baseline.count + question->changes.count; i++)
    changed |= nf_names_find(&outline->mentions, w->changes[i].name) >= 0;
  for (size_t i = 0; i < question->lever_count; i++)
    changed |= nf_names_find(&outline->mentions, question->levers[i]) >= 0;
  return changed;
}

bool nf_choose_equations(nf_what_if *w, nf_error *error) {
  if (w->model->n_equations == 0 || !nf_is_counterfactual(&w->question)) return true;
  nf_scenario trial = {0};
  const nf_compiled_model *compiled = &trial.compiled;
  const nf_equation_outline *outlines =
      nf_scenario_compile(w->model, NF_STORED_MODEL, w->purpose, &trial, error)
          ? nf_outline_equations(compiled, &trial.arena, error)
          : NULL;
  unsigned read = outlines ? find_read(compiled, outlines) : 0;
  unsigned solved = 0;
  bool moves = false;
  for (size_t e = 0; e < w->model->n_equations; e++) {
    if (!(read >> e & 1)) continue;
    bool is_certain = outlines[e].outcomes.count == 1;
    bool changed = is_changed(w, &outlines[e]);
    solved |= (unsigned)(is_certain || changed) << e; /* compiling refuses the doubt */
    moves |= changed || (is_certain && (nf_reads_as_played(compiled, &outlines[e]) ||
                                        (outlines[e].lagged && w->simulates_lags)));
  }
  w->purpose.solves = moves ? solved : 0;
  bool ok = outlines && nf_arena_ok(&trial.arena, error);
  nf_arena_free(&trial.arena);
  return ok;
}
