#include "report/findings.h"

#include <string.h>

#include "base/name_list.h"
#include "base/number.h"
#include "inference/robust/first_stage.h"
#include "result/listing.h"
#include "result/naming.h"

enum { MOST_COALITIONS = 8 };

static void compare_with_baselines(const nf_view *view, const char *lead, nf_text *out) {
  const pb_metric *own = nf_view_overall(view, lead);
  int strongest = nf_view_strongest_baseline(view);
  const pb_metric *rival =
      strongest < 0 ? NULL : nf_view_overall(view, nf_baseline_name((size_t)strongest));
  if (!own || !rival) return;
  nf_text_printf(out,
                 "On the held-out rounds %s has an RMSE of %s. %s the baseline %s (each player's "
                 "%s), the strongest, which has %s.",
                 lead, nf_format_rounded(NF_OR_NAN(own, rmse), 4).text,
                 NF_OR_NAN(own, rmse) < rival->rmse ? "That beats" : "It does not beat",
                 rival->estimator, nf_baseline_meaning(rival->estimator),
                 nf_format_rounded(rival->rmse, 4).text);
  for (size_t i = 0; i < view->result->n_tests; i++) {
    const pb_test *test = view->result->tests[i];
    if (!test->has_p_value || !strstr(test->test, "Diebold-Mariano")) continue;
    nf_text_printf(out, " The difference %s chance (Diebold-Mariano, p = %s).",
                   test->p_value < 0.05 ? "is unlikely to be" : "could be",
                   nf_format_rounded(test->p_value, 2).text);
  }
  nf_text_char(out, '\n');
}

static bool forms_coalitions(const pb_model *model) {
  bool asked = false;
  for (size_t i = 0; i < model->n_estimators; i++) {
    const nf_estimator *estimator = nf_estimator_find(model->estimators[i]);
    asked |= estimator && estimator->method->forms_coalitions;
  }
  return asked;
}

void nf_name_coalitions(const pb_result *result, nf_text *out) {
  if (result->n_ties == 0 && result->tested_pairs > 0 && forms_coalitions(result->model))
    nf_text_add(out, "No two players' shocks are tied by more than chance.\n");
  if (result->n_ties == 0) return;
  if (result->n_ties > MOST_COALITIONS) {
    nf_text_printf(out,
                   "The shocks of %zu of the %u pairs of players are tied; see coalitions.csv.\n",
                   result->n_ties, result->tested_pairs);
    return;
  }
  for (size_t i = 0; i < result->n_ties; i++)
    nf_text_printf(
        out, "%s%s with %s (%s)",
        i ? "; " : "Coalitions, with their shocks' correlation: ", result->ties[i]->player,
        result->ties[i]->partner, nf_format_rounded(result->ties[i]->correlation, 2).text);
  nf_text_add(out, ".\n");
}

static void name_partners(const pb_result *result, nf_text *out) {
  if (forms_coalitions(result->model) && result->n_coalitions == 0)
    nf_text_add(out, "No player has partners, so the correlated estimators equal their bases.\n");
  size_t count = 0;
  for (; count < result->n_coalitions &&
         strcmp(result->coalitions[count]->estimator, result->coalitions[0]->estimator) == 0;
       count++) {
    const pb_coalition *coalition = result->coalitions[count];
    for (size_t i = 0; count < MOST_COALITIONS && i < coalition->n_members; i++) {
      nf_text_add(out, i == 1  ? " with "
                       : i > 1 ? ", "
                       : count > 0
                           ? "; "
                           : "The correlated estimators' partners, untested as in the paper: ");
      nf_text_add(out, coalition->members[i]);
      if (i > 0 && !isnan(coalition->correlation[i]))
        nf_text_printf(out, " (%s)", nf_format_rounded(coalition->correlation[i], 2).text);
    }
  }
  if (count > MOST_COALITIONS) nf_text_printf(out, "; and %zu more", count - MOST_COALITIONS);
  if (count > 0) nf_text_add(out, ".\n");
}

static void explain_best(const pb_result *result, nf_text *out) {
  const char *best = result->run->best;
  const pb_validation *own = NULL;
  const pb_validation *rivals[2] = {NULL, NULL}; /* the next estimator, and the better baseline */
  for (size_t i = 0; best && i < result->n_validation; i++) {
    const pb_validation *row = result->validation[i];
    const pb_validation **rival = &rivals[nf_is_baseline(row->estimator)];
    if (strcmp(row->estimator, best) == 0) {
      own = row;
    } else if (row->has_rmse && (!*rival || row->rmse < (*rival)->rmse)) {
      *rival = row;
    }
  }
  if (!own || !rivals[0] || !rivals[1]) return;
  bool nearly = rivals[0]->rmse < (1 - 1e-5) * own->rmse;
  nf_text_printf(out,
                 "best is %s, which forecast %s in cross-validation within the training rounds: an "
                 "RMSE of %s, against %s for %s%s.",
                 best, nearly ? "nearly best" : "best", nf_format_rounded(own->rmse, 4).text,
                 nf_format_rounded(rivals[0]->rmse, 4).text, rivals[0]->estimator,
                 nearly ? ", whose parameters are biased" : "");
  if (!(own->rmse < rivals[1]->rmse)) {
    nf_text_printf(out, " There it did not beat the baseline %s (%s).", rivals[1]->estimator,
                   nf_format_rounded(rivals[1]->rmse, 4).text);
  }
  nf_text_char(out, '\n');
}

