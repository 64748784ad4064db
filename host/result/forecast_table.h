/* Forecasts as the protobuf table, with an entry for each decision of each row that chooses. */
#ifndef NF_RESULT_FORECAST_TABLE_H
#define NF_RESULT_FORECAST_TABLE_H

#include "forecast/forecast.h"
#include "message/message.h"

/* The labels and observed values for the rounds of `range`. Both give NULL if memory ran out. */
pb_forecasts *nf_forecast_table(const nf_game *game, const nf_forecast *range,
                                char *const *player_names, nf_arena *arena);
pb_forecast_series *nf_forecast_table_add(const nf_game *game, const nf_forecast *forecast,
                                          nf_arena *arena, pb_forecasts *table);

/* Keeps the entries of `values`, [rows][decisions], that the table has. */
double *nf_forecast_column(const nf_game *game, const nf_forecast *range, const double *values,
                           size_t count, nf_arena *arena);

#endif
