#include "moments/instruments.h"

#include <string.h>

#include "regress/basis.h"

/* The most instruments that a column for each level may make. */
enum { MOST_INTERACTED = 2000 };

/* The formulas' values, with a column for each node that one of the block's roles has. */
typedef struct {
  int *nodes;
  size_t count;
  double *values; /* [count][observations] */
} formulas;

typedef struct {
  const nf_game *game;
  const nf_arrangement *arrangement;
  const nf_regression *regressions;
  formulas *read;
  nf_instruments *out;
  nf_arena *arenas; /* [blocks] */
  size_t parts;     /* of the training rounds */
} job;

static size_t place_of(const formulas *f, int node) {
  size_t i = 0;
  while (i < f->count && f->nodes[i] != node) i++;
  return i;
}

static void list_nodes(const job *j, size_t b, nf_arena *arena, formulas *f) {
  const nf_regression *r = &j->regressions[b];
  const nf_role *last = NULL;
  for (size_t k = 0;
       k < (j->game->compiled->role_count > 1 ? r->observations : nf_smaller(r->observations, 1));
       k++) {
    const nf_role *role = nf_role_of(j->game, r->rows[k]);
    for (int i = 0; role != last && i < role->instrument_count && !arena->failed; i++) {
      if (place_of(f, role->instruments[i]) < f->count) continue;
      f->nodes = nf_arena_grow(arena, f->nodes, f->count, sizeof(int));
      if (f->nodes) f->nodes[f->count++] = role->instruments[i];
    }
    last = role;
  }
  f->values = NF_MATRIX(arena, f->count, r->observations);
}

static bool make_room(const job *j) {
  bool ok = true;
  for (size_t b = 0; b < j->arrangement->count; b++) {
    list_nodes(j, b, &j->arenas[b], &j->read[b]);
    ok &= !j->arenas[b].failed;
  }
  return ok;
}

/* A default instrument may be missing where the utility did not need it; it is 0 there. */
static bool read_formulas(void *context, size_t part, int worker, nf_error *error) {
  (void)worker;
  const job *j = context;
  const nf_game *game = j->game;
  size_t round = part * game->training_rounds / j->parts;
  size_t end = (part + 1) * game->training_rounds / j->parts;
  nf_arena scratch = {0};
  nf_frame frame;
  size_t *filled = NF_NEW(&scratch, size_t, j->arrangement->count);
  bool ok = nf_frame_create(game, true, &scratch, &frame);
  for (size_t b = 0; ok && b < j->arrangement->count; b++)
    filled[b] = nf_regression_find(&j->regressions[b], round);
  while (ok && round < end) {
    round = nf_frame_open_many(game, round, end, NULL, &frame);
    nf_frame_run(game, &game->compiled->instruments, &frame, NF_NEW_ROWS);
    for (size_t row = 0, at = frame.first_row; row < frame.rows; row++, at++) {
      if (!game->chooses[at]) continue;
      size_t b = j->arrangement->block_of[at];
      const nf_role *role = nf_role_of(game, at);
      const formulas *f = &j->read[b];
      for (size_t i = 0; i < (size_t)role->instrument_count; i++) {
        double value = nf_frame_value(&frame, role->instruments[i], row);
        size_t place = i < f->count && f->nodes[i] == role->instruments[i]
                           ? i
                           : place_of(f, role->instruments[i]);
        f->values[place * j->regressions[b].observations + filled[b]] =
            isfinite(value) ? value * nf_root_weight(&j->regressions[b], filled[b]) : 0;
      }
      filled[b]++;
    }
  }
  nf_arena_free(&scratch);
  return ok || nf_out_of_memory(error);
}

static bool has_several_levels(const nf_columns *about, int k) {
  for (int other = 0; other < about->parameters; other++) {
    if (other != k && about->labels[other].id == about->labels[k].id) return true;
  }
  return false;
}

/* Whether X's column joins: its effects always, and by default any other that holds no decision and
 * that no formula gave. */
static bool joins(const nf_compiled_model *compiled, const nf_columns *about, int k) {
  return !about->endogenous[k] &&
         (has_several_levels(about, k) || (compiled->general && !compiled->given_instruments));
}

/* A column with decisions that has a value for each level needs instruments for each. */
static bool interacts(const nf_game *game, const nf_columns *about, int k) {
  bool first = about->endogenous[k] && has_several_levels(about, k);
  const nf_levels *own = &game->levels[about->labels[k].id];
  for (int other = 0; first && other < k; other++) {
    const nf_levels *levels = &game->levels[about->labels[other].id];
    first = !about->endogenous[other] || levels->of != own->of ||
            about->labels[other].slot - levels->first != about->labels[k].slot - own->first;
  }
  return first;
}

