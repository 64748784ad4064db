/* Each form of the CPU path against the reference, replicate by replicate. */
#include "kernels/agreement.h"
#include "kernels/cpu/tile.h"
#include "selftest/trials.h"
#include "tests/support/support.h"

enum { REPLICATES = 100 };

static double *steps_of(nf_trial *trial, const nf_backend *backend, int threads, uint64_t first,
                        size_t count) {
  nf_backend_note note;
  double *steps =
      nf_trial_steps(trial, backend, (nf_backend_options){threads, 0, count}, first, count, &note);
  ck_assert_msg(steps, "%s", note.text);
  return steps;
}

LOOP_TEST(every_form_agrees_with_the_reference, (int)nf_trial_count()) {
  nf_trial trial = {0};
  nf_error error;
  ck_assert_msg(nf_trial_start((size_t)_i, &trial, &error), "%s", error.message);
  uint64_t first = _i % 2 ? 0 : (1ULL << 32) - 40;
  const double *expected = steps_of(&trial, nf_reference_backend(), 1, first, REPLICATES);
  const double *shifted = expected + trial.problem.columns;
  ck_assert(nf_disagreement(&trial.problem, expected, shifted, REPLICATES - 1) > 0.1);
  for (nf_cpu_form form = 0; form < NF_CPU_FORMS; form++) {
    if (!nf_cpu_backend(form)) continue;
    double *found = steps_of(&trial, nf_cpu_backend(form), 1, first, REPLICATES);
    ASSERT_NEAR(nf_disagreement(&trial.problem, expected, found, REPLICATES), 0,
                nf_trial_tolerance((size_t)_i));
    const double *part = steps_of(&trial, nf_cpu_backend(form), 3, first + 37, 41);
    ck_assert_mem_eq(part, found + 37 * trial.problem.columns,
                     41 * trial.problem.columns * sizeof(double));
    found[0] = NAN;
    ck_assert(isnan(nf_disagreement(&trial.problem, expected, found, REPLICATES)));
  }
  nf_trial_free(&trial);
}

/* Two decisions, whose features fill part of one strip, one exactly, or several. */
LOOP_TEST(wide_rows_with_signs_agree, 8) {
  int width = (const int[]){4, 10, 16, 19}[_i / 2];
  nf_text *data = new_text();
  nf_text *model = new_text();
  nf_text_add(data, "round,player,x,y");
  for (int j = 0; j < width; j++) nf_text_printf(data, ",w%d", j);
  for (int round = 0; round < 149 + _i % 3; round++) {
    nf_text_printf(data, "\n%d,a,%.6f,%.6f", round, fmax(0, 1 + normal()), fmin(2, 1 + normal()));
    for (int j = 0; j < width; j++) nf_text_printf(data, ",%.6f", normal());
  }
  nf_text_printf(
      model,
      "columns: {round: round, player: player}\nestimators: bagging\n"
      "decisions: [{name: x, min: 0}, {name: y, max: 2}]\nforecast: {test_fraction: 0}\n"
      "noise: {structure: %s, iterations: 2}\nbootstrap: {scheme: round, replicates: 40}\n"
      "parameters: [b0",
      _i % 2 ? "hc4" : "block");
  for (int j = 1; j < width; j++) nf_text_printf(model, ", b%d", j);
  nf_text_add(model, "]\nutility: -(x^2 + y^2) / 2");
  for (int j = 0; j < width; j++)
    nf_text_printf(model, " + b%d * (x * w%d + y * w%d)", j, j, (j + 1) % width);
  nashfit_job *job = make_job(model->bytes, data->bytes);
  const pb_estimate *expected = estimate_of(fit_job(job, "reference", 1), "a", "bagging", "b1");
  for (int form = 0; form < 2; form++) {
    const pb_estimate *found =
        estimate_of(fit_job(job, form ? "cpu" : "cpu-portable", 1), "a", "bagging", "b1");
    ASSERT_NEAR(found->value, expected->value, 1e-8 * expected->std_error);
    ASSERT_NEAR(found->lower, expected->lower, 1e-8 * expected->std_error);
  }
}

TEST(a_block_too_long_to_store_its_normals_agrees) {
  nf_text *data = new_text();
  nf_text_add(data, "round,player,x,w\n");
  for (int round = 0; round < NF_STORED_DRAWS / 2 + 7; round++) {
    double w = uniform(1, 2);
    nf_text_printf(data, "%d,a,%.6f,%.6f\n", round, fmax(0, w - 1 + 0.3 * normal()), w);
  }
  nashfit_job *job = make_job(
      "columns: {round: round, player: player}\ndecisions: {name: x, min: 0}\nparameters: a\n"
      "utility: x * a * w - x^2 / 2\nnoise: {structure: hc4, iterations: 2}\nestimators: bagging\n"
      "bootstrap: {scheme: gaussian, replicates: 6}\nforecast: {test_fraction: 0}",
      data->bytes);
  const pb_estimate *expected = estimate_of(fit_job(job, "reference", 1), "a", "bagging", "a");
  const pb_estimate *found = estimate_of(fit_job(job, "cpu", 1), "a", "bagging", "a");
  ASSERT_NEAR(found->value, expected->value, 1e-8 * expected->std_error);
  ASSERT_NEAR(found->lower, expected->lower, 1e-8 * expected->std_error);
}
