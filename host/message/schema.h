/* Short names for the generated protobuf types. */
#ifndef NF_MESSAGE_SCHEMA_H
#define NF_MESSAGE_SCHEMA_H

#include "nashfit/v1/job.pb-c.h"
#include "nashfit/v1/model.pb-c.h"
#include "nashfit/v1/result.pb-c.h"

enum { NF_JOB_FORMAT = 2, NF_RESULT_FORMAT = 2 };

typedef Nashfit__V1__Model pb_model;
typedef Nashfit__V1__Columns pb_columns;
typedef Nashfit__V1__Format pb_format;
typedef Nashfit__V1__Variable pb_variable;
typedef Nashfit__V1__Player pb_player;
typedef Nashfit__V1__Equation pb_equation;
typedef Nashfit__V1__FittedEquation pb_fitted_equation;
typedef Nashfit__V1__Job pb_job;
typedef Nashfit__V1__Table pb_table;
typedef Nashfit__V1__Column pb_column;
typedef Nashfit__V1__Result pb_result;
typedef Nashfit__V1__Run pb_run;
typedef Nashfit__V1__Timing pb_timing;
typedef Nashfit__V1__Sample pb_sample;
typedef Nashfit__V1__Participant pb_participant;
typedef Nashfit__V1__Estimate pb_estimate;
typedef Nashfit__V1__Metric pb_metric;
typedef Nashfit__V1__Multiplier pb_multiplier;
typedef Nashfit__V1__Forecasts pb_forecasts;
typedef Nashfit__V1__ForecastSeries pb_forecast_series;
typedef Nashfit__V1__Replicates pb_replicates;
typedef Nashfit__V1__Correlations pb_correlations;
typedef Nashfit__V1__Coalition pb_coalition;
typedef Nashfit__V1__Tie pb_tie;
typedef Nashfit__V1__Surface pb_surface;
typedef Nashfit__V1__Validation pb_validation;
typedef Nashfit__V1__FirstStage pb_first_stage;
typedef Nashfit__V1__Regret pb_regret;
typedef Nashfit__V1__Test pb_test;
typedef Nashfit__V1__Loan pb_loan;
typedef Nashfit__V1__Structural pb_structural;
typedef Nashfit__V1__Instruments pb_instruments;
typedef Nashfit__V1__Quantity pb_quantity;
typedef Nashfit__V1__NoiseLaw pb_noise_law;
typedef Nashfit__V1__NoiseMean pb_noise_mean;
typedef Nashfit__V1__Spread pb_spread;
typedef Nashfit__V1__SpreadFactor pb_spread_factor;
typedef Nashfit__V1__FreeDirection pb_free_direction;
typedef Nashfit__V1__Band pb_band;
typedef Nashfit__V1__Drift pb_drift;
typedef Nashfit__V1__FitSample pb_fit_sample;
typedef Nashfit__V1__Links pb_links;
typedef Nashfit__V1__ValueLabels pb_value_labels;
typedef Nashfit__V1__Persistence pb_persistence;

#define NF_TYPE(name) (&nashfit__v1__##name##__descriptor)

#endif
