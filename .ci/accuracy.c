/* Holds exp, log and the Cholesky solve against the C library and a known solution, for a path that no build here takes. */
#include <float.h>
#include <math.h>
#include <stdio.h>

#include "kernels.h"

enum { POINTS = 100003, ORDER = 37 };
static double x[POINTS], y[POINTS], matrix[ORDER * ORDER], solution[ORDER];

static double worse(double error, double found, double exact) {
    double own = fabs(found - exact) / fmax(fabs(exact), DBL_MIN) / DBL_EPSILON;
    return isnan(own) ? INFINITY : fmax(error, own);
}

int main(void) {
    const yearclass_path *path = yearclass_available_path(0);
    double of_exp = 0, of_log = 0, of_solve = 0;
    for (int i = 0; i < POINTS; i++) x[i] = -700 + 1400.0 * i / POINTS;
    path->vector_exp(x, y, POINTS);
    for (int i = 0; i < POINTS; i++) of_exp = worse(of_exp, y[i], exp(x[i]));
    path->vector_log(y, x, POINTS);
    for (int i = 0; i < POINTS; i++) of_log = worse(of_log, x[i], log(y[i]));

    for (int i = 0; i < ORDER; i++)
        for (int j = 0; j < ORDER; j++) solution[i] += matrix[i * ORDER + j] = pow(0.5, fabs((double)i - j));
    if (path->cholesky(matrix, ORDER)) return 1;
    path->cholesky_solve(matrix, solution, ORDER);
    for (int i = 0; i < ORDER; i++) of_solve = worse(of_solve, solution[i], 1);

    printf("%s path, largest relative errors over epsilon: exp %.2f, log %.2f, solve %.1f\n", path->name, of_exp, of_log,
           of_solve);
    return !(of_exp <= 2 && of_log <= 2 && of_solve <= ORDER);
}
