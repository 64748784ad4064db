/* The `status` column of the outputs. docs/outputs.md explains each. */
#ifndef NF_GAME_STATUS_H
#define NF_GAME_STATUS_H

typedef enum {
  NF_OK,
  NF_AT_BOUND,
  NF_UNIDENTIFIED,
  NF_TOO_FEW_ROWS,
  NF_EXACT_FIT,
  NF_NOT_CONVERGED,
  NF_NOT_ISOLATED,
  NF_NOT_MAXIMUM,
  NF_BASE_KEPT,
  NF_PINNED,
  NF_WEAK,
  NF_REFERENCE,
  NF_UNSTABLE,
  NF_UNDEFINED_VALUE,
  NF_OVERFLOW,
  NF_NO_FIT,
  NF_BIASED,
  NF_STATUSES
} nf_status;

static inline const char *nf_status_name(nf_status status) {
  static const char *const names[NF_STATUSES] = {
      "ok",           "at_bound",    "unidentified", "too_few_rows", "exact_fit", "not_converged",
      "not_isolated", "not_maximum", "base_kept",    "pinned",       "weak",      "reference",
      "unstable",     "undefined",   "overflow",     "no_fit",       "biased"};
  return names[status];
}
#define NF_UNSTABLE_MEANING \
  "best responses lead away from that equilibrium, so it may move the wrong way"

#endif
