#include "fit/maxima.h"

#include "equilibrium/optimality.h"

bool nf_check_maxima(const nf_answer *headline, nf_error *error) {
  const nf_sample *sample = headline->estimate->sample;
  const nf_compiled_model *compiled = sample->view.game->compiled;
  size_t row = SIZE_MAX;
  if (!compiled->model->concave || nf_conditions_mean_nothing(&sample->view)) return true;
  if (!nf_find_beaten_role(&sample->view, headline->estimate->theta, sample->history.typical_size,
                           &row, error))
    return false;
  return row == SIZE_MAX ||
         nf_source_reject(&compiled->source, nf_role_of(sample->view.game, row)->place, error,
                          "most decisions, such as %s of %s, are no maximum of this utility: "
                          "they meet its first-order conditions, but the player would do better at "
                          "another value in the data's range. Check its sign, since players "
                          "maximise it, and its units, such as shares given in percent",
                          nf_panel_row(sample->view.game->panel, row).text,
                          sample->view.game->panel->name);
}