static size_t count_status(const nf_view *view, const char *status, bool with_effects) {
  size_t count = 0;
  for (size_t k = 0; k < view->parameters; k++)
    count += strcmp(nf_view_estimate(view, view->interval, k)->status, status) == 0 &&
             (with_effects || !nf_is_summed_up(view, k));
  return count;
}

static void explain_instruments(const nf_view *view, const char *name, nf_text *out) {
  const pb_result *result = view->result;
  size_t count = 0;
  (void)nf_first_stages(result, &count);
  const pb_first_stage *weakest = nf_weakest_first_stage(result);
  size_t unidentified = count_status(view, "unidentified", true);
  size_t weak = count_status(view, "weak", false);
  const char *help =
      "What would help is a column that moves the others' decisions but is not in the player's own "
      "utility, such as a rival's cost. If the utility has kinks or curves, try adding functions "
      "of the columns to `instruments`";
  if (unidentified > 0) {
    nf_text_printf(out,
                   "%zu of the %zu parameters %s unidentified: other values fit as well, so do not "
                   "read %s's. %s.\n",
                   unidentified, view->parameters, unidentified == 1 ? "is" : "are", name,
                   weakest && weakest->strength == 0
                       ? help
                       : "Their terms are collinear or never vary; drop or pin one");
  }
  if (weak > 0 && weakest &&
      (result->n_equations == 0 || weakest->strength < NF_WEAK_INSTRUMENTS)) {
    nf_text_printf(out,
                   "The instruments are weak (F as low as %s), so read the intervals and not the "
                   "values of the %zu marked weak. %s, or more rounds.\n",
                   nf_format_rounded(weakest->strength, 3).text, weak, help);
  } else if (weakest && weakest->strength > 0) {
    nf_text_printf(out, "The weakest first stage has an F of %s",
                   nf_format_rounded(weakest->strength, 3).text);
    if (count > 1)
      nf_text_printf(out, " (%s)",
                     nf_name_in(nf_sharing_column(result->model, NULL), weakest->player).text);
    nf_text_add(out, "; below 10 is weak.\n");
  }
}

/* Of many tests some reject by chance, so the least p is judged by Bonferroni's rule. */
void nf_explain_overidentification(const pb_result *result, const char *name, nf_text *out) {
  const pb_test *worst = NULL;
  double count = 0;
  for (size_t i = 0; i < result->n_tests; i++) {
    const pb_test *test = result->tests[i];
    if (!test->has_p_value || !strstr(test->test, "Hansen's J") ||
        (result->structural && strcmp(test->estimator, name) != 0))
      continue;
    count++;
    if (!worst || test->p_value < worst->p_value) worst = test;
  }
  if (worst && worst->p_value * count < 0.05) {
    const char *equation = strstr(worst->test, ") of ");
    nf_text_printf(out,
                   "The instruments disagree for %s (Hansen's J, p = %s): the %s may lack a "
                   "term, or an instrument be invalid.\n",
                   equation
                       ? equation + strlen(") of ")
                       : nf_name_in(nf_sharing_column(result->model, NULL), worst->player).text,
                   nf_format_rounded(worst->p_value, 2).text, equation ? "model" : "utility");
  }
}

static void explain_errors(const pb_result *result, nf_text *out) {
  const pb_structural *whole = result->structural;
  if (nf_has_decision_errors(result)) {
    nf_text_printf(out, "Each decision is the equilibrium plus noise (errors: decision)%s%s.\n",
                   whole->errors_reason ? ", since " : "",
                   whole->errors_reason ? whole->errors_reason : "");
  } else {
    nf_text_printf(out, "The noise is in %s (errors: condition).\n",
                   result->model->n_shock ? "the model's shock" : "the marginal utility");
  }
}

