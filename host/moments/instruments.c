#include "moments/instruments.h"

#include <string.h>
#include "game/lag_columns.h"
#include "moments/fixed_rows.h"

#include "model/spelling.h"
#include "regress/basis.h"

/* The most instruments that a column for each level may make. */
enum { MOST_INTERACTED = 2000 };

/* The formulas' values, with a column for each node that one of the block's roles has. */
typedef struct {
  int *nodes;
  size_t count, room;
  double *values; /* [count][observations] */
} formulas;

typedef struct {
  const nf_game_view *view;
  const nf_arrangement *arrangement;
  const nf_residuals *residuals;
  nf_instrument_set set;
  formulas *read;
  nf_instruments *out;
  nf_arena *arenas;      /* [blocks] */
  double *of_fixed_rows; /* [fixed_count][training rows] */
  size_t fixed_count;
  bool *lagged; /* [the graph's nodes]: the default instruments that hold a lagged decision */
  size_t parts; /* of the training rounds */
} job;

static bool *mark_lagged(const nf_game *game, nf_arena *arena) {
  const nf_compiled_model *compiled = game->compiled;
  bool *lagged = NF_NEW(arena, bool, (size_t)compiled->graph.count);
  for (const nf_role *role = compiled->roles;
       lagged && !compiled->given_instruments && role < compiled->roles + compiled->role_count;
       role++) {
    for (int i = 0; i < role->instrument_count; i++)
      lagged[role->instruments[i].node] = nf_lags_a_decision(game, role->instruments[i].node);
  }
  return lagged;
}

static bool is_in_set(nf_instrument instrument, nf_instrument_set set, const bool *lagged) {
  return instrument.sets & set && !(set & NF_EXOGENOUS_INSTRUMENTS && lagged[instrument.node]);
}

static size_t place_of(const formulas *f, int node) {
  size_t i = 0;
  while (i < f->count && f->nodes[i] != node) i++;
  return i;
}

static void list_nodes(const job *j, size_t b, nf_arena *arena, formulas *f) {
  const nf_residuals *r = &j->residuals[b];
  const nf_role *last = NULL;
  for (size_t k = 0; k < (j->view->game->compiled->role_count > 1 ? r->observations
                                                                  : nf_smaller(r->observations, 1));
       k++) {
    const nf_role *role = nf_role_of(j->view->game, r->rows[k]);
    for (int i = 0; role != last && i < role->instrument_count && !arena->failed; i++) {
      if (!is_in_set(role->instruments[i], j->set, j->lagged) ||
          place_of(f, role->instruments[i].node) < f->count)
        continue;
      f->nodes = nf_arena_grow(arena, f->nodes, f->count, sizeof(int));
      if (f->nodes) f->nodes[f->count++] = role->instruments[i].node;
    }
    last = role;
  }
  f->values = NF_MATRIX(arena, f->room = f->count + 1, r->observations);
}

static bool make_room(const job *j) {
  bool ok = true;
  for (size_t b = 0; b < j->arrangement->count; b++) {
    list_nodes(j, b, &j->arenas[b], &j->read[b]);
    ok &= !j->arenas[b].failed;
  }
  return ok;
}

/* A fitted row of the frame, and where its first formula's value goes. */
typedef struct {
  size_t row, observations;
  const formulas *into;
  double *first, root;
} destination;

/* Of rows with one role. A formula at a time, since each block and formula is a stream of writes,
 * and all of them at once would not fit in the cache. */
static void store_formulas(const job *j, const nf_frame *frame, const nf_role *role,
                           const destination *rows, const destination *end) {
  for (size_t i = 0; i < (size_t)role->instrument_count; i++) {
    int node = role->instruments[i].node;
    for (const destination *to = rows;
         is_in_set(role->instruments[i], j->set, j->lagged) && to < end; to++) {
      const formulas *f = to->into;
      size_t place = i < f->count && f->nodes[i] == node ? i : place_of(f, node);
      to->first[place * to->observations] = nf_frame_value(frame, node, to->row) * to->root;
    }
  }
}

