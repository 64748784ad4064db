/* The CUDA back end against the reference, replicate by replicate. */
#include "kernels/agreement.h"

#include "api/fit.h"
#include "selftest/trials.h"
#include "tests/cuda/device.h"
#include "tests/support/support.h"

/* Three tiles of 32, the last one ragged, across the 32-bit boundary of the subsequence. */
enum { TILE = 32, REPLICATES = 75 };
#define FIRST ((1ULL << 32) - 40)

LOOP_TEST(replicates_agree_with_the_reference, 2 * (int)nf_trial_count()) {
  size_t index = (size_t)_i / 2;
  nf_trial trial = {0};
  nf_error error;
  nf_backend_note note;
  nf_backend_options options = {.threads = 1, .replicates = TILE};
  ck_assert_msg(nf_trial_start(index, &trial, &error), "%s", error.message);
  const double *expected =
      nf_trial_steps(&trial, nf_reference_backend(), options, FIRST, REPLICATES, &note);
  const double *found =
      nf_trial_steps(&trial, backend_under_test(_i % 2), options, FIRST, REPLICATES, &note);
  ck_assert_msg(expected && found, "%s", note.text);
  ASSERT_NEAR(nf_disagreement(&trial.problem, expected, found, REPLICATES), 0,
              nf_trial_tolerance(index));
  nf_trial_free(&trial);
}

/* A pool without training rows, one with a single row, and one with no coefficients at all. */
LOOP_TEST(a_whole_job_with_degenerate_blocks_agrees, 2) {
  nf_text *data = new_text();
  nf_text_add(data, "r,p,x,w\n0,brief,1,1\n");
  for (int round = 0; round < 150; round++) {
    nf_text_printf(data, "%d,a,%.4f,%.4f\n%d,known,1,1\n", round, normal(), normal(), round);
  }
  nf_text_add(data, "149,late,1,1\n");
  nashfit_job *job = make_job(
      "columns: {round: r, player: p}\ndecisions: x\nparameters: [a, b]\nutility: x * (a * w + b) "
      "- x^2\n"
      "players: {name: known, utility: x - x^2}\nbootstrap: {replicates: 50}\n"
      "estimators: [bagging, iv, match]\nnoise: {iterations: 3}",
      data->bytes);
  set_key(job, "noise.structure", _i ? "hc4" : "block");
  nashfit_result *found = NULL;
  nf_error error;
  ck_assert_msg(nf_job_run(job->message, NULL, NULL,
                           &(nf_engine){.backend = backend_under_test(_i)}, &found, &error),
                "%s", error.message);
  const nashfit_result *expected = fit_job(job, "reference", 1);
  ck_assert_str_eq(found->message->run->backend, "cuda");
  ck_assert_uint_eq(found->message->run->failed_replicates, 0);
  ASSERT_NEAR(value_of(found, "a", "bagging", "a"), value_of(expected, "a", "bagging", "a"), 1e-10);
  ASSERT_NEAR(value_of(found, "brief", "bagging", "b"), value_of(expected, "brief", "bagging", "b"),
              1e-10);
  for (int i = 0; i < 2; i++) {
    ASSERT_NEAR(estimate_of(found, "a", i ? "iv" : "match", "a")->lower,
                estimate_of(expected, "a", i ? "iv" : "match", "a")->lower, 1e-10);
  }
  nashfit_result_free(found);
}
