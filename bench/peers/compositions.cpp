// The state-space model for totals and compositions, with the options that the benchmark's stocks use: free F,
// first-year numbers as parameters, AR(1) deviations in all numbers about a mean recruitment, selectivity at age or
// logistic, and multinomial or logistic-normal shares. Keys are positions in theta, from 0, and -1 is none.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  using namespace density;
  DATA_MATRIX(natural_mortality);  // [years, ages]
  DATA_MATRIX(spawning_weight);    // maturity times weight
  DATA_SCALAR(spawning_time);
  DATA_IVECTOR(fbar_ages);
  DATA_IVECTOR(first_key);
  DATA_INTEGER(mean_key);
  DATA_IVECTOR(sd_key);           // by age
  DATA_IVECTOR(correlation_key);  // over ages, over years, and that of the recruits if they are apart
  DATA_INTEGER(coupled);
  DATA_INTEGER(process_bias);
  DATA_INTEGER(observation_bias);
  DATA_INTEGER(fleets);  // they are the first series
  DATA_VECTOR(timing);
  DATA_IMATRIX(level_key);  // [series, years]: log F or log catchability
  DATA_IMATRIX(block);
  DATA_IMATRIX(shape_key);  // [blocks, ages]; a logistic has its midpoint and log scale first
  DATA_MATRIX(given);
  DATA_IVECTOR(is_logistic);
  DATA_MATRIX(log_total);  // [series, years]
  DATA_MATRIX(total_sd);   // 0 where there is none
  DATA_MATRIX(weight);     // [series and years, ages]
  DATA_MATRIX(shares);     // negative where they are not used
  DATA_MATRIX(sample_size);
  DATA_IVECTOR(dispersion_key);  // of a logistic normal
  PARAMETER_VECTOR(theta);
  PARAMETER_MATRIX(later_log_n);  // [years - 1, ages]

  const int years = natural_mortality.rows(), ages = natural_mortality.cols(), series = level_key.rows();
  matrix<Type> selectivity = given;
  for (int b = 0; b < given.rows(); b++) {
    for (int a = 0; a < ages; a++) {
      if (is_logistic(b)) {
        Type midpoint = theta(shape_key(b, 0)), scale = exp(theta(shape_key(b, 1)));
        selectivity(b, a) = invlogit((a + 1 - midpoint) / scale) / invlogit((ages - midpoint) / scale);
      } else if (shape_key(b, a) >= 0) {
        selectivity(b, a) = exp(theta(shape_key(b, a)));
      }
    }
  }
  matrix<Type> log_n(years, ages), n(years, ages), f(years, ages), z(years, ages);
  f.setZero();
  for (int y = 0; y < years; y++) {
    for (int a = 0; a < ages; a++) {
      log_n(y, a) = y ? later_log_n(y - 1, a) : theta(first_key(a));
      n(y, a) = exp(log_n(y, a));
      for (int s = 0; s < fleets; s++) f(y, a) += exp(theta(level_key(s, y))) * selectivity(block(s, y), a);
      z(y, a) = f(y, a) + natural_mortality(y, a);
    }
  }

  vector<Type> rho(3), sd(ages);
  for (int k = 0; k < 3; k++) rho(k) = correlation_key(k) < 0 ? Type(0) : tanh(theta(correlation_key(k)));
  for (int a = 0; a < ages; a++) {
    Type shrink = a || coupled ? (1 - rho(0) * rho(0)) * (1 - rho(1) * rho(1)) : 1 - rho(2) * rho(2);
    sd(a) = exp(theta(sd_key(a))) / sqrt(shrink);
  }
  const int first = coupled ? 0 : 1;
  array<Type> deviations(years - 1, ages - first);
  vector<Type> recruits(years - 1), table_sd = sd.tail(ages - first);
  for (int y = 1; y < years; y++) {
    for (int a = 0; a < ages; a++) {
      Type expected = a ? log_n(y - 1, a - 1) - z(y - 1, a - 1) : theta(mean_key);
      if (a == ages - 1) expected = logspace_add(expected, log_n(y - 1, a) - z(y - 1, a));
      Type deviation = log_n(y, a) - expected + process_bias * sd(a) * sd(a) / 2;
      (a < first ? recruits(y - 1) : deviations(y - 1, a - first)) = deviation;
    }
  }
  Type objective = SEPARABLE(VECSCALE(AR1(rho(0)), table_sd), AR1(rho(1)))(deviations);
  if (!coupled) objective += SCALE(AR1(rho(2)), sd(0))(recruits);

  for (int s = 0; s < series; s++) {
    for (int y = 0; y < years; y++) {
      const int row = s * years + y;
      vector<Type> amount(ages), observed(ages), predicted(ages);
      Type total = 0;
      int used = 0;
      for (int a = 0; a < ages; a++) {
        amount(a) = exp(theta(level_key(s, y))) * selectivity(block(s, y), a) * n(y, a);
        amount(a) *= s < fleets ? (1 - exp(-z(y, a))) / z(y, a) : exp(-timing(s) * z(y, a));
        total += amount(a) * weight(row, a);
        if (shares(row, a) >= 0) observed(used) = shares(row, a), predicted(used++) = amount(a);
      }
      Type error = total_sd(s, y);
      if (error > 0) objective -= dnorm(log_total(s, y), log(total) - observation_bias * error * error / 2, error, true);
      if (!used) continue;
      vector<Type> o = observed.head(used), p = predicted.head(used);
      if (dispersion_key(s) < 0) {
        objective -= dmultinom(vector<Type>(sample_size(s, y) * o), vector<Type>(p / p.sum()), true);
        continue;
      }
      vector<Type> errors = log(o) - log(p);
      error = exp(theta(dispersion_key(s))) / sqrt(sample_size(s, y));
      for (int a = 0; a < used - 1; a++) objective -= dnorm(errors(a), errors(used - 1), error, true);
      objective += log(o).sum();
    }
  }

  vector<Type> results(3 * years);
  for (int y = 0; y < years; y++) {
    Type ssb = 0, fbar = 0;
    for (int a = 0; a < ages; a++) ssb += n(y, a) * spawning_weight(y, a) * exp(-spawning_time * z(y, a));
    for (int a = fbar_ages(0); a <= fbar_ages(1); a++) fbar += f(y, a) / (fbar_ages(1) - fbar_ages(0) + 1);
    results(y) = log(ssb), results(years + y) = log(fbar), results(2 * years + y) = log_n(y, 0);
  }
  ADREPORT(results);
  return objective;
}