static bool read_formulas(void *context, size_t part, int worker, nf_error *error) {
  (void)worker;
  const job *j = context;
  const nf_game_view *view = j->view;
  size_t round = part * view->rounds / j->parts;
  size_t end = (part + 1) * view->rounds / j->parts;
  nf_arena scratch = {0};
  nf_frame frame;
  size_t *filled = NF_NEW(&scratch, size_t, j->arrangement->count);
  destination *rows = nf_frame_create(view->game, true, &scratch, &frame)
                          ? NF_NEW(&scratch, destination, frame.capacity)
                          : NULL;
  for (size_t b = 0; rows && b < j->arrangement->count; b++)
    filled[b] = nf_residuals_find(&j->residuals[b], round);
  while (rows && round < end) {
    round = nf_frame_open_many(view->game, round, end, view->held, &frame);
    nf_frame_run(view->game, &view->game->compiled->instruments, &frame, NF_NEW_ROWS);
    destination *next = rows;
    for (size_t row = 0, at = frame.first_row; row < frame.rows; row++, at++) {
      if (nf_is_fitted(view, at)) {
        size_t b = j->arrangement->block_of[at];
        const nf_residuals *r = &j->residuals[b];
        *next++ = (destination){row, r->observations, &j->read[b], j->read[b].values + filled[b],
                                nf_root_weight(r, filled[b])};
        filled[b]++;
      }
      if (row + 1 < frame.rows && nf_role_of(view->game, at + 1) == nf_role_of(view->game, at))
        continue;
      store_formulas(j, &frame, nf_role_of(view->game, at), rows, next);
      next = rows;
    }
  }
  bool ok = nf_arena_ok(&scratch, error);
  nf_arena_free(&scratch);
  return ok;
}

static bool has_several_levels(const nf_columns *about, int k) {
  for (int other = 0; other < about->parameters; other++) {
    if (other != k && about->labels[other].id == about->labels[k].id) return true;
  }
  return false;
}

/* Whether a parameter's column needs instruments, whatever its levels. */
static bool is_instrumented(const nf_compiled_model *compiled, const nf_arrangement *arrangement,
                            nf_instrument_set set, int id) {
  return arrangement->kinds[id] >= NF_INSTRUMENTED_TERM ||
         (set & (NF_EXOGENOUS_INSTRUMENTS | NF_DEVIATED_INSTRUMENTS) &&
          !compiled->given_instruments && arrangement->lags_a_decision[id]);
}

/* Whether X's column joins: one with levels always, and by default any other that no formula gave.
 */
static bool joins(const nf_compiled_model *compiled, const nf_arrangement *arrangement,
                  nf_instrument_set set, int id, bool has_levels) {
  return !is_instrumented(compiled, arrangement, set, id) &&
         (has_levels || (compiled->general && !compiled->given_instruments));
}

/* An instrumented column that has a value for each level needs instruments for each. */
static bool interacts(const job *j, const nf_columns *about, int k) {
  const nf_game *game = j->view->game;
  bool first = is_instrumented(game->compiled, j->arrangement, j->set, about->labels[k].id) &&
               has_several_levels(about, k);
  const nf_levels *own = &game->levels[about->labels[k].id];
  for (int other = 0; first && other < k; other++) {
    const nf_levels *levels = &game->levels[about->labels[other].id];
    first = !is_instrumented(game->compiled, j->arrangement, j->set, about->labels[other].id) ||
            levels->of != own->of ||
            about->labels[other].slot - levels->first != about->labels[k].slot - own->first;
  }
  return first;
}

/* Room for one more column, or NULL. */
static double *new_column(formulas *f, size_t n, nf_arena *arena) {
  if (f->count == f->room) {
    double *values = NF_MATRIX(arena, f->room += 4 + f->room / 2, n);
    if (!values) return NULL;
    memcpy(values, f->values, f->count * n * sizeof(double));
    nf_arena_release(arena, f->values);
    f->values = values;
  }
  return f->values + f->count++ * n;
}

