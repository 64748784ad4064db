#include "fit/record_quantities.h"

#include <string.h>

#include "base/confidence.h"
#include "equilibrium/recovery.h"
#include "fit/parameter_list.h"
#include "fit/record_noise.h"
#include "forecast/averages.h"
#include "regress/free_direction.h"
#include "result/view.h"

#define ROUNDING 1e-13
enum { FEWEST_REPLICATES = 200, ROW_REPLICATES = 20000000, MOST_MEANS = 1 << 24 };
/* The draws before the replicates. */
enum { ESTIMATE, FREE_STEP, OTHER_STEP, UNMEASURED_STEP, REPLICATES };

typedef struct {
  nf_extent extent;
  const nf_levels *groups; /* of one of parameters alone: the finest of theirs; else NULL */
  size_t first;            /* among a draw's means */
  const char *status;      /* of the first of its parameters that is in doubt */
} quantity;

typedef struct {
  nf_recovery recovery;
  double *theta, *values, *members;
  nf_total *totals;
} worker;

typedef struct {
  const nf_game_view *view;
  const nf_answer *answer;
  nf_parameter_list list;
  const pb_replicates *kept;
  const double *step, *weights;
  bool *unmeasured; /* [the list] */
  size_t width, draws;
  bool recovers;
  quantity *quantities;
  worker *workers;
  double *means;         /* [draws][width] */
  nf_coverage *coverage; /* [width], under the estimate */
} job;

static double value_under(const job *j, size_t draw, size_t index) {
  size_t slot = j->list.items[index].label->slot;
  double value = j->answer->estimate->theta[slot];
  double scatter = 2 * nf_scattered(index) - 2;
  switch (draw) {
    case ESTIMATE: return value;
    case FREE_STEP: return value + j->step[slot];
    case OTHER_STEP: return value + j->step[slot] * scatter;
    case UNMEASURED_STEP:
      return value + j->unmeasured[index] * nf_probing_step(value) * nf_scattered(index);
    default: return nf_replicate(j->kept, draw - REPLICATES, index);
  }
}

static void place_theta(const job *j, size_t draw, double *theta) {
  memcpy(theta, j->answer->estimate->theta, j->view->game->theta_size * sizeof(double));
  for (size_t i = 0; i < j->list.count; i++) {
    double value = value_under(j, draw, i);
    if (!isnan(value)) theta[j->list.items[i].label->slot] = value;
  }
}

static bool evaluate(void *context, size_t draw, int index, nf_error *error) {
  (void)error;
  const job *j = context;
  const nf_game_view *view = j->view;
  const nf_compiled_model *compiled = view->game->compiled;
  worker *w = &j->workers[index];
  nf_frame *frame = &w->recovery.frame;
  size_t rows = nf_training_rows(view);
  place_theta(j, draw, w->theta);
  for (size_t round = 0; round < view->rounds;) {
    round = nf_frame_open_many(view->game, round, j->recovers ? round + 1 : view->rounds, w->theta,
                               frame);
    bool known = !j->recovers || nf_recover(&w->recovery) == NF_RECOVERED;
    frame->to_edge = draw != ESTIMATE;
    nf_frame_run(view->game, &compiled->measuring, frame, NF_NEW_ROWS);
    frame->to_edge = false;
    for (size_t i = 0; i < (size_t)compiled->measure_count * frame->rows; i++)
      w->values[i / frame->rows * rows + frame->first_row + i % frame->rows] =
          known ? nf_frame_value(frame, compiled->measures[i / frame->rows], i % frame->rows) : NAN;
  }
  memset(w->totals, 0, j->width * sizeof *w->totals);
  for (size_t m = 0; m < (size_t)compiled->measure_count; m++) {
    const quantity *own = &j->quantities[m];
    const double *values = w->values + m * rows;
    nf_add_to_totals(&(nf_averaging){view->game->panel, j->weights, own->groups, w->members},
                     (nf_averaged){own->extent, {values, values}, 1}, 0, view->rounds,
                     w->totals + own->first, draw == ESTIMATE ? j->coverage + own->first : NULL);
  }
  for (size_t i = 0; i < j->width; i++)
    j->means[draw * j->width + i] = w->totals[i].sums[0] / w->totals[i].weight;
  return true;
}

