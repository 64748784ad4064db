/* cc fit.c $(pkg-config --cflags --libs nashfit) -o fit && ./fit MODEL DATA FOLDER */
#include <nashfit/nashfit.h>
#include <stdio.h>

int main(int argc, char **argv) {
  if (argc != 4) {
    (void)fprintf(stderr, "usage: %s MODEL DATA FOLDER\n", argv[0]);
    return 2;
  }
  nashfit_error error = {0};
  nashfit_job *job = NULL;
  nashfit_result *result = NULL;
  if (nashfit_job_read(argv[1], argv[2], &job, &error) == NASHFIT_OK &&
      nashfit_fit(job, NULL, &result, &error) == NASHFIT_OK &&
      nashfit_result_save(result, argv[3], &error) == NASHFIT_OK) {
    nashfit_estimate row;
    for (size_t i = 0; nashfit_result_estimate(result, i, &row, NULL) == NASHFIT_OK; i++) {
      printf("%s, by %s: %s = %.4f\n", row.player, row.estimator, row.parameter, row.value);
    }
  } else {
    (void)fprintf(stderr, "%s\n", error.message);
  }
  nashfit_result_free(result);
  nashfit_job_free(job);
  return (int)error.code;
}