/* Appends the further columns to the formulas'. */
static bool add_columns(const nf_game *game, const nf_regression *r, nf_arena *arena, formulas *f) {
  size_t n = r->observations;
  size_t given = f->count;
  size_t count = given;
  for (int pass = 0; pass < 2 && (pass == 0 || count > given); pass++) {
    double *values = pass ? NF_MATRIX(arena, count, n) : NULL;
    if (arena->failed) return false;
    if (values) f->values = memcpy(values, f->values, given * n * sizeof(double));
    count = given + (r->has_constant && game->compiled->given_instruments);
    for (size_t i = 0; values && count > given && i < n; i++)
      values[given * n + i] = nf_root_weight(r, i);
    for (int k = 0; k < r->parameters; k++) {
      const nf_label *label = &r->about->labels[k];
      for (size_t a = 0; a < (size_t)r->decisions && n > 0; a++) {
        if (!joins(game->compiled, r->about, k)) continue;
        for (size_t i = 0; values && i < n; i++)
          values[count * n + i] = r->x[(a * n + i) * (size_t)r->columns + (size_t)k];
        count++;
      }
      if (count + given > MOST_INTERACTED || !interacts(game, r->about, k)) continue;
      for (size_t i = 0; values && i < given * n; i++)
        values[count * n + i] =
            nf_slot_of(game, label->id, r->rows[i % n]) == label->slot ? values[i] : 0;
      count += given;
    }
  }
  f->count = count;
  return true;
}

static bool absorb(const nf_regression *r, nf_arena *arena, formulas *f) {
  size_t n = r->observations;
  size_t d = (size_t)r->decisions;
  nf_effects effects = *r->effects;
  double *all = d > 1 ? NF_MATRIX(arena, d * f->count, d * n) : f->values;
  size_t kept = 0;
  for (size_t c = 0; all && c < d * f->count; c++) {
    double *column = all + kept * d * n;
    memmove(column + c / f->count * n, f->values + c % f->count * n, n * sizeof(double));
    if (!nf_effects_absorb(&effects, column, true, NULL)) return false;
    kept += nf_max_abs(column, d * n) > 0;
  }
  f->values = all;
  f->count = kept;
  return all;
}

static bool span_block(void *context, size_t b, int worker, nf_error *error) {
  (void)worker;
  const job *j = context;
  const nf_regression *r = &j->regressions[b];
  nf_arena *arena = &j->arenas[b];
  formulas *f = &j->read[b];
  if (!add_columns(j->game, r, arena, f) || (r->effects && !absorb(r, arena, f)))
    return nf_out_of_memory(error);
  nf_instruments *z = &j->out[b];
  z->stacked = r->effects;
  nf_arena kept = {0};
  bool ok = nf_orthonormalise(f->values, r->observations * (z->stacked ? (size_t)r->decisions : 1),
                              f->count, &kept, &z->basis, &z->width, error);
  nf_arena_free(arena);
  *arena = kept;
  return ok;
}

const nf_instruments *nf_instruments_build(const nf_game *game, const nf_arrangement *arrangement,
                                           const nf_regression *regressions,
                                           const nf_parallel *parallel, nf_arena *arena,
                                           nf_error *error) {
  size_t blocks = arrangement->count;
  nf_arena scratch = {0};
  job j = {game,
           arrangement,
           regressions,
           NF_NEW(&scratch, formulas, blocks),
           NF_NEW(arena, nf_instruments, blocks),
           NF_NEW(&scratch, nf_arena, blocks),
           nf_smaller((size_t)parallel->threads, game->training_rounds)};
  bool ok = ((!scratch.failed && j.out && make_room(&j)) || nf_out_of_memory(error)) &&
            nf_parallel_for(parallel, NULL, j.parts, read_formulas, &j, error) &&
            nf_parallel_for(parallel, NULL, blocks, span_block, &j, error);
  for (size_t b = 0; j.arenas && b < blocks; b++) nf_arena_absorb(arena, &j.arenas[b]);
  nf_arena_free(&scratch);
  return ok && nf_arena_ok(arena, error) ? j.out : NULL;
}

void nf_instruments_project(const nf_instruments *z, const nf_regression *r, const double *m,
                            size_t columns, double *out) {
  size_t n = r->observations * (z->stacked ? (size_t)r->decisions : 1);
  for (size_t a = 0; a < (z->stacked ? 1 : (size_t)r->decisions); a++)
    nf_multiply(z->width, columns, n, nf_transposed(z->basis, z->width),
                nf_as_is(m + a * n * columns, columns), 0, out + a * z->width * columns);
}

void nf_instruments_expand(const nf_instruments *z, const nf_regression *r, nf_operand m,
                           size_t columns, double *out) {
  size_t n = r->observations * (z->stacked ? (size_t)r->decisions : 1);
  for (size_t a = 0; a < (z->stacked ? 1 : (size_t)r->decisions);
       a++, m.values += z->width * (m.transposed ? 1 : m.stride))
    nf_multiply(n, columns, z->width, nf_as_is(z->basis, z->width), m, 0, out + a * n * columns);
}