static void describe(job *j, const nf_view *view, size_t m, nf_arena *scratch) {
  const nf_graph *graph = &j->view->game->compiled->graph;
  int node = j->view->game->compiled->measures[m];
  size_t estimator = (size_t)nf_view_find(view, j->answer->asked->name);
  bool *reached = NF_NEW(scratch, bool, (size_t)node + 1);
  bool held[NF_MAX_PARAMETERS] = {0};
  quantity *own = &j->quantities[m];
  *own = (quantity){nf_extent_of(j->view->game, node, scratch), NULL, j->width, "ok"};
  if (reached) nf_graph_mark(graph, node, true, reached);
  for (int n = 0; reached && n <= node; n++) {
    if (!reached[n] || graph->nodes[n].operation != NF_PARAMETER) continue;
    const nf_levels *levels = &j->view->game->levels[graph->nodes[n].index];
    held[graph->nodes[n].index] = true;
    if (own->extent == NF_OF_PARAMETERS && levels->count > (own->groups ? own->groups->count : 1))
      own->groups = levels;
  }
  for (size_t i = j->list.count; i-- > 0;) {
    const char *status = nf_view_estimate(view, estimator, i)->status;
    if ((held[j->list.items[i].label->id] || graph->nodes[node].shocked) &&
        (strcmp(status, "weak") == 0 || strcmp(status, "not_converged") == 0))
      own->status = status;
  }
  j->recovers |= graph->nodes[node].shocked;
  j->width += 1 + (own->groups ? own->groups->count : 0);
}

/* `column` has the replicates' values. */
static void record_interval(const nf_draft *draft, double *column, size_t count, pb_quantity *row) {
  double valued = 0;
  double mean = 0;
  double squares = 0;
  for (size_t i = 0; i < count; i++) {
    if (isnan(column[i])) continue;
    double gap = column[i] - mean;
    mean += gap / ++valued;
    squares += gap * (column[i] - mean);
  }
  double range[2];
  nf_replicate_range(column, count, nf_alpha(draft->result->model->confidence) / 2, range);
  if (valued < 2 || isnan(range[0])) return;
  double spread = sqrt(squares / (valued - 1));
  if (isfinite(spread)) NF_SET(row, std_error, spread > ROUNDING * fabs(mean) ? spread : 0);
  NF_SET(row, lower, fmin(range[0], row->value));
  NF_SET(row, upper, fmax(range[1], row->value));
}

static void record_row(const nf_draft *draft, const job *j, size_t m, size_t level,
                       double *column) {
  const quantity *own = &j->quantities[m];
  size_t place = own->first + (own->groups ? 1 + level : 0);
  const double *means = j->means + place;
  pb_quantity *row = NF_APPEND(draft->arena, draft->result, quantities, quantity);
  if (!row) return;
  nf_status status = nf_status_of_mean(*means, j->coverage[place]);
  if (status == NF_UNDEFINED_VALUE && own->groups &&
      isnan(j->answer->estimate->theta[own->groups->first + level]))
    status = NF_TOO_FEW_ROWS;
  if (status == NF_OK && nf_moves_freely(means[FREE_STEP * j->width] - *means,
                                         means[OTHER_STEP * j->width] - *means, *means))
    status = NF_UNIDENTIFIED;
  row->player = nf_arena_string(draft->arena, own->groups ? own->groups->names[level] : "(all)");
  row->estimator = (char *)j->answer->asked->name;
  row->quantity = draft->result->model->quantities[m]->key;
  row->status = (char *)(status == NF_OK ? own->status : nf_status_name(status));
  NF_SET_FINITE(row, value, *means);
  if (own->extent != NF_OF_PARAMETERS) {
    NF_SET(row, rows, (uint32_t)lround(j->coverage[place].valued));
    NF_SET(row, undefined_rows, (uint32_t)lround(j->coverage[place].undefined));
  }
  if (status != NF_OK || nf_follows_probe(means[UNMEASURED_STEP * j->width] - *means, *means))
    return;
  for (size_t draw = REPLICATES; draw < j->draws; draw++)
    column[draw - REPLICATES] = means[draw * j->width];
  record_interval(draft, column, j->draws - REPLICATES, row);
}

