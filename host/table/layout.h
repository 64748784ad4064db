/* Which columns of a table mean what. */
#ifndef NF_TABLE_LAYOUT_H
#define NF_TABLE_LAYOUT_H

#include "sheet/times.h"

enum { NF_MAX_ROUND_COLUMNS = 8, NF_CLUSTER_WAYS = 2 };

/* How a column is read. One that is only compared with others may hold numbers and text. */
typedef enum { NF_COMPARED, NF_LABELS, NF_NUMBERS } nf_column_kind;

/* Without times. The likely order is that of the rounds' names, unless the file leaves a doubt. */
typedef enum { NF_LIKELY_ORDER, NF_ORDER_OF_NAMES, NF_FILE_ORDER } nf_order_rule;

/* Optional ones are NF_NO_COLUMN. With no round the table is
 * one round, with no player there is one player, and with neither each row is a round. */
typedef struct {
  int round[NF_MAX_ROUND_COLUMNS], player[NF_MAX_ROUND_COLUMNS];
  size_t round_count, player_count;
  int time, pool, fixed, cluster[NF_CLUSTER_WAYS];
  const int *values;                  /* the numeric columns; one that is absent is all NaN */
  const nf_column_kind *kinds;        /* of those */
  size_t value_count, decision_count; /* the decisions come first */
  nf_time_style style;
  nf_order_rule order;
  bool has_lags;
  bool lenient; /* a row without its cluster or its fixed flag is marked as spoiled, and not refused
                 */
  bool is_log;  /* a player may repeat within a time, and an exit leaves its cells empty */
  uint32_t *origins; /* if set, gets the table's row behind each of the panel's */
} nf_layout;

#endif
