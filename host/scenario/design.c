/* A coarse scan under a few replicates finds the region, and a compass search under all refines it.
 */
#include "scenario/design.h"

#include <stdio.h>
#include <string.h>

#include "forecast/averages.h"
#include "kernels/common/shared.h"
#include "numerics/quantile.h"
#include "scenario/assumptions.h"
#include "scenario/changes.h"
#include "scenario/replicate_runner.h"

#define DECILE 0.1
/* Of a lever's range. */
#define FINEST_STEP 0.002
enum { SCAN_POINTS_PER_LEVER = 24, SCAN_REPLICATES = 10, MOST_MOVES = 200 };

bool nf_design_add_lever(nf_design *design, nf_pair pair, nf_error *error) {
  if (design->lever_count == NF_MAX_LEVERS)
    return nf_reject(error, "there may be at most %d levers", NF_MAX_LEVERS);
  nf_lever *lever = &design->levers[design->lever_count++];
  const char *colon = strchrnul(pair.text, ':');
  char low[64];
  (void)snprintf(low, sizeof low, "%.*s", (int)(colon - pair.text), pair.text);
  lever->name = pair.name;
  return (*colon && nf_parse_number(low, &lever->low) && nf_parse_number(colon + 1, &lever->high) &&
          lever->low < lever->high) ||
         nf_reject(error, "the lever '%.60s' needs a range LOW:HIGH, not '%.40s'", pair.name,
                   pair.text);
}

typedef struct {
  nf_what_if what_if;
  nf_design *design;
  double *values;         /* [draws + probes] */
  const double *estimate; /* [rows]: the objective under it */
  const double *weights;  /* [rows] */
  bool probes;            /* they are played too */
  size_t doubtful_rounds;
  nf_error refusal; /* why the last setting that had no value had none */
} search;

/* A row's weight in the objective's mean. Each round has its choosing rows' mean weight, and so
 * does each of its other rows within it. */
static double *weigh_rows(const nf_what_if *w, nf_arena *arena) {
  const nf_game *game = &w->changed.game;
  double *weights = NF_CLONE(arena, double, w->weights, w->panel.rows);
  for (const size_t *start = w->panel.round_start;
       weights && start < w->panel.round_start + w->panel.rounds; start++) {
    double sum = 0;
    double count = 0;
    for (size_t row = start[0]; row < start[1]; row++) {
      sum += w->weights[row];
      count += game->chooses[row];
    }
    double usual = count > 0 ? sum / count : nf_weight_column(game) < 0;
    for (size_t row = start[0]; row < start[1]; row++)
      weights[row] = (game->chooses[row] ? weights[row] : usual) / (double)(start[1] - start[0]);
  }
  return weights;
}

/* A replicate without an equilibrium has the estimate's. */
static void value_outcome(void *context, size_t draw, const nf_outcome *outcome, int worker) {
  (void)worker;
  search *s = context;
  const nf_game *game = &s->what_if.changed.game;
  const size_t *start = game->panel->round_start;
  double total = 0;
  double counted = 0;
  size_t doubtful = 0;
  if (draw == 0) s->estimate = outcome->measures;
  for (size_t round = 0; round < game->panel->rounds; round++) {
    bool sound = true;
    bool chosen = false;
    double sum = 0;
    double weight = 0;
    for (size_t row = start[round]; row < start[round + 1]; row++) {
      uint8_t status = outcome->status[row];
      sound &= status == NF_OK || status == NF_PINNED || status == NF_TOO_FEW_ROWS;
      chosen |= game->chooses[row];
      if (!(s->weights[row] > 0)) continue;
      sum += s->weights[row] *
             (isnan(outcome->measures[row]) ? s->estimate[row] : outcome->measures[row]);
      weight += s->weights[row];
    }
    if (!chosen && isnan(sum)) continue; /* a first round, which has no lag() */
    total += sum;
    counted += weight;
    doubtful += !sound;
  }
  s->values[draw] = counted > 0 ? total / counted : NAN;
  if (draw == 0) s->doubtful_rounds = doubtful;
}

