/* A C face on Boost.Math. */
#include "numerics/distributions.h"

#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/erf.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <cmath>

namespace {
using namespace boost::math::policies;
const policy<domain_error<ignore_error>, pole_error<ignore_error>, overflow_error<ignore_error>,
             evaluation_error<ignore_error>, rounding_error<ignore_error>, promote_double<false>>
    quiet;
}  // namespace

double nf_f_tail(double statistic, double above, double below) try {
  if (!(statistic >= 0 && above > 0 && below > 0)) return NAN;
  if (std::isinf(statistic)) return 0;
  if (std::isinf(below)) return boost::math::gamma_q(above / 2, above * statistic / 2, quiet);
  return boost::math::ibeta(below / 2, above / 2, below / (below + above * statistic), quiet);
} catch (...) {
  return NAN;
}

double nf_f_critical(double tail, double above, double below) try {
  if (!(tail > 0 && tail < 1 && above > 0 && below > 0)) return NAN;
  double rest = 0;
  double share = boost::math::ibeta_inv(below / 2, above / 2, tail, &rest, quiet);
  return below * rest / (above * share);
} catch (...) {
  return NAN;
}

double nf_chi_squared_critical(double tail, double degrees) try {
  return tail > 0 && tail < 1 && degrees > 0
             ? 2 * boost::math::gamma_q_inv(degrees / 2, tail, quiet)
             : NAN;
} catch (...) {
  return NAN;
}

double nf_t_critical(double tails, double degrees) {
  return std::sqrt(nf_f_critical(tails, 1, degrees));
}

double nf_normal_critical(double tail) try {
  return tail > 0 && tail < 1 ? M_SQRT2 * boost::math::erfc_inv(2 * tail, quiet) : NAN;
} catch (...) {
  return NAN;
}

double nf_tabled_critical(double tail) {
  return std::round(1000 * nf_normal_critical(tail)) / 1000;
}
