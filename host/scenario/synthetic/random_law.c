#include "scenario/synthetic/random_law.h"

#include <math.h>
#include <string.h>

#include "base/ascii.h"
#include "base/number.h"
#include "kernels/common/philox.h"
#include "numerics/distributions.h"

/* A second number that may be left out is 1. */
static const struct {
  const char *name, *numbers;
  int least, most;
} families[NF_LAWS] = {[NF_LAW_NORMAL] = {"normal", "MEAN,SD", 2, 2},
                       [NF_LAW_UNIFORM] = {"uniform", "LOW,HIGH", 2, 2},
                       [NF_LAW_BERNOULLI] = {"bernoulli", "P", 1, 1},
                       [NF_LAW_T] = {"t", "DF[,SCALE]", 1, 2},
                       [NF_LAW_LOGNORMAL] = {"lognormal", "MEAN,SD", 2, 2},
                       [NF_LAW_LOGISTIC] = {"logistic", "MEAN,SCALE", 2, 2},
                       [NF_LAW_LAPLACE] = {"laplace", "MEAN,SCALE", 2, 2},
                       [NF_LAW_EXPONENTIAL] = {"exponential", "MEAN", 1, 1},
                       [NF_LAW_CHI_SQUARED] = {"chi2", "DF[,SCALE]", 1, 2}};

static bool is_possible(nf_random_law law) {
  if (!isfinite(law.first + law.second)) return false;
  switch (law.family) {
    case NF_LAW_UNIFORM: return law.first <= law.second;
    case NF_LAW_BERNOULLI: return law.first >= 0 && law.first <= 1;
    case NF_LAW_T:
    case NF_LAW_EXPONENTIAL:
    case NF_LAW_CHI_SQUARED: return law.first > 0 && law.second >= 0;
    default: return law.second >= 0;
  }
}

/* Of a text without spaces, which is overwritten. */
static bool parse_call(char *text, nf_random_law *law) {
  char *numbers = strchr(text, '(');
  char *close = strchr(text, ')');
  if (!numbers || !close || close < numbers || close[1]) return false;
  *numbers++ = *close = '\0';
  char *comma = strchr(numbers, ',');
  if (comma) *comma = '\0';
  for (law->family = NF_LAW_NORMAL; law->family < NF_LAWS; law->family++) {
    if (nf_same_ignoring_case(text, families[law->family].name))
      return (comma ? families[law->family].most == 2 : families[law->family].least == 1) &&
             nf_parse_number(numbers, &law->first) &&
             (!comma || nf_parse_number(comma + 1, &law->second));
  }
  return false;
}

bool nf_parse_random_law(const char *subject, const char *text, nf_random_law *law,
                         nf_error *error) {
  char compact[128] = "";
  size_t length = 0;
  for (const char *at = text; *at && length + 1 < sizeof compact; at++) {
    if (*at != ' ') compact[length++] = *at;
  }
  *law = (nf_random_law){NF_LAW_CONSTANT, 0, 1};
  if (nf_parse_number(compact, &law->first) || parse_call(compact, law))
    return is_possible(*law) ||
           nf_reject(error,
                     "%s: '%.60s' is not possible; check the order and the signs of its numbers",
                     subject, text);
  nf_error_set(error, NASHFIT_BAD_INPUT, "%s needs a number or a law, not '%.60s'; there are",
               subject, text);
  for (int family = NF_LAW_NORMAL; family < NF_LAWS; family++)
    nf_error_append(error, "%s %s(%s)", family > NF_LAW_NORMAL ? "," : "", families[family].name,
                    families[family].numbers);
  return false;
}

double nf_draw_from(nf_random_law law, uint64_t seed, uint64_t stream, uint64_t index) {
  uint32_t words[4];
  float normals[2];
  nf_philox(seed, stream, index, words);
  nf_normal_pair(words[0], words[1], normals);
  double u = (words[2] + 0.5) * 0x1p-32;
  double v = (words[3] + 0.5) * 0x1p-32;
  switch (law.family) {
    case NF_LAW_NORMAL: return law.first + law.second * normals[0];
    case NF_LAW_UNIFORM: return law.first + (law.second - law.first) * u;
    case NF_LAW_BERNOULLI: return u < law.first;
    case NF_LAW_T: /* Bailey's polar method */
      return law.second * sqrt(law.first * expm1(-2 * log(u) / law.first)) * cos(2 * M_PI * v);
    case NF_LAW_LOGNORMAL: return exp(law.first + law.second * normals[0]);
    case NF_LAW_LOGISTIC: return law.first + law.second * log(u / (1 - u));
    case NF_LAW_LAPLACE: return law.first + law.second * log(u / v);
    case NF_LAW_EXPONENTIAL: return -law.first * log(u);
    case NF_LAW_CHI_SQUARED: return law.second * nf_chi_squared_critical(u, law.first);
    default: return law.first;
  }
}

double nf_centre_of(nf_random_law law) {
  switch (law.family) {
    case NF_LAW_UNIFORM: return (law.first + law.second) / 2;
    case NF_LAW_T: return 0;
    case NF_LAW_LOGNORMAL: return exp(law.first + law.second * law.second / 2);
    case NF_LAW_CHI_SQUARED: return law.first * law.second;
    default: return law.first;
  }
}
