#include "estimators/match/shrinkage.h"

#include <math.h>

#include "base/ascii.h"
#include "base/number.h"

/* Of squared errors: a path has turned up, and has lost to the other. Later folds have more rows,
 * and want less shrinkage. */
#define RISEN 1.02
#define LOST 1.2
/* In a large sample a path has turned up sooner: once it loses this many rows' squared error. */
#define ROWS_RISEN 20.0

static const nf_shrinkage path[NF_SHRINKAGES] = {
    {0, false},  {0.01, false}, {0.1, false}, {1, false}, {10, false}, {0.01, true},
    {0.1, true}, {0.3, true},   {1, true},    {3, true},  {10, true}};

bool nf_read_shrinkage(const pb_model *model, double *weight) {
  const char *text = model->match->shrinkage;
  *weight = nf_same_ignoring_case(text, "cv") ? NAN : 0;
  return isnan(*weight) || nf_same_ignoring_case(text, "none") ||
         (nf_parse_number(text, weight) && *weight >= 0);
}

/* Whether any parameter but an effect has several values, and so a common mean. */
static bool has_levels(const nf_sample *sample) {
  bool any = false;
  for (size_t id = 0; id < sample->view.game->compiled->parameters.count; id++)
    any |= sample->view.game->levels[id].count > 1 && !sample->arrangement->is_effect[id];
  return any;
}

nf_shrinkage nf_shrinkage_of(const nf_sample *sample, size_t variant) {
  const pb_model *model = sample->view.game->compiled->model;
  double weight = NAN;
  (void)nf_read_shrinkage(model, &weight);
  bool to_zero = model->match->has_target ? model->match->target == NASHFIT__V1__MATCH__TARGET__zero
                                          : !has_levels(sample);
  return isnan(weight) ? path[variant] : (nf_shrinkage){weight, to_zero};
}

/* Over the variants before `end` that have no shrinkage, or that target. */
static double least_on_path(const double *errors, bool to_zero, size_t end) {
  double least = errors[0];
  for (size_t s = 1; s < end; s++)
    least = path[s].to_zero == to_zero ? fmin(least, errors[s]) : least;
  return least;
}

void nf_drop_lost_path(double *errors) {
  double least[] = {least_on_path(errors, false, NF_SHRINKAGES),
                    least_on_path(errors, true, NF_SHRINKAGES)};
  for (size_t s = 1; s < NF_SHRINKAGES; s++) {
    if (least[path[s].to_zero] > LOST * least[!path[s].to_zero]) errors[s] = NAN;
  }
}

bool nf_shrinkage_is_open(const nf_sample *sample, size_t variant, const double *errors) {
  const pb_model *model = sample->view.game->compiled->model;
  double weight = NAN;
  (void)nf_read_shrinkage(model, &weight);
  if (variant == 0) return true;
  bool to_zero = path[variant].to_zero;
  bool unwanted =
      !isnan(weight) || (model->match->has_target &&
                         to_zero != (model->match->target == NASHFIT__V1__MATCH__TARGET__zero));
  bool follows = variant > 1 && to_zero == path[variant - 1].to_zero;
  double risen = fmin(RISEN, 1 + ROWS_RISEN / (double)nf_training_rows(&sample->view));
  return !unwanted && (to_zero || has_levels(sample)) &&
         (!errors ||
          (!isnan(errors[variant]) &&
           (!follows || errors[variant - 1] <= risen * least_on_path(errors, to_zero, variant))));
}