/* A NULL setting leaves the levers alone. One that the model refuses has no value. */
static bool assess(search *s, const double *setting, size_t draws, nf_prospect *prospect,
                   nf_error *error) {
  nf_change changes[NF_MAX_LEVERS];
  size_t count = setting ? s->design->lever_count : 0;
  for (size_t i = 0; i < count; i++)
    changes[i] = (nf_change){s->design->levers[i].name, '=', setting[i], NULL};
  nf_scenario scenario = {0};
  nf_run_plan plan = {{&scenario}, draws, .probes = s->probes};
  nf_replicate_runner *runner =
      nf_change_further(&s->what_if, changes, count, &scenario, error)
          ? nf_replicate_runner_create(&s->what_if, plan, &scenario.arena, error)
          : NULL;
  bool ok = runner && nf_replicate_runner_run(runner, 0, s->what_if.panel.rounds, "design",
                                              (nf_listener){value_outcome, NULL, s}, error);
  nf_arena_free(&scenario.arena);
  *prospect = (nf_prospect){NAN, NAN, NAN};
  if (!ok) {
    s->refusal = *error;
    return error->code == NASHFIT_BAD_INPUT;
  }
  double *replicates = s->values + (draws > 1);
  size_t size = draws - (draws > 1);
  double sum = 0;
  for (size_t j = 0; j < size; j++) sum += replicates[j];
  if (isfinite(sum))
    *prospect = (nf_prospect){sum / (double)size, nf_quantile(replicates, size, DECILE),
                              nf_quantile(replicates, size, 1 - DECILE)};
  return true;
}

/* Larger is better, and no value is worst. */
static double merit(const nf_design *design, nf_prospect prospect) {
  double value = !design->cautious  ? prospect.expected
                 : design->maximise ? prospect.low_decile
                                    : prospect.high_decile;
  return isnan(value) ? -INFINITY : design->maximise ? value : -value;
}

/* Makes the setting the chosen one if it is better. */
static bool consider(search *s, const double *setting, size_t draws, bool *taken,
                     nf_prospect *prospect, nf_error *error) {
  nf_design *design = s->design;
  if (!assess(s, setting, draws, prospect, error)) return false;
  if (!(merit(design, *prospect) > merit(design, design->chosen))) return true;
  memcpy(design->setting, setting, sizeof design->setting);
  design->chosen = *prospect;
  design->doubtful_rounds = s->doubtful_rounds;
  *taken = true;
  return true;
}

/* Halton's sequence, stretched a little so that some of its points lie on the edges. */
static double scan_point(nf_lever lever, size_t index, size_t dimension) {
  static const size_t bases[NF_MAX_LEVERS] = {2, 3, 5, 7, 11, 13};
  double share = 0;
  for (size_t scale = bases[dimension]; index > 0;
       index /= bases[dimension], scale *= bases[dimension]) {
    share += (double)(index % bases[dimension]) / (double)scale;
  }
  share = 1.2 * share - 0.1;
  return share <= 0   ? lever.low
         : share >= 1 ? lever.high
                      : lever.low + share * (lever.high - lever.low);
}

static bool scan(search *s, nf_error *error) {
  nf_design *design = s->design;
  double setting[NF_MAX_LEVERS] = {0};
  bool found = false;
  nf_prospect prospect;
  for (size_t point = 0; point < SCAN_POINTS_PER_LEVER * design->lever_count; point++) {
    for (size_t i = 0; i < design->lever_count; i++)
      setting[i] = scan_point(design->levers[i], point, i);
    if (!consider(s, setting, nf_smaller(s->what_if.draws, 1 + SCAN_REPLICATES), &found, &prospect,
                  error))
      return false;
  }
  if (!found) *error = s->refusal;
  memcpy(setting, design->setting, sizeof setting);
  design->chosen = (nf_prospect){NAN, NAN, NAN};
  return found && consider(s, setting, s->what_if.draws, &found, &prospect, error);
}

static bool refine(search *s, nf_error *error) {
  nf_design *design = s->design;
  double step = design->lever_count == 1 ? 0.04 : 0.125;
  for (int move = 0; move < MOST_MOVES && step >= FINEST_STEP; move++) {
    bool moved = false;
    for (size_t turn = 0; turn < 2 * design->lever_count; turn++) {
      nf_lever lever = design->levers[turn / 2];
      double setting[NF_MAX_LEVERS];
      nf_prospect prospect;
      memcpy(setting, design->setting, sizeof setting);
      setting[turn / 2] = fmin(
          fmax(setting[turn / 2] + (turn % 2 ? -step : step) * (lever.high - lever.low), lever.low),
          lever.high);
      if (setting[turn / 2] != design->setting[turn / 2] &&
          !consider(s, setting, s->what_if.draws, &moved, &prospect, error))
        return false;
    }
    if (!moved) step /= 2;
  }
  return true;
}

static bool trace_responses(search *s, bool *moved, nf_error *error) {
  nf_design *design = s->design;
  for (size_t i = 0; i < design->lever_count; i++) {
    for (int point = 0; point < NF_RESPONSE_POINTS; point++) {
      double setting[NF_MAX_LEVERS];
      memcpy(setting, design->setting, sizeof setting);
      setting[i] = nf_response_setting(design->levers[i], point);
      if (!consider(s, setting, s->what_if.draws, moved, &design->response[i][point], error))
        return false;
    }
  }
  return true;
}

/* Warns if the gain at the chosen setting follows the direction that the fit left free. An
 * objective that follows a parameter without a standard error has no deciles. */
