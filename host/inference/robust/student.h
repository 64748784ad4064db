/* Student's intervals and tests, which may allow for a bias. */
#ifndef NF_INFERENCE_ROBUST_STUDENT_H
#define NF_INFERENCE_ROBUST_STUDENT_H

typedef struct {
  double degrees;
  double bias;            /* in standard errors */
  double lowest, highest; /* the parameter's limits */
} nf_student;

/* P(|T + bias| > t) */
double nf_student_tails(nf_student law, double t);
/* The t with those tails: Armstrong and Kolesár's critical value. `unbiased` is Student's own. */
double nf_student_critical(nf_student law, double alpha, double unbiased);

#endif
