/* Student's t, Fisher's F, χ² and the normal. Each is NaN outside its domain. */
#ifndef NF_NUMERICS_DISTRIBUTIONS_H
#define NF_NUMERICS_DISTRIBUTIONS_H

#ifdef __cplusplus
extern "C" {
#endif

/* P(F > statistic). Infinite `below` gives the tail of χ²/`above`. */
double nf_f_tail(double statistic, double above, double below);
/* The statistic with that tail. */
double nf_f_critical(double tail, double above, double below);
/* The χ² with that tail. */
double nf_chi_squared_critical(double tail, double degrees);
/* The t that |T| exceeds with that chance. */
double nf_t_critical(double tails, double degrees);

/* The z that a standard normal exceeds with that chance. */
double nf_normal_critical(double tail);
/* The same to three decimals, as tables have it: 1.96. */
double nf_tabled_critical(double tail);

#ifdef __cplusplus
}
#endif

#endif