/* A default instrument may be missing where the utility did not need it. It is 0 there, and an
 * indicator of those rows keeps its origin from mattering. */
static bool fill_missing(const job *j, const nf_residuals *r, nf_arena *arena, formulas *f) {
  size_t n = r->observations;
  for (size_t c = 0, given = f->count; c < given; c++) {
    if (isfinite(nf_max_abs(f->values + c * n, n))) continue;
    double *indicator = j->set == NF_PLAIN_INSTRUMENTS ? NULL : new_column(f, n, arena);
    for (size_t i = 0; i < n; i++) {
      if (isfinite(f->values[c * n + i])) continue;
      f->values[c * n + i] = 0;
      if (indicator) indicator[i] = nf_root_weight(r, i);
    }
  }
  return !arena->failed;
}

static bool add_fixed_rows(const job *j, const nf_residuals *r, nf_arena *arena, formulas *f) {
  for (size_t c = 0; c < j->fixed_count; c++) {
    double *column = new_column(f, r->observations, arena);
    const double *values = j->of_fixed_rows + c * nf_training_rows(j->view);
    for (size_t k = 0; column && k < r->observations; k++)
      column[k] = values[r->rows[k]] * nf_root_weight(r, k);
  }
  return !arena->failed;
}

/* Each lagged decision gives two instruments. A deviated constant keeps its origin from mattering.
 */
static bool deviate(const job *j, const nf_deviations *deviations, size_t listed, nf_arena *arena,
                    formulas *f) {
  size_t n = deviations->r->observations;
  for (size_t c = 0; c < listed; c++) {
    double *column = j->lagged[f->nodes[c]] ? new_column(f, n, arena) : NULL;
    if (!column) continue;
    nf_subtract_earlier(deviations, memcpy(column, f->values + c * n, n * sizeof *column));
    nf_instrument_deviations(deviations, column);
    nf_instrument_deviations(deviations, f->values + c * n);
  }
  double *constant = new_column(f, n, arena);
  for (size_t k = 0; constant && k < n; k++) constant[k] = nf_root_weight(deviations->r, k);
  if (constant) nf_instrument_deviations(deviations, constant);
  return !arena->failed;
}

/* Appends the further columns to the formulas'. */
static bool add_columns(const job *j, const nf_residuals *r, nf_arena *arena, formulas *f) {
  const nf_compiled_model *compiled = j->view->game->compiled;
  size_t n = r->observations;
  double *constant =
      r->has_constant && compiled->given_instruments ? new_column(f, n, arena) : NULL;
  for (size_t i = 0; constant && i < n; i++) constant[i] = nf_root_weight(r, i);
  size_t given = f->count;
  for (int k = 0; k < r->parameters && n > 0; k++) {
    const nf_label *label = &r->about->labels[k];
    bool joined =
        joins(compiled, j->arrangement, j->set, label->id, has_several_levels(r->about, k));
    size_t count = joined ? (size_t)r->decisions
                   : f->count + given <= MOST_INTERACTED && interacts(j, r->about, k) ? given
                                                                                      : 0;
    for (size_t c = 0; c < count; c++) {
      double *column = new_column(f, n, arena);
      for (size_t i = 0; column && i < n; i++)
        column[i] = joined ? r->x[(c * n + i) * (size_t)r->parameters + (size_t)k]
                    : nf_slot_of(j->view->game, label->id, r->rows[i]) == label->slot
                        ? f->values[c * n + i]
                        : 0;
    }
  }
  return !arena->failed;
}

