/* What is read off a Result's `structural`, through the public API. */
#include <string.h>

#include "api/result.h"
#include "base/confidence.h"
#include "inference/robust/student.h"
#include "message/json_write.h"
#include "numerics/distributions.h"
#include "result/view.h"

#define NEEDS_STRUCTURAL "the result has no estimator 'structural'"

nashfit_code nashfit_result_inference(const nashfit_result *result, size_t index, double confidence,
                                      nashfit_inference *inference, nashfit_error *error) {
  nf_error failure;
  const pb_result *message = result->message;
  const pb_structural *whole = message->structural;
  size_t count = whole ? whole->student.len / sizeof(nf_student) : 0;
  if (!nf_is_confidence(confidence))
    return nf_finish(nf_reject(&failure, "the confidence " NF_CONFIDENCE_RANGE), &failure, error);
  if (count == 0 || index >= message->n_estimates ||
      strcmp(message->estimates[index]->estimator, "structural") != 0)
    return nf_finish(nf_reject(&failure, "estimate %zu is not one of structural's", index),
                     &failure, error);
  const pb_estimate *row = message->estimates[index];
  nf_student law;
  memcpy(&law, whole->student.data + index % count * sizeof law, sizeof law);
  bool usual =
      row->has_lower && row->std_error > 0 && law.degrees > 0 && strcmp(row->status, "weak") != 0;
  double alpha = nf_alpha(confidence);
  *inference = (nashfit_inference){NAN, NAN, NAN, NAN};
  if (usual) {
    double half_width =
        row->std_error * nf_student_critical(law, alpha, nf_t_critical(alpha, law.degrees));
    *inference = (nashfit_inference){
        law.degrees, nf_student_tails(law, fabs(row->value) / row->std_error),
        fmax(row->value - half_width, law.lowest), fmin(row->value + half_width, law.highest)};
  }
  if (alpha == nf_alpha(message->model->confidence) ||
      (row->has_std_error && row->std_error == 0)) {
    inference->lower = NF_OR_NAN(row, lower);
    inference->upper = NF_OR_NAN(row, upper);
  }
  return NASHFIT_OK;
}

nashfit_code nashfit_result_residuals(const nashfit_result *result, nashfit_residuals *residuals,
                                      nashfit_error *error) {
  nf_error failure;
  const pb_structural *whole = result->message->structural;
  if (!whole) return nf_finish(nf_reject(&failure, NEEDS_STRUCTURAL), &failure, error);
  *residuals = (nashfit_residuals){
      (const unsigned *)whole->lines.data, (const double *)whole->residuals.data,
      whole->lines.len / sizeof(uint32_t), result->message->model->n_decisions};
  return NASHFIT_OK;
}

nashfit_code nashfit_result_outline(const nashfit_result *result, char **json,
                                    nashfit_error *error) {
  nf_error failure;
  pb_result outline = NASHFIT__V1__RESULT__INIT;
  pb_sample sample = *result->message->sample;
  if (sample.n_players > 1) sample.n_players = 0;
  outline.model = result->message->model;
  outline.run = result->message->run;
  outline.sample = &sample;
  outline.minor_warnings = result->message->minor_warnings;
  outline.n_minor_warnings = result->message->n_minor_warnings;
  nf_text out = {0};
  nf_json_write(&outline, &out);
  *json = NULL;
  return nf_finish(nf_text_release(&out, json, NULL, &failure), &failure, error);
}
