#include "inference/robust/player_effects.h"

#include <string.h>

#include "numerics/distributions.h"

/* Less than this share of a column's squares is nothing. */
#define EXPLAINED 1e-12
/* A player with a row of more leverage has no residual to judge by. */
#define MOST_LEVERAGE 0.999
#define REJECTED 0.01
#define LEAST_CENSORED 0.05
enum { FEWEST_PLAYERS = 5, FEWEST_DEGREES = 2 };

typedef struct {
  const nf_game *game;
  const nf_residuals *r;
  size_t rows; /* of all decisions */
  nf_numbering players;
  double *roots; /* [rows]: of what each tells of its noise, which is less where it is censored */
  size_t slopes;
  double *columns; /* [slopes][rows]: orthonormal within each player, or zero there */
  double *sums;    /* [2][players] */
  nf_arena arena;
} own_columns;

static uint32_t player_at(const own_columns *o, size_t i) {
  return o->players.of[i % o->r->observations];
}

static void sum_by_player(const own_columns *o, const double *a, const double *b, double *sums) {
  memset(sums, 0, o->players.count * sizeof *sums);
  for (size_t i = 0; i < o->rows; i++) sums[player_at(o, i)] += a[i] * b[i];
}

/* Weighs it, and leaves what the columns so far do not fit: of length 1 for each player, or 0. */
static void orthonormalise(const own_columns *o, double *column) {
  double *whole = o->sums + o->players.count;
  for (size_t i = 0; i < o->rows; i++) column[i] *= o->roots[i];
  sum_by_player(o, column, column, whole);
  for (const double *own = o->columns; own < o->columns + o->slopes * o->rows; own += o->rows) {
    sum_by_player(o, column, own, o->sums);
    for (size_t i = 0; i < o->rows; i++) column[i] -= o->sums[player_at(o, i)] * own[i];
  }
  sum_by_player(o, column, column, o->sums);
  for (size_t p = 0; p < o->players.count; p++)
    o->sums[p] = o->sums[p] > EXPLAINED * whole[p] ? 1 / sqrt(o->sums[p]) : 0;
  for (size_t i = 0; i < o->rows; i++) column[i] *= o->sums[player_at(o, i)];
}

static bool is_by_player(const own_columns *o, int id) {
  bool same = o->game->levels[id].count == o->game->panel->players;
  for (size_t k = 0; same && k < o->r->observations; k++)
    same = nf_slot_of(o->game, id, o->r->rows[k]) ==
           nf_slot_of(o->game, id, o->r->rows[o->players.first[o->players.of[k]]]);
  return same;
}

/* Each row's entry under its own level. False if that holds a decision, and so the noise itself. */
static bool read_column(const own_columns *o, int id, double *column) {
  const nf_residuals *r = o->r;
  for (size_t t = 0; r->effects && t < r->effects->term_count; t++) {
    if (r->effects->terms[t].id == id)
      memcpy(column, r->effects->terms[t].x, o->rows * sizeof *column);
  }
  for (int k = 0; k < r->parameters; k++) {
    const nf_label *label = &r->about->labels[k];
    if (label->id == id && r->about->endogenous[k]) return false;
    for (size_t i = 0; label->id == id && i < o->rows; i++) {
      if (nf_slot_of(o->game, id, r->rows[i % r->observations]) == label->slot)
        column[i] = r->x[i * (size_t)r->parameters + (size_t)k];
    }
  }
  return true;
}

static size_t list_slopes(const own_columns *o, int ids[NF_MAX_PARAMETERS]) {
  size_t count = 0;
  for (int id = 0; id < (int)o->game->compiled->parameters.count; id++) {
    if (is_by_player(o, id)) ids[count++] = id;
  }
  return count;
}

/* Over the players: their squared scores, the variances of those, and the variances' squares. */
typedef struct {
  double scores, variances, squares;
} totals;

/* For one decision's constant. A variance is HC2, from what that constant leaves of the noise. */
static void add_scores(own_columns *o, size_t decision, const double *noise, totals *found) {
  size_t n = o->r->observations;
  double *constant = NF_NEW(&o->arena, double, o->rows);
  double *variances = NF_NEW(&o->arena, double, o->players.count);
  if (o->arena.failed) return;
  for (size_t k = 0; k < n; k++) constant[decision * n + k] = nf_root_weight(o->r, k);
  orthonormalise(o, constant);
  double *scores = o->sums;
  sum_by_player(o, constant, noise, scores);
  for (size_t i = 0; i < o->rows; i++) {
    double leverage = constant[i] * constant[i];
    for (size_t j = 0; j < o->slopes; j++) leverage += pow(o->columns[j * o->rows + i], 2);
    double part = constant[i] * (noise[i] - scores[player_at(o, i)] * constant[i]);
    if (constant[i] != 0)
      variances[player_at(o, i)] += leverage < MOST_LEVERAGE ? part * part / (1 - leverage) : NAN;
  }
  for (size_t p = 0; p < o->players.count; p++) {
    if (!(variances[p] > 0)) continue;
    found->scores += scores[p] * scores[p];
    found->variances += variances[p];
    found->squares += variances[p] * variances[p];
  }
}