static bool absorb(const nf_residuals *r, nf_arena *arena, formulas *f) {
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
  const nf_residuals *r = &j->residuals[b];
  nf_arena *arena = &j->arenas[b];
  nf_arena kept = {0};
  formulas *f = &j->read[b];
  size_t listed = f->count;
  nf_deviations *deviations =
      j->set & NF_DEVIATED_INSTRUMENTS ? NF_NEW(&kept, nf_deviations, 1) : NULL;
  bool ok = !kept.failed && add_fixed_rows(j, r, arena, f) && fill_missing(j, r, arena, f) &&
            (!deviations || (nf_deviations_create(j->view->game->panel, r, &kept, deviations) &&
                             deviate(j, deviations, listed, arena, f))) &&
            add_columns(j, r, arena, f) && (!r->effects || absorb(r, arena, f));
  nf_instruments *z = &j->out[b];
  *z = (nf_instruments){.stacked = r->effects, .deviations = deviations};
  ok = (ok || nf_out_of_memory(error)) &&
       nf_orthonormalise(f->values, r->observations * (z->stacked ? (size_t)r->decisions : 1),
                         f->count, &kept, &z->basis, &z->width, error);
  nf_arena_free(arena);
  *arena = kept;
  return ok;
}

nf_instruments *nf_instruments_build(const nf_game_view *view, const nf_arrangement *arrangement,
                                     const nf_residuals *residuals, nf_instrument_set set,
                                     const nf_parallel *parallel, nf_arena *arena,
                                     nf_error *error) {
  size_t blocks = arrangement->count;
  nf_arena scratch = {0};
  job j = {view,
           arrangement,
           residuals,
           set,
           NF_NEW(&scratch, formulas, blocks),
           NF_NEW(arena, nf_instruments, blocks),
           NF_NEW(&scratch, nf_arena, blocks),
           .lagged = mark_lagged(view->game, &scratch),
           .parts = nf_smaller((size_t)parallel->threads, view->rounds)};
  bool ok = ((!scratch.failed && j.out &&
              (!(set & NF_FIXED_INSTRUMENTS) ||
               nf_instrument_by_fixed_rows(view, arrangement, &scratch, &j.of_fixed_rows,
                                           &j.fixed_count)) &&
              make_room(&j)) ||
             nf_out_of_memory(error)) &&
            nf_parallel_for(parallel, NULL, j.parts, read_formulas, &j, error) &&
            nf_parallel_for(parallel, NULL, blocks, span_block, &j, error);
  for (size_t b = 0; j.arenas && b < blocks; b++) nf_arena_absorb(arena, &j.arenas[b]);
  nf_arena_free(&scratch);
  return ok && nf_arena_ok(arena, error) ? j.out : NULL;
}

bool nf_own_instruments(const nf_residuals *r, nf_arena *arena, nf_instruments *z,
                        nf_error *error) {
  size_t rows = r->observations * (size_t)r->decisions;
  double *columns = NF_MATRIX(arena, (size_t)r->parameters, rows);
  if (!columns) return nf_out_of_memory(error);
  nf_transpose(r->x, rows, (size_t)r->parameters, columns, rows);
  z->stacked = true;
  bool ok =
      nf_orthonormalise(columns, rows, (size_t)r->parameters, arena, &z->basis, &z->width, error);
  nf_arena_release(arena, columns);
  return ok;
}

const bool *nf_rows_with_instruments(const nf_game_view *view, size_t rounds, nf_arena *arena,
                                     size_t *lacking) {
  const nf_game *game = view->game;
  const nf_compiled_model *compiled = game->compiled;
  *lacking = 0;
  if (!compiled->given_instruments || compiled->lag_count == 0) return game->chooses;
  nf_arena scratch = {0};
  nf_frame frame;
  bool *kept = nf_frame_create(game, true, &scratch, &frame)
                   ? NF_CLONE(arena, bool, game->chooses, game->panel->rows)
                   : NULL;
  for (size_t round = 0; kept && round < rounds;) {
    round = nf_frame_open_many(game, round, rounds, view->held, &frame);
    nf_frame_run(game, &compiled->instruments, &frame, NF_NEW_ROWS);
    for (size_t row = 0, at = frame.first_row; row < frame.rows; row++, at++) {
      for (size_t i = 0; kept[at] && i < compiled->model->n_instruments; i++)
        kept[at] = compiled->given_instruments[i] == NF_ZERO ||
                   isfinite(nf_frame_value(&frame, compiled->given_instruments[i], row));
      *lacking += kept[at] != game->chooses[at];
    }
  }
  nf_arena_free(&scratch);
  return kept;
}

