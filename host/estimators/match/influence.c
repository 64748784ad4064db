#include "estimators/match/influence.h"

#include <lapacke.h>
#include <math.h>
#include <string.h>

#include "base/numbering.h"
#include "regress/layout.h"

/* In units of the direct effects, less curvature than this leaves a direction free. */
#define FREE 1e-9
/* A parameter is unidentified if this share of it lies along such a direction. */
#define IN_NULL_SPACE 1e-5
#define RIDGE 1e-10
/* Holds a direction still. */
#define PENALTY_WEIGHT 1e6
#define MOST_JACKKNIFE_WORK 3e10

typedef struct {
  nf_search *match;
  nf_arena arena;
  size_t size, rounds;
  double *unit; /* [size]: 1/√G's diagonal. The matrices and vectors below are in these units */
  double *penalty; /* [size][size]: holds the equalities and the free directions */
  double *hessian, *factor;
  double *scores;            /* [rounds][size]: −Jᵀe */
  double *centre;            /* [size]: the step to the minimum without limits or penalties */
  bool *taken;               /* [rounds] */
  nf_dependence *dependence; /* [blocks] */
} context;

/* out = the taken rounds' JᵀJ */
static bool curvature(const context *c, double *out, nf_error *error) {
  if (!nf_normal_form(&c->match->normal, c->taken, error)) return false;
  nf_normal_unfold(&c->match->normal, out);
  for (size_t i = 0; i < c->size; i++) {
    for (size_t j = 0; j < c->size; j++)
      out[i * c->size + j] = out[i * c->size + j] * c->unit[i] * c->unit[j];
  }
  return true;
}

static void penalise_equalities(const context *c, double *normal) {
  const nf_normal *n = &c->match->normal;
  for (size_t b = 0; b < n->local_fits->count; b++) {
    const nf_constraints *limits = &n->local_fits->blocks[b].block.constraints;
    size_t q = (size_t)limits->columns;
    for (size_t e = 0; e < (size_t)limits->equalities; e++) {
      for (size_t k = 0; k < q; k++)
        normal[k] = limits->normals[e * q + k] * c->unit[n->first[b] + k];
      double weight = 1 / nf_dot(normal, normal, (int)q);
      for (size_t k = 0; k < q; k++)
        nf_add_scaled(c->penalty + (n->first[b] + k) * c->size + n->first[b], weight * normal[k],
                      normal, (int)q);
    }
  }
}

static void mark_unidentified(const context *c, const double *direction) {
  const nf_normal *n = &c->match->normal;
  double length = nf_norm(direction, c->size, 1);
  for (size_t b = 0; b < n->local_fits->count; b++) {
    const nf_block_fit *local_fit = &n->local_fits->blocks[b];
    size_t q = (size_t)local_fit->block.columns;
    for (size_t k = 0; k < q; k++) {
      double along = 0;
      double whole = 0;
      for (size_t j = 0; j < q; j++) {
        double weight = local_fit->basis.transform[k * q + j] * c->unit[n->first[b] + j];
        along += weight * direction[n->first[b] + j];
        whole += weight * weight;
      }
      if (fabs(along) > IN_NULL_SPACE * sqrt(whole) * length)
        c->match->fit.status[local_fit->block.offset + k] = NF_UNIDENTIFIED;
    }
  }
}

/* A few forecasts on a bound can seem to settle a parameter that all other rounds leave free, and
 * would give a tight interval around an arbitrary value. So identification is judged without them.
 */
static bool find_free_directions(context *c, nf_error *error) {
  const nf_sensitivity *s = &c->match->sensitivity;
  int n = (int)c->size;
  size_t bounded = 0;
  for (size_t r = 0; r < c->rounds; r++)
    bounded += !(c->taken[r] = !s->rounds[r].unknowns || !s->rounds[r].has_bound);
  int *order = NF_NEW(&c->arena, int, c->size);
  double *work = NF_MATRIX(&c->arena, 2, c->size);
  if (!nf_arena_ok(&c->arena, error)) return false;
  memcpy(c->factor, c->hessian, c->size * c->size * sizeof(double));
  if (bounded > 0 && 4 * bounded < c->rounds && !curvature(c, c->factor, error)) return false;
  penalise_equalities(c, work);
  nf_add_scaled(c->factor, 1, c->penalty, n * n);
  int rank = 0; /* our lower triangle is LAPACK's upper one */
  if (LAPACKE_dpstrf_work(LAPACK_COL_MAJOR, 'U', n, c->factor, n, order, &rank, FREE, work) < 0)
    return nf_fail(error, "LAPACK could not factor match's curvature");
  if (rank > 0 && !(c->factor[0] * c->factor[0] > FREE)) rank = 0;
  for (int j = rank; j < n; j++) {
    double *direction = work + n;
    for (int i = 0; i < rank; i++) work[i] = -c->factor[j * n + i];
    nf_solve_upper(c->factor, rank, n, work);
    for (int i = 0; i < n; i++) direction[order[i] - 1] = i < rank ? work[i] : i == j;
    mark_unidentified(c, direction);
    c->penalty[(order[j] - 1) * (n + 1)] += 1;
  }
  return true;
}

