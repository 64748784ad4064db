#include "fit/pricing_checks.h"

#include "base/number.h"
#include "equilibrium/recovery.h"
#include "model/pricing.h"

static void warn_of_costs(const nf_draft *draft, const nf_game_view *view, const double *theta) {
  bool any = false;
  for (size_t r = 0; r < view->game->compiled->role_count; r++)
    any |= view->game->compiled->roles[r].markup != NF_ZERO;
  nf_arena scratch = {0};
  nf_recovery recovery = {0};
  const nf_frame *frame = &recovery.frame;
  size_t count = 0;
  size_t rows = 0;
  size_t worst = 0;
  double least = 0;
  scratch.failed = any && !nf_recovery_create(view->game, &scratch, &recovery, &(nf_error){0});
  for (size_t round = 0; any && !scratch.failed && round < view->rounds; round++) {
    nf_frame_open(view->game, round, theta, &recovery.frame);
    if (nf_recover(&recovery) != NF_RECOVERED) continue;
    nf_frame_run(view->game, &view->game->compiled->residuals, frame, NF_NEW_ROWS);
    for (size_t row = 0, at = frame->first_row; row < frame->rows; row++, at++) {
      int markup = nf_role_of(view->game, at)->markup;
      if (markup == NF_ZERO || !view->game->chooses[at] || !(view->game->columns[0][at] > 0))
        continue;
      double cost = view->game->columns[0][at] - nf_frame_value(frame, markup, row);
      rows++;
      count += cost < 0;
      worst = cost < least ? at : worst;
      least = fmin(least, cost);
    }
  }
  draft->arena->failed |= scratch.failed;
  nf_arena_free(&scratch);
  if (count > 0)
    nf_draft_warn(draft,
                  "The implied marginal cost is below zero in %zu of the %zu rows, down to %s on "
                  "%s of %s. Their markups "
                  "exceed their prices: demand may be too inelastic, or the firms may not compete "
                  "as the utility says.",
                  count, rows, nf_format_rounded(least, 3).text,
                  nf_panel_row(view->game->panel, worst).text, view->game->panel->name);
}

static void warn_of_nests(const nf_draft *draft, const nf_game *game, const double *theta) {
  const nf_names *names = &game->compiled->parameters;
  nf_nest_level levels[NF_MAX_PARAMETERS] = {0};
  draft->arena->failed |= !nf_find_nesting_parameters(game->compiled, levels);
  int inner = -1;
  for (int id = 0; id < (int)names->count; id++)
    inner = levels[id] == NF_INNER_NEST && game->levels[id].count == 1 ? id : inner;
  for (size_t id = 0; id < names->count; id++) {
    double most = levels[id] == NF_OUTER_NEST && inner >= 0 ? theta[game->levels[inner].first] : 1;
    for (size_t level = 0; levels[id] && level < game->levels[id].count; level++) {
      double value = theta[game->levels[id].first + level];
      bool outside = value < 0 || value >= 1;
      if (!outside && !(value > most)) continue;
      nf_draft_warn(draft,
                    "The nesting parameter %s is %s, %s%s. No consumers who maximise utility have "
                    "such a demand; try other nests or instruments.",
                    names->items[id], nf_format_rounded(value, 3).text,
                    outside ? "outside its range from 0 to 1" : "above that of the nests within, ",
                    outside ? "" : names->items[inner]);
      break;
    }
  }
}

void nf_warn_of_pricing(const nf_draft *draft, const nf_answer *headline) {
  warn_of_costs(draft, &headline->estimate->sample->view, headline->estimate->theta);
  warn_of_nests(draft, headline->estimate->sample->view.game, headline->estimate->theta);
}