bool nf_name_instruments(const nf_game_view *view, const nf_arrangement *arrangement,
                         nf_instrument_set set, nf_arena *arena, nf_names *names) {
  const nf_game *game = view->game;
  const bool *lagged = mark_lagged(game, arena);
  const nf_compiled_model *compiled = game->compiled;
  nf_text text = {0};
  for (size_t i = 0; i < compiled->model->n_instruments; i++)
    (void)nf_names_add(names, arena, compiled->model->instruments[i]);
  for (const nf_role *role = compiled->roles;
       lagged && !compiled->given_instruments && role < compiled->roles + compiled->role_count;
       role++) {
    for (const nf_instrument *own = role->instruments;
         own < role->instruments + role->instrument_count; own++) {
      /* Where all are alone, the others' means are 0; that of the constant only marks who is. */
      text.size = 0;
      if (is_in_set(*own, set, lagged)) nf_spell_formula(compiled, own->node, &text);
      if (text.size == 0 || text.failure || strstr(text.bytes, "mean(1)") ||
          strstr(text.bytes, "mean_by(1,") ||
          (game->panel->largest_round == 1 && strstr(text.bytes, "others_mean(")))
        continue;
      if (set & NF_DEVIATED_INSTRUMENTS && lagged[own->node])
        nf_text_add(&text, " in forward deviations");
      if (!text.failure) (void)nf_names_add(names, arena, text.bytes);
    }
  }
  for (int id = 0; id < (int)compiled->parameters.count; id++) {
    if (compiled->estimated_by[id]) continue;
    bool has_levels = !arrangement->by_pool && game->levels[id].count > 1;
    bool is_constant = compiled->given_instruments && nf_term_is_constant(compiled, id) &&
                       !arrangement->is_effect[id];
    text.size = 0;
    nf_text_printf(&text,
                   has_levels    ? "the term of %s, by level"
                   : is_constant ? "1"
                                 : "the term of %s",
                   compiled->parameters.items[id]);
    if (!text.failure && (arrangement->is_effect[id] || is_constant ||
                          joins(compiled, arrangement, set, id, has_levels)))
      (void)nf_names_add(names, arena, text.bytes);
    text.size = 0;
    nf_text_printf(&text, "the term of %s at the fixed rows' decisions",
                   compiled->parameters.items[id]);
    if (!text.failure && set & NF_FIXED_INSTRUMENTS && nf_takes_fixed_rows(view, arrangement, id))
      (void)nf_names_add(names, arena, text.bytes);
  }
  arena->failed |= text.failure != 0;
  nf_text_free(&text);
  return !arena->failed;
}

void nf_instruments_project(const nf_instruments *z, const nf_residuals *r, const double *m,
                            size_t columns, double *out) {
  size_t n = r->observations * (z->stacked ? (size_t)r->decisions : 1);
  for (size_t a = 0; a < (z->stacked ? 1 : (size_t)r->decisions); a++)
    nf_multiply(z->width, columns, n, nf_transposed(z->basis, z->width),
                nf_as_is(m + a * n * columns, columns), 0, out + a * z->width * columns);
}

void nf_instruments_expand(const nf_instruments *z, const nf_residuals *r, nf_operand m,
                           size_t columns, double *out) {
  size_t n = r->observations * (z->stacked ? (size_t)r->decisions : 1);
  for (size_t a = 0; a < (z->stacked ? 1 : (size_t)r->decisions);
       a++, m.values += z->width * (m.transposed ? 1 : m.stride))
    nf_multiply(n, columns, z->width, nf_as_is(z->basis, z->width), m, 0, out + a * n * columns);
}
