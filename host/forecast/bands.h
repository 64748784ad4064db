/* Prediction intervals for the decision itself, from out-of-sample errors. */
#ifndef NF_FORECAST_BANDS_H
#define NF_FORECAST_BANDS_H

#include "forecast/forecast.h"

/* The errors of one forecaster so far. A zeroed one is empty. */
typedef struct {
  double squares;
  size_t count;
  struct nf_spell {
    float squares, count;
  } * by_player; /* [players][decisions] */
  struct nf_miss {
    uint32_t cell;
    float error;
  } * kept; /* a sample of them, with their player and decision */
  size_t kept_count;
  double products, pairs; /* between two players of a round, in the first decision */
} nf_misses;

/* False if memory ran out. */
bool nf_misses_add(const nf_game *game, const nf_forecast *forecast, nf_arena *arena,
                   nf_misses *misses);

typedef struct {
  double *half_width; /* [players + 1][decisions]: the half-widths, the last for any other player;
                         or NULL */
  double correlation;
} nf_band;

/* Each player's own scale, drawn toward everyone's, times the confidence's quantile of the scaled
 * errors. There are no half-widths with too few errors for that point. False if memory ran out. */
bool nf_band_find(const nf_game *game, const nf_misses *misses, nf_arena *arena, nf_band *band);

/* The interval around a forecast, within the decision's bounds. */
static inline void nf_band_around(double forecast, double half_width, const nf_variable *decision,
                                  double *lower, double *upper) {
  *lower = forecast - half_width < decision->min ? decision->min : forecast - half_width;
  *upper = forecast + half_width > decision->max ? decision->max : forecast + half_width;
}

#endif
