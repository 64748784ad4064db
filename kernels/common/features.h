/* What the fast back ends share: an observation's rows of Q, without their structural zeros.
 *
 * The features of an observation are its stationarity rows of Q, then its slacks. Each feature
 * belongs to one component, and multiplies one reduced coordinate: δ[0..width) for every
 * stationarity row, and direction[j]·δ for slack j. */
#ifndef NF_KERNELS_FEATURES_H
#define NF_KERNELS_FEATURES_H

#include "kernels/common/shared.h"

enum { NF_MAX_COMPONENTS = 80 };

typedef struct {
  int decisions, slacks, width;
} nf_shape;

NF_SHARED nf_shape nf_shape_of(const nf_block *block) {
  nf_shape shape = {block->decisions, block->slacks, block->width};
  return shape;
}

/* Component a owns the features from here to those of a + 1. */
NF_SHARED int nf_first_feature(nf_shape shape, int a) {
  return a < shape.decisions ? a * shape.width : shape.decisions * (shape.width - 1) + a;
}

NF_SHARED int nf_features(nf_shape shape) {
  return shape.decisions * shape.width + shape.slacks;
}

NF_SHARED int nf_feature_component(nf_shape shape, int f) {
  int stationary = shape.decisions * shape.width;
  return f < stationary ? f / shape.width : shape.decisions + f - stationary;
}

NF_SHARED int nf_feature_coordinate(nf_shape shape, int f) {
  int stationary = shape.decisions * shape.width;
  return f < stationary ? f % shape.width : shape.width + f - stationary;
}

/* Entry (i, j ≤ i) of a lower triangle packed by rows. */
NF_SHARED int nf_packed(int i, int j) {
  return i * (i + 1) / 2 + j;
}

NF_SHARED void nf_gather_features(const nf_block *block, size_t k, double *features) {
  size_t n = block->observations;
  for (int a = 0; a < block->decisions; a++) {
    const double *row = block->basis + ((size_t)a * n + k) * (size_t)block->width;
    for (int i = 0; i < block->width; i++) *features++ = row[i];
  }
  for (int j = 0; j < block->slacks; j++) features[j] = block->slack[(size_t)j * n + k];
}

/* Whether component a of u can be other than zero. */
NF_SHARED bool nf_component_is_noisy(const nf_block *block, int a) {
  size_t count = block->root ? (size_t)nf_components(block) : block->observations;
  const double *sizes = block->root ? block->root : block->amplitude;
  for (size_t i = 0; i < count; i++) {
    if (sizes[(size_t)a * count + i] != 0) return true;
  }
  return false;
}

/* The most of hc4's inflation × slack², which bounds what a multiplier does to the weights. */
NF_SHARED double nf_largest_inflated_slack(const nf_block *block, int j) {
  size_t n = block->observations;
  double largest = 0;
  for (size_t k = 0; block->inflation && k < n; k++) {
    double slack = block->slack[(size_t)j * n + k];
    double inflated = block->inflation[(size_t)(block->decisions + j) * n + k] * slack * slack;
    if (inflated > largest) largest = inflated;
  }
  return largest;
}

#endif