static bool read_probes(search *s, nf_error *error) {
  nf_design *design = s->design;
  const double *probes = s->values + s->what_if.draws;
  double gains[NF_PROBES] = {0}; /* how far each moves the gain */
  bool unmeasured = false;
  s->probes = true;
  for (int chosen = 0; chosen < 2; chosen++) {
    if (!assess(s, chosen ? design->setting : NULL, 1, &(nf_prospect){0}, error)) return false;
    for (size_t i = 0; i < NF_PROBES; i++) gains[i] = probes[i] - probes[NF_STILL_PROBE] - gains[i];
    unmeasured |=
        nf_follows_probe(probes[NF_UNMEASURED_PROBE] - probes[NF_STILL_PROBE], s->values[0]);
  }
  if (nf_moves_freely(gains[NF_FREE_PROBE], gains[NF_OTHER_PROBE], s->values[0]))
    nf_text_add(
        &s->what_if.notes,
        "warning: the gain at this setting is unidentified: other parameters fit the data as "
        "well, and would give another.\n");
  if (!unmeasured) return true;
  nf_prospect *all[] = {&design->chosen, &design->unchanged};
  for (size_t i = 0; i < 2; i++) all[i]->low_decile = all[i]->high_decile = NAN;
  for (size_t i = 0; i < design->lever_count * NF_RESPONSE_POINTS; i++) {
    nf_prospect *own = &design->response[i / NF_RESPONSE_POINTS][i % NF_RESPONSE_POINTS];
    own->low_decile = own->high_decile = NAN;
  }
  return !design->cautious || nf_reject(error,
                                        "the objective depends on a parameter without a standard "
                                        "error, so it has no worst decile");
}

/* A decision's lever is the level of the fixed rows. */
static double current_setting(const nf_what_if *w, const char *name) {
  const nf_scenario *now = &w->changed;
  const pb_model *model = now->compiled.model;
  for (size_t i = 0; i < model->n_constants; i++) {
    if (strcmp(model->constants[i]->key, name) == 0) return model->constants[i]->value;
  }
  int column = nf_names_find(&now->compiled.columns, name);
  int id = nf_names_find(&now->compiled.parameters, name);
  double mean = 0;
  double count = 0;
  for (size_t row = 0; (column >= 0 || id >= 0) && row < now->panel.rows; row++) {
    double value =
        column >= 0 ? now->game.columns[column][row] : w->thetas[nf_slot_of(&now->game, id, row)];
    if (isfinite(value) &&
        (column < 0 || column >= now->compiled.decision_count || now->panel.fixed[row]))
      mean += (value - mean) / ++count;
  }
  return count > 0 ? mean : NAN;
}

static bool find(search *s, nf_error *error) {
  nf_design *design = s->design;
  s->values = NF_NEW(&s->what_if.base.arena, double, s->what_if.draws + s->what_if.probes);
  s->weights = weigh_rows(&s->what_if, &s->what_if.base.arena);
  design->replicates = s->what_if.draws - 1;
  design->estimator = s->what_if.estimator;
  for (size_t i = 0; i < design->lever_count; i++)
    design->current[i] = current_setting(&s->what_if, design->levers[i].name);
  design->chosen = (nf_prospect){NAN, NAN, NAN};
  if (design->cautious && design->replicates == 0)
    return nf_reject(error, "the worst decile needs bootstrap replicates, and there are none");
  if (!nf_arena_ok(&s->what_if.base.arena, error) ||
      !assess(s, NULL, s->what_if.draws, &design->unchanged, error) || !scan(s, error))
    return false;
  bool moved =
      true; /* a response curve may show a better region, which is then refined in its turn */
  for (int pass = 0; moved && pass < 3; pass++) {
    moved = false;
    if (!refine(s, error) || !trace_responses(s, &moved, error)) return false;
  }
  if (s->what_if.probes && !read_probes(s, error)) return false;
  nf_text notes = {0};
  nf_describe_assumptions(&s->what_if, &notes);
  (void)snprintf(design->notes, sizeof design->notes, "%s%s", notes.size ? notes.bytes : "",
                 s->what_if.notes.size ? s->what_if.notes.bytes : "");
  nf_text_free(&notes);
  return true;
}

bool nf_design_find(nf_question question, nf_design *design, nf_error *error) {
  search s = {.design = design,
              .refusal = {NASHFIT_BAD_INPUT,
                          .message = "the objective has no value at any setting of the levers"}};
  const char *levers[NF_MAX_LEVERS];
  for (size_t i = 0; i < design->lever_count; i++) levers[i] = design->levers[i].name;
  question.objective = design->objective;
  question.levers = levers;
  question.lever_count = design->lever_count;
  design->data_name = question.data.name;
  bool ok = nf_what_if_open(&question, &s.what_if, error) && find(&s, error);
  nf_what_if_free(&s.what_if);
  return ok;
}
