/* Ratios, logarithms and powers of sums of exponentials, in forms that stay finite where exp()
 * overflows and they do not: a / (1 + exp(z)) is a·exp(−softplus(z)), and a ratio to sum(exp(v)) is
 * taken with the largest v removed from both sides. Any other is built as it is.
 */
#ifndef NF_FORMULA_EXPONENTIAL_H
#define NF_FORMULA_EXPONENTIAL_H

#include "formula/graph.h"

int nf_ratio(nf_graph *graph, int numerator, int denominator);
int nf_logarithm(nf_graph *graph, int operand);
int nf_power(nf_graph *graph, int base, int exponent);

#endif
