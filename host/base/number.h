/* Numbers to and from text, the same in every locale. */
#ifndef NF_BASE_NUMBER_H
#define NF_BASE_NUMBER_H

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { NF_EXACT_ROOM = 32 };
typedef struct {
  char text[NF_EXACT_ROOM];
} nf_digits;

/* Text that reads back as the same double. Negative zero is written as 0. */
nf_digits nf_format_exact(double value);
/* Rounded to `significant` digits, for people. */
nf_digits nf_format_rounded(double value, int significant);

/* The double nearest to its shortest decimal, so that 0.1f becomes 0.1. */
double nf_widen(float value);

/* Reads an unsigned decimal with an optional exponent, and returns the bytes it took: 0 if none
 * starts here. */
size_t nf_scan_number(const char *text, double *value);
/* The whole of `text` must be a finite number, with an optional sign. */
bool nf_parse_number(const char *text, double *value);
/* true, yes and so on, in any case; not numbers. */
bool nf_parse_truth(const char *text, bool *value);

/* Writes nf_format_exact's text, and returns its length. */
size_t nf_write_exact(double value, char text[NF_EXACT_ROOM]);

#ifdef __cplusplus
}
#endif

#endif