/* Factors the whole curvature, less what `factor` holds if `less`. */
static bool factor_curvature(const context *c, bool less) {
  for (size_t i = 0; i < c->size * c->size; i++)
    c->factor[i] = c->hessian[i] - (less ? c->factor[i] : 0) + PENALTY_WEIGHT * c->penalty[i];
  for (size_t i = 0; less && i < c->size; i++) c->factor[i * (c->size + 1)] += RIDGE;
  return LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'U', (int)c->size, c->factor, (int)c->size) == 0;
}

static void solve(const context *c, double *rows, size_t count) {
  (void)LAPACKE_dpotrs_work(LAPACK_COL_MAJOR, 'U', (int)c->size, (int)count, c->factor,
                            (int)c->size, rows, (int)c->size);
}

/* Adds each round's −Jᵀe, or with `step` its −JᵀJ·shift. */
static void add_scores(const context *c, const double *step, double *spare) {
  const nf_normal *n = &c->match->normal;
  for (size_t i = 0; step && i < c->size; i++) spare[i] = step[i] * c->unit[i];
  if (step) nf_normal_expand(n, spare, n->in);
  for (size_t r = 0; r < c->rounds; r++) {
    memset(n->out, 0, n->local_fits->columns * sizeof(double));
    nf_sensitivity_apply_round(n->sensitivity, r, step ? n->in : NULL, 0, n->out);
    nf_normal_gather(n, n->out, spare);
    for (size_t i = 0; i < c->size; i++) c->scores[r * c->size + i] -= spare[i] * c->unit[i];
  }
}

static uint32_t label_of(const context *c, nf_split_kind kind, size_t round) {
  return nf_part_label(&c->match->sample->structure, kind,
                       c->match->sample->view.game->panel->round_start[round], round);
}

static bool number_rounds(context *c, nf_split_kind kind, nf_numbering *parts) {
  uint64_t *keys = NF_NEW(&c->arena, uint64_t, c->rounds);
  for (size_t r = 0; keys && r < c->rounds; r++) keys[r] = label_of(c, kind, r);
  return keys && nf_number_keys(keys, c->rounds, &c->arena, parts);
}

/* Whether every block has at most one way, in whose parts the rounds are whole. */
static bool goes_by_rounds(context *c, bool used[NF_SPLIT_KINDS]) {
  const nf_sample *sample = c->match->sample;
  for (size_t b = 0; b < sample->system.count; b++) {
    const nf_residuals *r = &sample->residuals[b];
    nf_dependence *own = &c->dependence[b];
    if (!nf_dependence_of(&sample->structure, r->rows, r->rounds, r->observations, &c->arena,
                          own) ||
        own->ways == 2)
      return false;
    used[own->way[0].kind] |= own->ways == 1;
  }
  const nf_panel *panel = sample->view.game->panel;
  for (nf_split_kind kind = 0; kind < NF_AS_SERIES; kind++) {
    nf_numbering parts;
    if (!used[kind]) continue;
    if (!number_rounds(c, kind, &parts) ||
        (double)parts.count * (pow((double)c->size, 3) + 100 * (double)c->rounds) >
            MOST_JACKKNIFE_WORK)
      return false;
    for (size_t r = 0; r < c->rounds; r++) {
      for (size_t row = panel->round_start[r]; row < panel->round_start[r + 1]; row++) {
        if (nf_part_label(&sample->structure, kind, row, r) != label_of(c, kind, r)) return false;
      }
    }
  }
  return true;
}