/* A lagged decision's parameter, where enough rows are censored; or -1. Its control cannot stand
 * for a lasting taste there, since the decision is not linear in that. */
static int find_censored_lag(const nf_gmm *g, const bool *lags_a_decision) {
  const nf_residuals *r = g->r;
  bool matters =
      g->profile.moments && (double)g->censored >= LEAST_CENSORED * (double)r->observations;
  for (int k = 0; matters && k < r->parameters; k++) {
    if (lags_a_decision[r->about->labels[k].id]) return r->about->labels[k].id;
  }
  return -1;
}

/* `ids` has the subject even where `count` is 0. The controls' part then counts as noise. */
static void test_slopes(own_columns *o, const nf_gmm *g, const int *ids, size_t count,
                        nf_test *test) {
  double *noise = nf_gmm_residuals(g, &o->arena);
  o->roots = NF_NEW(&o->arena, double, o->rows);
  o->columns = NF_MATRIX(&o->arena, count, o->rows);
  o->sums = NF_MATRIX(&o->arena, 2, o->players.count);
  if (o->arena.failed) return;
  if (g->profile.moments) nf_profile_roots(&g->system, o->roots);
  for (size_t i = 0; i < o->rows; i++) {
    if (!g->profile.moments) o->roots[i] = 1;
    noise[i] /= o->roots[i];
    const nf_censored *e = &g->system;
    size_t q = (size_t)g->r->parameters;
    if (count == 0)
      noise[i] +=
          o->roots[i] * nf_dot(e->regressors + i * e->means + q, e->unknowns + q, (int)e->controls);
  }
  for (; o->slopes < count; o->slopes++) {
    if (!read_column(o, ids[o->slopes], o->columns + o->slopes * o->rows)) return;
    orthonormalise(o, o->columns + o->slopes * o->rows);
  }
  totals found = {0};
  for (size_t a = 0; a < (size_t)o->r->decisions; a++) add_scores(o, a, noise, &found);
  double degrees = found.variances * found.variances / found.squares; /* Satterthwaite's */
  double spare = (double)o->r->observations / (double)o->players.count - (double)count - 1;
  if (!(degrees >= FEWEST_DEGREES)) return;
  double f = found.scores / found.variances;
  *test = (nf_test){o->r->about->name,
                    "no player effects",
                    o->game->compiled->parameters.items[ids[0]],
                    f,
                    degrees,
                    nf_f_tail(f, degrees, degrees * fmax(spare, 1))};
}

bool nf_test_player_effects(const nf_game *game, const bool *lags_a_decision, const nf_gmm *g,
                            nf_test *test) {
  const nf_residuals *r = g->r;
  int lag = find_censored_lag(g, lags_a_decision);
  if (lag < 0 && !r->effects && r->parameters < FEWEST_PLAYERS) return true;
  own_columns o = {game, r, .rows = r->observations * (size_t)r->decisions};
  int ids[NF_MAX_PARAMETERS] = {lag};
  uint64_t *keys = NF_NEW(&o.arena, uint64_t, r->observations);
  for (size_t k = 0; keys && k < r->observations; k++) keys[k] = game->panel->player[r->rows[k]];
  bool enough = keys && nf_number_keys(keys, r->observations, &o.arena, &o.players) &&
                o.players.count >= FEWEST_PLAYERS;
  size_t count = enough ? list_slopes(&o, ids) : 0;
  if (enough && ids[0] >= 0) test_slopes(&o, g, ids, count, test);
  bool ok = !o.arena.failed;
  nf_arena_free(&o.arena);
  return ok;
}

const nf_test *nf_rejected_player_effects(const nf_intervals *intervals, size_t blocks) {
  for (size_t b = 0; intervals && b < blocks; b++) {
    const nf_test *test = &intervals->blocks[b].player_effects;
    if (test->name && test->p_value < REJECTED) return test;
  }
  return NULL;
}
