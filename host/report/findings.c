/* What a Result says, in sentences that the summary and the report share. */
#include <string.h>

#include "base/number.h"
#include "report/view.h"

enum { MOST_COALITIONS = 8 };

static void compare_with_baselines(const nf_view *view, const char *lead, nf_text *out) {
  const pb_metric *own = nf_view_overall(view, lead);
  const pb_metric *last = nf_view_overall(view, "last");
  const pb_metric *mean = nf_view_overall(view, "mean");
  if (!own || !last || !mean) return;
  const pb_metric *rival = last->rmse <= mean->rmse ? last : mean;
  nf_text_printf(
      out, "On the held-out rounds %s has an RMSE of %s. %s the baseline %s (%s), which has %s.\n",
      lead, nf_format_rounded(NF_OR_NAN(own, rmse), 4).text,
      NF_OR_NAN(own, rmse) < rival->rmse ? "That beats" : "It does not beat", rival->estimator,
      rival == last ? "each player's previous decision" : "each player's training mean",
      nf_format_rounded(rival->rmse, 4).text);
}

static void name_coalitions(const pb_result *result, nf_text *out) {
  bool asked = false;
  for (size_t i = 0; i < result->model->n_estimators; i++)
    asked |= strncmp(result->model->estimators[i], "correlated_", 11) == 0;
  if (asked && result->n_coalitions == 0)
    nf_text_add(out, "No player has partners, so the correlated estimators equal their bases.\n");
  size_t count = 0;
  for (; count < result->n_coalitions &&
         strcmp(result->coalitions[count]->estimator, result->coalitions[0]->estimator) == 0;
       count++) {
    const pb_coalition *coalition = result->coalitions[count];
    for (size_t i = 0; count < MOST_COALITIONS && i < coalition->n_members; i++) {
      nf_text_add(out, i == 1      ? " with "
                       : i > 1     ? ", "
                       : count > 0 ? "; "
                                   : "Pseudo-coalitions, with their correlations: ");
      nf_text_add(out, coalition->members[i]);
      if (i > 0 && !isnan(coalition->correlation[i]))
        nf_text_printf(out, " (%s)", nf_format_rounded(coalition->correlation[i], 2).text);
    }
  }
  if (count > MOST_COALITIONS) nf_text_printf(out, "; and %zu more", count - MOST_COALITIONS);
  if (count > 0) nf_text_add(out, ".\n");
}

void nf_view_findings(const nf_view *view, nf_text *out) {
  if (view->parameters == 0) return;
  compare_with_baselines(view, nf_view_estimate(view, view->lead, 0)->estimator, out);
  name_coalitions(view->result, out);
}