/* Each part's leave-one-out change, [parts][size]; NaN if the others cannot stand without it. */
static double *leave_out_parts(context *c, const nf_numbering *parts, nf_error *error) {
  double *changes = NF_MATRIX(&c->arena, parts->count, c->size);
  if (!nf_arena_ok(&c->arena, error)) return NULL;
  for (size_t g = 0; g < parts->count; g++) {
    double *change = changes + g * c->size;
    for (size_t r = 0; r < c->rounds; r++) {
      c->taken[r] = parts->of[r] == g;
      if (c->taken[r]) nf_add_scaled(change, 1, c->scores + r * c->size, (int)c->size);
    }
    if (!curvature(c, c->factor, error)) return NULL;
    if (factor_curvature(c, true)) {
      solve(c, change, 1);
    } else {
      nf_fill(change, NAN, (int)c->size);
    }
  }
  return changes;
}

/* `changes` has a row for each observation of the split. */
static bool finish_block(context *c, size_t b, const double *changes, size_t count, nf_split split,
                         nf_uncertainty *u) {
  const nf_normal *n = &c->match->normal;
  nf_arena *arena = &c->match->fit.arena;
  size_t q = (size_t)nf_parameters_of(n->local_fits, b);
  if (!nf_uncertainty_start(&n->local_fits->blocks[b], (int)q, arena, u)) return false;
  nf_arena scratch = {0};
  double *steps = NF_CLONE(&scratch, double, u->steps, u->size *q);
  double *influence = NF_MATRIX(&scratch, count, u->size);
  double *ones = NF_NEW(&scratch, double, count);
  bool ok = !scratch.failed;
  for (size_t i = 0; ok && i < u->size * q; i++) {
    steps[i] *= c->unit[n->first[b] + i % q];
    u->centre[i / q] += steps[i] * c->centre[n->first[b] + i % q];
  }
  if (ok) {
    nf_fill(ones, 1, (int)count);
    nf_multiply(count, u->size, q, nf_as_is(changes + n->first[b], c->size),
                nf_transposed(steps, q), 0, influence);
    ok = nf_variance_find(
        &(nf_scores){count, 1, u->size, nf_as_is(influence, u->size), {0}, .noise = ones},
        &(nf_dependence){c->dependence[b].ways, .way = {split}}, arena, &u->variance);
    u->variance.shape = c->dependence[b];
  }
  nf_arena_free(&scratch);
  return ok;
}

/* The series that every block has, over all rounds; or NULL. */
static const nf_split *common_series(const context *c) {
  const nf_sample *sample = c->match->sample;
  const nf_split *first = &c->dependence[0].way[0];
  for (size_t b = 0; b < sample->system.count; b++) {
    const nf_residuals *rows = &sample->residuals[b];
    const nf_split *own = &c->dependence[b].way[0];
    bool same = c->dependence[b].ways == 1 && own->kind == NF_AS_SERIES &&
                rows->observations == c->rounds && own->count == first->count &&
                own->degrees == first->degrees;
    for (size_t r = 0; same && r < c->rounds; r++)
      same = rows->rounds[r] == r && own->part[r] == first->part[r];
    if (!same) return NULL;
  }
  return first;
}

/* Its few terms are solved for, in place of all the rounds. Each then counts as a part, without the
 * jackknife's factor. */
static bool finish_common_series(context *c, const nf_split *series, nf_uncertainty *all) {
  size_t terms = series->degrees;
  double *scale = NF_NEW(&c->arena, double, c->rounds);
  uint32_t *each = nf_singletons(terms, &c->arena);
  if (c->arena.failed) return false;
  nf_fill(scale, sqrt((double)(terms + 1) / (double)terms), (int)c->rounds);
  double *changes = nf_cosine_hac(
      &(nf_scores){c->rounds, 1, c->size, nf_as_is(c->scores, c->size), {0}, .noise = scale},
      series, &c->arena);
  bool ok = changes;
  if (ok) solve(c, changes, terms);
  for (size_t b = 0; ok && b < c->match->sample->system.count; b++)
    ok = finish_block(c, b, changes, terms, (nf_split){.kind = NF_BY_ROW, terms, terms, each, each},
                      &all[b]);
  return ok;
}

