#include "inference/robust/student.h"

#include <math.h>

#include "numerics/distributions.h"

double nf_student_tails(nf_student law, double t) {
  double nearer = nf_f_tail(pow(t - law.bias, 2), 1, law.degrees) / 2;
  return (t > law.bias ? nearer : 1 - nearer) + nf_f_tail(pow(t + law.bias, 2), 1, law.degrees) / 2;
}

double nf_student_critical(nf_student law, double alpha, double unbiased) {
  double critical = unbiased;
  for (int i = 1; law.bias > 0 && i <= 30; i++) {
    if (nf_student_tails(law, critical + ldexp(law.bias, -i)) > alpha)
      critical += ldexp(law.bias, -i);
  }
  return critical;
}
