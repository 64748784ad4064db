#include "equilibrium/optimality.h"

#include <string.h>

#include "equilibrium/deviation.h"
#include "equilibrium/residuals.h"
#include "equilibrium/solve.h"

enum { MOST_ROWS = 4000, ENOUGH_FOR_A_MAJORITY = 200 };

static void open_with_residuals(nf_solver *solver, size_t round, const double *theta,
                                const double *shocks) {
  const nf_frame *frame = &solver->frame;
  size_t d = frame->decision_count;
  nf_solver_open(solver, round, theta, NULL);
  for (size_t i = 0; i < frame->rows * d; i++)
    solver->shock[i] = solver->is_free[i / d] ? shocks[frame->first_row * d + i] : 0;
}

bool nf_check_optimality(const nf_game_view *view, const double *theta, const double *typical_size,
                         nf_optimality *found, nf_error *error) {
  const nf_compiled_model *compiled = view->game->compiled;
  size_t d = (size_t)compiled->decision_count;
  *found = (nf_optimality){0};
  if (view->decision_errors || (!compiled->notched && (!compiled->curved || compiled->kinked)))
    return true;
  nf_arena scratch = {0};
  nf_solver solver;
  double *shocks = NF_MATRIX(&scratch, nf_training_rows(view), d);
  bool ok =
      (nf_solver_create(view->game, typical_size, &scratch, &solver) || nf_out_of_memory(error)) &&
      nf_find_residuals(view->game, theta, typical_size, view->rounds, false, NF_ONE_THREAD, shocks,
                        error);
  size_t stride = 1 + nf_training_rows(view) / MOST_ROWS;
  for (size_t round = 0; ok && round < view->rounds; round += stride) {
    open_with_residuals(&solver, round, theta, shocks);
    found->rounds++;
    if (!nf_solver_is_maximum(&solver) && found->improvable++ == 0) found->first_improvable = round;
  }
  nf_arena_free(&scratch);
  return ok;
}

/* Its known curvature is constant and bends down, and the fit keeps the rest from undoing that. */
static bool is_plainly_concave(const nf_compiled_model *compiled) {
  int d = compiled->decision_count;
  bool concave = !compiled->curved;
  for (const nf_role *role = compiled->roles; role < compiled->roles + compiled->role_count;
       role++) {
    for (int a = 0; a < d; a++) {
      const nf_node *node = &compiled->graph.nodes[role->hessians[a * d + a]];
      concave &= node->operation == NF_CONSTANT && node->value <= 0;
    }
  }
  return concave;
}

/* The roles, with each decision's bounds drawn in to the range of the data. */
static nf_role *confine_roles(const nf_game *game, nf_arena *arena) {
  const nf_compiled_model *compiled = game->compiled;
  nf_role *roles = NF_CLONE(arena, nf_role, compiled->roles, compiled->role_count);
  for (int a = 0; roles && a < compiled->decision_count; a++) {
    double least = INFINITY;
    double greatest = -INFINITY;
    for (size_t row = 0; row < game->panel->rows; row++) {
      least = fmin(least, game->columns[a][row]);
      greatest = fmax(greatest, game->columns[a][row]);
    }
    for (nf_role *role = roles; role < roles + compiled->role_count; role++) {
      role->decisions[a].min = fmax(role->decisions[a].min, least);
      role->decisions[a].max = fmin(role->decisions[a].max, greatest);
    }
  }
  return roles;
}

typedef struct {
  size_t inner, beaten, first;
} role_tally;

static void tally_round(nf_solver *solver, role_tally *tallies) {
  const nf_game *game = solver->game;
  size_t d = solver->frame.decision_count;
  if (!nf_solver_stand(solver)) return;
  /* A kink or a jump that is estimated may bend the wrong way by chance, so it is no evidence. */
  bool smooth = !game->compiled->kinked && !game->compiled->notched;
  bool any = smooth && nf_find_deviations(solver);
  size_t stride = game->compiled->payoff.nested ? nf_search_stride(solver->count) : 1;
  for (size_t i = 0; i < solver->count; i += stride) {
    size_t row = solver->frame.first_row + solver->rows[i];
    const nf_role *role = nf_role_of(game, row);
    role_tally *own = &tallies[role - game->compiled->roles];
    bool inner = false;
    bool beaten = false;
    double hessian[NF_MAX_DECISIONS * NF_MAX_DECISIONS];
    nf_conditions_own_hessian(solver, i, hessian);
    for (size_t a = 0, k = i * solver->order; a < d; a++, k++) {
      bool within = game->columns[a][row] > role->decisions[a].min &&
                    game->columns[a][row] < role->decisions[a].max;
      inner |= within;
      beaten |= within && (smooth ? any && solver->trial[k] != solver->point[k]
                                  : solver->order == d && hessian[a * d + a] > 0);
    }
    own->inner += inner;
    if (beaten && own->beaten++ == 0) own->first = row;
  }
}

bool nf_find_beaten_role(const nf_game_view *view, const double *theta, const double *typical_size,
                         size_t *row, nf_error *error) {
  if (is_plainly_concave(view->game->compiled)) return true;
  nf_arena scratch = {0};
  nf_solver solver;
  nf_compiled_model compiled = *view->game->compiled;
  nf_game early = *view->game;
  size_t rounds = 0;
  for (size_t rows = 0; rounds < view->rounds && rows < ENOUGH_FOR_A_MAJORITY; rounds++) {
    for (size_t at = view->game->panel->round_start[rounds];
         at < view->game->panel->round_start[rounds + 1]; at++)
      rows += view->game->chooses[at];
  }
  double *shocks =
      NF_MATRIX(&scratch, view->game->panel->round_start[rounds], (size_t)compiled.decision_count);
  role_tally *tallies = NF_NEW(&scratch, role_tally, compiled.role_count);
  compiled.roles = confine_roles(view->game, &scratch);
  bool ok = nf_arena_ok(&scratch, error) && nf_find_residuals(&early, theta, typical_size, rounds,
                                                              false, NF_ONE_THREAD, shocks, error);
  early.compiled = &compiled;
  ok = ok && (nf_solver_create(&early, typical_size, &scratch, &solver) || nf_out_of_memory(error));
  for (size_t round = 0; ok && round < rounds; round++) {
    open_with_residuals(&solver, round, theta, shocks);
    tally_round(&solver, tallies);
  }
  for (size_t r = 0; ok && r < compiled.role_count; r++) {
    if (2 * tallies[r].beaten > tallies[r].inner) *row = tallies[r].first;
  }
  nf_arena_free(&scratch);
  return ok;
}