/* A round that the block misses goes with its latest period. */
static bool finish_series(context *c, nf_uncertainty *all, nf_error *error) {
  const nf_sample *sample = c->match->sample;
  const nf_split *common = common_series(c);
  if (common) return finish_common_series(c, common, all) || nf_out_of_memory(error);
  double *changes = NF_CLONE(&c->arena, double, c->scores, c->rounds * c->size);
  uint32_t *part = NF_NEW(&c->arena, uint32_t, c->rounds);
  if (!nf_arena_ok(&c->arena, error)) return false;
  solve(c, changes, c->rounds);
  for (size_t b = 0; b < sample->system.count; b++) {
    nf_split split = c->dependence[b].way[0];
    const nf_residuals *rows = &sample->residuals[b];
    if (c->dependence[b].ways > 0 && split.kind != NF_AS_SERIES) continue;
    for (size_t r = 0, k = 0; c->dependence[b].ways > 0 && r < c->rounds; r++) {
      while (k + 1 < rows->observations && rows->rounds[k + 1] <= r) k++;
      part[r] = split.part[k];
    }
    split.part = part;
    if (!finish_block(c, b, changes, c->rounds, split, &all[b])) return nf_out_of_memory(error);
  }
  return true;
}

static bool finish_jackknives(context *c, nf_split_kind kind, nf_uncertainty *all, bool *found,
                              nf_error *error) {
  nf_numbering parts;
  uint32_t *each = number_rounds(c, kind, &parts) ? nf_singletons(parts.count, &c->arena) : NULL;
  const double *changes = nf_arena_ok(&c->arena, error) ? leave_out_parts(c, &parts, error) : NULL;
  if (!changes) return false;
  *found &= !isnan(nf_max_abs(changes, parts.count * c->size));
  for (size_t g = 0; g < parts.count; g++) parts.first[g] = label_of(c, kind, parts.first[g]);
  for (size_t b = 0; b < c->match->sample->system.count; b++) {
    const nf_split *own = &c->dependence[b].way[0];
    if (c->dependence[b].ways == 0 || own->kind != kind) continue;
    if (!finish_block(c, b, changes, parts.count,
                      (nf_split){.kind = kind, parts.count, own->degrees, each, parts.first},
                      &all[b]))
      return nf_out_of_memory(error);
  }
  return true;
}

static bool find(context *c, nf_uncertainty *all, bool *found, nf_error *error) {
  const nf_normal *n = &c->match->normal;
  for (size_t b = 0; b < n->local_fits->count; b++) {
    size_t q = n->sensitivity->spans[b].count;
    for (size_t k = 0; k < q; k++)
      c->unit[n->first[b] + k] = 1 / sqrt(c->match->direct[n->cell[b] + k * q + k]);
  }
  memset(c->taken, true, c->rounds);
  if (!curvature(c, c->hessian, error) || !find_free_directions(c, error)) return false;
  bool used[NF_SPLIT_KINDS] = {0};
  *found = all && goes_by_rounds(c, used) && factor_curvature(c, false);
  c->scores = NF_MATRIX(&c->arena, *found ? c->rounds + 1 : 0, c->size);
  if (!nf_arena_ok(&c->arena, error) || !*found) return !c->arena.failed;
  double *spare = c->scores + c->rounds * c->size;
  add_scores(c, NULL, spare);
  for (size_t r = 0; r < c->rounds; r++)
    nf_add_scaled(c->centre, 1, c->scores + r * c->size, (int)c->size);
  solve(c, c->centre, 1);
  add_scores(c, c->centre, spare);
  bool ok = finish_series(c, all, error);
  for (nf_split_kind kind = 0; ok && kind < NF_AS_SERIES; kind++)
    ok = !used[kind] || finish_jackknives(c, kind, all, found, error);
  return ok;
}

bool nf_match_influence(nf_search *match, nf_uncertainty *uncertainties, nf_intervals *intervals,
                        bool *found, nf_error *error) {
  const nf_system *system = &match->sample->system;
  context c = {.match = match, .size = match->normal.size, .rounds = match->sample->view.rounds};
  c.unit = NF_NEW(&c.arena, double, c.size);
  c.centre = NF_NEW(&c.arena, double, c.size);
  c.penalty = NF_MATRIX(&c.arena, c.size, c.size);
  c.hessian = NF_MATRIX(&c.arena, c.size, c.size);
  c.factor = NF_MATRIX(&c.arena, c.size, c.size);
  c.taken = NF_NEW(&c.arena, bool, c.rounds);
  c.dependence = NF_NEW(&c.arena, nf_dependence, system->count);
  *found = false;
  nf_match_centre(match);
  bool ok = nf_arena_ok(&c.arena, error) && (c.size == 0 || find(&c, uncertainties, found, error));
  for (size_t b = 0; ok && *found && b < system->count; b++)
    nf_intervals_fill(system, b, &uncertainties[b], match->fit.status, intervals);
  match->stale = true;
  nf_arena_free(&c.arena);
  return ok;
}