static void explain_equations(const pb_result *result, nf_text *out) {
  for (size_t e = 0; e < result->n_equations; e++) {
    const pb_fitted_equation *own = result->equations[e];
    nf_name_list names = {0};
    for (size_t k = 0; k < own->n_parameters; k++)
      nf_name_list_add(&names, own->parameters[k], NULL);
    nf_text_printf(out, "The %.60s equation gives %s", own->name,
                   names.count ? nf_name_list_text(&names) : "no parameter of its own");
    if (own->has_strength)
      nf_text_printf(out, " (first-stage F %s; below 10 is weak)",
                     nf_format_rounded(own->strength, 3).text);
    nf_text_add(out, ". ");
  }
  bool joint = result->structural && result->model->gmm->joint && result->n_equations > 0;
  bool two_steps = result->structural && result->model->gmm->steps > 1;
  if (joint) {
    nf_text_printf(out, "All is fitted together, by %s-step GMM.\n", two_steps ? "two" : "one");
  } else if (result->n_equations > 0) {
    nf_text_printf(out, "The game is fitted next, %sand its intervals carry that doubt.\n",
                   two_steps ? "each by two-step GMM, " : "");
  } else if (two_steps) {
    nf_text_add(out, "It is fitted by two-step GMM.\n");
  }
}

void nf_explain_parameters(const nf_view *view, nf_text *out) {
  if (view->parameters == 0) return;
  const pb_result *result = view->result;
  const char *name = nf_view_estimate(view, view->interval, 0)->estimator;
  const nf_estimator *estimator = nf_estimator_find(name);
  const pb_loan *loan = nf_interval_source_of(result, name);
  bool robust = estimator && estimator->method->robust;
  if (result->structural) explain_errors(result, out);
  explain_equations(result, out);
  explain_instruments(view, name, out);
  nf_view_tell_shrinkage(view, view->interval, out);
  const pb_structural *whole = result->structural;
  const char *variance = whole ? whole->variance : result->run->variance;
  if (whole && whole->censored_rows > 0)
    nf_text_printf(out,
                   "%s%% of the %u rows lie on a bound, a constraint, a kink, a notch or a grid. "
                   "For their noise it takes %s.\n",
                   nf_format_rounded(100.0 * whole->censored_rows / whole->rows, 2).text,
                   whole->rows, whole->noise_law ? whole->noise_law : "one normal law");
  if (robust && variance) nf_text_printf(out, "The intervals come from %s.\n", variance);
  if (loan && loan->reason)
    nf_text_printf(out, "They are %s's, widened to hold %s's values, since %s.\n", loan->lender,
                   name, loan->reason);
  nf_explain_overidentification(result, name, out);
  nf_sum_up_effects(view, view->interval, out);
  if (nf_has_decision_errors(result) && view->estimators > 1) {
    nf_text_add(out,
                "iv and the paper's estimators put the noise in the conditions, so do not read "
                "their values.\n");
  } else if (nf_view_find(view, nf_replicate_source()->name) >= 0 || !robust) {
    nf_text_add(out,
                "Noisy decisions bias the paper's estimators (cols, cfgls and their ensembles), "
                "and their intervals do not cover the bias.\n");
  }
  nf_name_coalitions(result, out);
  name_partners(result, out);
}

static void describe_regret(const pb_result *result, nf_text *out) {
  const pb_regret *worst = NULL;
  double forgone = 0;
  double distance = 0;
  double rows = 0;
  for (size_t i = 0; i < result->n_regrets; i++) {
    const pb_regret *own = result->regrets[i];
    if (strcmp(own->estimator, result->regrets[result->n_regrets - 1]->estimator) != 0) continue;
    forgone += own->rows * own->mean_forgone;
    distance += own->rows * own->mean_distance;
    rows += own->rows;
    if (!worst || own->mean_forgone > worst->mean_forgone) worst = own;
  }
  if (!worst || rows == 0) return;
  nf_text_printf(
      out,
      "By %s, a decision lies on average %s from its best response, and forgoes %s of utility; "
      "%s forgoes most, %s.\n",
      worst->estimator, nf_format_rounded(distance / rows, 3).text,
      nf_format_rounded(forgone / rows, 3).text,
      nf_name_in(nf_player_column(result->model), worst->player).text,
      nf_format_rounded(worst->mean_forgone, 3).text);
}

void nf_explain_forecasts(const nf_view *view, nf_text *out) {
  if (view->parameters == 0) return;
  explain_best(view->result, out);
  const pb_persistence *lasting =
      nf_persistence_of(view->result, nf_view_estimate(view, view->lead, 0)->estimator);
  if (lasting) {
    nf_text_printf(out,
                   "It expects each player's shock to be %s of the last one plus %s of their "
                   "smoothed level.\n",
                   nf_format_rounded(round(100 * lasting->last) / 100 + 0.0, 3).text,
                   nf_format_rounded(round(100 * lasting->level) / 100 + 0.0, 3).text);
  }
  if (view->lead != view->interval) nf_view_tell_shrinkage(view, view->lead, out);
  compare_with_baselines(view, nf_view_estimate(view, view->lead, 0)->estimator, out);
  describe_regret(view->result, out);
}