static bool make_room(job *j, size_t threads, nf_arena *scratch, nf_error *error) {
  const nf_game_view *view = j->view;
  size_t most =
      nf_smaller(ROW_REPLICATES / nf_training_rows(view), MOST_MEANS / nf_larger(j->width, 1));
  j->draws =
      REPLICATES + (j->kept ? nf_smaller(j->kept->count, nf_larger(most, FEWEST_REPLICATES)) : 0);
  j->means = NF_MATRIX(scratch, j->draws, j->width);
  j->coverage = NF_NEW(scratch, nf_coverage, j->width);
  j->workers = NF_NEW(scratch, worker, threads);
  for (size_t t = 0; t < threads && !scratch->failed; t++) {
    worker *w = &j->workers[t];
    *w = (worker){
        .theta = NF_NEW(scratch, double, view->game->theta_size),
        NF_MATRIX(scratch, (size_t)view->game->compiled->measure_count, nf_training_rows(view)),
        NF_NEW(scratch, double, j->width),
        NF_NEW(scratch, nf_total, j->width)};
    if (j->recovers && !nf_recovery_create(view->game, scratch, &w->recovery, error)) return false;
    if (!j->recovers) (void)nf_frame_create(view->game, true, scratch, &w->recovery.frame);
  }
  return nf_arena_ok(scratch, error);
}

bool nf_record_quantities(const nf_draft *draft, const nf_sample *sample, const nf_answer *answer,
                          const nf_parallel *parallel, nf_error *error) {
  size_t count = (size_t)sample->view.game->compiled->measure_count;
  if (count == 0 || !nf_arena_ok(draft->arena, error)) return !draft->arena->failed;
  nf_arena scratch = {0};
  nf_view view = nf_view_of(draft->result);
  job j = {&answer->estimate->sample->view,
           answer,
           nf_list_all_parameters(sample, &scratch),
           answer->estimate->inference.resampled
               ? nf_replicates_of(draft->result, answer->used->name)
               : NULL,
           nf_free_direction_of(answer->estimate, &scratch),
           nf_mean_weights(sample->view.game, &scratch),
           .quantities = NF_NEW(&scratch, quantity, count)};
  j.unmeasured = NF_NEW(&scratch, bool, j.list.count);
  for (size_t i = 0; j.kept && j.unmeasured && i < j.list.count; i++)
    j.unmeasured[i] = nf_lacks_std_error(&view, j.kept, i);
  for (size_t m = 0; m < count && !scratch.failed; m++) describe(&j, &view, m, &scratch);
  bool ok = nf_arena_ok(&scratch, error) &&
            make_room(&j, (size_t)parallel->threads, &scratch, error) &&
            nf_parallel_for(parallel, "quantities", j.draws, evaluate, &j, error);
  double *column = NF_NEW(&scratch, double, j.draws);
  for (size_t m = 0; ok && column && m < count; m++) {
    for (size_t level = 0; level < (j.quantities[m].groups ? j.quantities[m].groups->count : 1);
         level++)
      record_row(draft, &j, m, level, column);
  }
  ok = ok && nf_arena_ok(&scratch, error);
  nf_arena_free(&scratch);
  return ok;
}
