#include "fit/record_inference.h"

#include <math.h>
#include <stdlib.h>

#include "estimators/moment_fit.h"
#include "fit/parameter_list.h"
#include "inference/robust/comparison.h"
#include "message/message.h"
#include "result/view.h"

static void record_test(const nf_draft *draft, const nf_answer *answer, const nf_test *test,
                        const pb_equation *equation) {
  pb_test *row = NF_APPEND(draft->arena, draft->result, tests, test);
  if (!row) return;
  row->player = nf_arena_string(draft->arena, test->owner);
  row->estimator = (char *)answer->asked->name;
  row->test = test->subject ? nf_arena_printf(draft->arena, "%s (%s)", test->name, test->subject)
                            : nf_arena_string(draft->arena, test->name);
  if (equation && row->test)
    row->test = nf_arena_printf(draft->arena, "%s of %s", row->test, equation->name);
  NF_SET_FINITE(row, statistic, test->statistic);
  NF_SET_FINITE(row, df, test->degrees);
  NF_SET_FINITE(row, p_value, test->p_value);
}

/* A borrower has its lender's tests of the hypotheses, and none of the others. */
static void record_tests(const nf_draft *draft, const nf_answer *answer,
                         const nf_estimate *estimate) {
  const nf_sample *sample = estimate->sample;
  bool borrows = answer->estimate->inference.source || answer->asked != answer->used;
  for (size_t b = 0; answer->estimate->inference.intervals && b < sample->system.count; b++) {
    const nf_block_findings *found = &estimate->inference.intervals->blocks[b];
    size_t hypotheses = sample->residuals[b].about->hypothesis_count;
    for (size_t i = 0; i < (borrows ? hypotheses : found->test_count); i++)
      record_test(draft, answer, &found->tests[i],
                  i < hypotheses ? NULL : sample->view.game->compiled->equation);
    if (!borrows && found->player_effects.name)
      record_test(draft, answer, &found->player_effects, sample->view.game->compiled->equation);
  }
}

/* The lead against the baseline with the least held-out error. */
static void record_comparison(const nf_draft *draft, const nf_sample *sample,
                              const nf_answers *answers) {
  nf_view view = nf_view_of(draft->result);
  int rival = nf_view_strongest_baseline(&view);
  nf_test test;
  if (rival < 0) return;
  draft->arena->failed |= !nf_compare_forecasts(&sample->view, &answers->lead->forecast,
                                                &answers->baselines[rival], &test);
  record_test(draft, answers->lead, &test, NULL);
}

static void record_interval_source(const nf_draft *draft, const char *borrower, const char *lender,
                                   const char *reason) {
  pb_loan *loan = lender ? NF_APPEND(draft->arena, draft->result->run, loans, loan) : NULL;
  if (!loan) return;
  loan->borrower = (char *)borrower;
  loan->lender = (char *)lender;
  loan->reason = (char *)reason;
}

/* That of the block with the most rows. */
static char *describe_variance(const nf_draft *draft, const nf_sample *sample,
                               const nf_intervals *intervals) {
  const nf_dependence *largest = NULL;
  size_t most = 0;
  for (size_t b = 0; b < sample->system.count; b++) {
    if (intervals->blocks[b].shape.ways == 0 || sample->residuals[b].observations <= most) continue;
    most = sample->residuals[b].observations;
    largest = &intervals->blocks[b].shape;
  }
  if (!largest) return NULL;
  bool alike = true;
  for (const nf_block_findings *own = intervals->blocks;
       own < intervals->blocks + sample->system.count; own++) {
    alike &= own->shape.ways == 0 || (own->shape.way[0].kind == largest->way[0].kind &&
                                      own->shape.way[0].count == largest->way[0].count);
  }
  nf_text text = {0};
  nf_dependence_describe(largest, &text);
  if (!alike) nf_text_add(&text, "; players with fewer rows have their own");
  char *words = text.failure ? NULL : nf_arena_string(draft->arena, text.bytes);
  draft->arena->failed |= text.failure != 0;
  nf_text_free(&text);
  return words;
}

void nf_record_inference(const nf_draft *draft, const nf_sample *sample,
                         const nf_estimates *estimates, const nf_answers *answers) {
  for (size_t e = 0; e < nf_estimator_count(); e++) {
    const nf_estimate *estimate = &estimates->of[e];
    bool whole = nf_estimator_at(e)->method->whole_sample;
    char *words = estimate->inference.intervals && (whole || !draft->result->run->variance)
                      ? describe_variance(draft, estimate->sample, estimate->inference.intervals)
                      : NULL;
    if (whole && draft->result->structural) draft->result->structural->variance = words;
    if (!draft->result->run->variance) draft->result->run->variance = words;
    record_interval_source(draft, nf_estimator_at(e)->name, estimate->inference.source,
                           estimate->inference.reason);
  }
  for (const nf_answer *answer = answers->items; answer < answers->items + answers->count;
       answer++) {
    const nf_estimate *estimate = answer->estimate;
    for (size_t fit = 0; fit <= nf_count_equations(estimate->sample); fit++)
      record_tests(draft, answer, nf_estimate_for(estimate, fit));
    for (size_t i = 0; answer->used->method->whole_sample && i < NF_NOISE_TESTS; i++) {
      nf_test test = estimate->moments->noise_tests[i];
      test.owner = "(all)";
      if (test.name && !isnan(test.p_value)) record_test(draft, answer, &test, NULL);
    }
    const nf_moment_findings *found = answer->used->method->whole_sample ? estimate->moments : NULL;
    if (found && found->joint_test.name) record_test(draft, answer, &found->joint_test, NULL);
    if (answer->asked != answer->used)
      record_interval_source(
          draft, answer->asked->name,
          estimate->inference.source ? estimate->inference.source : answer->used->name,
          estimate->inference.reason);
  }
  if (!draft->arena->failed) record_comparison(draft, sample, answers);
}
