// The state-space assessment model, with the options that the benchmark's stocks use: one catch fleet, a plus group,
// recruitment as a random walk, F steps whose correlation decays, scaled catches, and independent or AR errors.
// Keys are positions in theta, from 0. Observations come in groups of one series and year.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(natural_mortality);  // [years, ages]
  DATA_MATRIX(spawning_weight);    // maturity times weight, less the natural deaths before spawning
  DATA_MATRIX(f_before_spawning);
  DATA_IVECTOR(f_state);
  DATA_IVECTOR(step_sd_key);
  DATA_INTEGER(step_correlation_key);
  DATA_IVECTOR(process_sd_key);
  DATA_IVECTOR(fbar_ages);
  DATA_IVECTOR(group_start);
  DATA_IVECTOR(group_year);
  DATA_IVECTOR(group_series);  // 0 is the catch
  DATA_VECTOR(timing);
  DATA_IMATRIX(distance_key);  // [series, ages]: the step from each age to the next, or -1
  DATA_VECTOR(log_observed);
  DATA_IVECTOR(first_age);
  DATA_IVECTOR(last_age);
  DATA_IVECTOR(level_key);  // log catchability, or the log scale of a catch
  DATA_IVECTOR(sd_key);
  PARAMETER_VECTOR(theta);
  PARAMETER_MATRIX(log_n);  // [ages, years]
  PARAMETER_MATRIX(log_f);  // [states, years]

  const int ages = log_n.rows(), years = log_n.cols(), states = log_f.rows();
  vector<Type> natural = exp(theta);
  matrix<Type> f(ages, years), z(ages, years);
  for (int y = 0; y < years; y++)
    for (int a = 0; a < ages; a++) {
      f(a, y) = exp(log_f(f_state(a), y));
      z(a, y) = f(a, y) + natural_mortality(y, a);
    }

  Type joint = 0, rho = tanh(theta(step_correlation_key));
  matrix<Type> steps(states, states);
  for (int i = 0; i < states; i++) {
    Type correlation = 1;
    for (int j = i; j < states; j++, correlation *= rho)
      steps(i, j) = steps(j, i) = natural(step_sd_key(i)) * natural(step_sd_key(j)) * correlation;
  }
  density::MVNORM_t<Type> step_density(steps);
  for (int y = 1; y < years; y++) {
    joint += step_density(vector<Type>(log_f.col(y) - log_f.col(y - 1)));
    for (int a = 0; a < ages; a++) {
      Type expected = a == 0 ? log_n(0, y - 1) : log_n(a - 1, y - 1) - z(a - 1, y - 1);
      if (a == ages - 1) expected = log(exp(expected) + exp(log_n(a, y - 1) - z(a, y - 1)));
      joint -= dnorm(log_n(a, y), expected, natural(process_sd_key(a)), true);
    }
  }

  // A series' density is made again only when the ages observed change.
  density::MVNORM_t<Type> error_density;
  for (int g = 0; g < group_year.size(); g++) {
    const int y = group_year(g), series = group_series(g), start = group_start(g), size = group_start(g + 1) - start;
    vector<Type> errors(size);
    for (int k = 0, i = start; k < size; k++, i++) {
      const int a = first_age(i);
      Type level = level_key(i) < 0 ? Type(0) : theta(level_key(i)), predicted;
      if (series == 0) {
        predicted = log_n(a, y) + log_f(f_state(a), y) + log((1 - exp(-z(a, y))) / z(a, y)) - level;
      } else if (last_age(i) == a) {
        predicted = level + log_n(a, y) - timing(series) * z(a, y);
      } else {
        Type alive = 0;
        for (int b = a; b <= last_age(i); b++) alive += exp(log_n(b, y) - timing(series) * z(b, y));
        predicted = level + log(alive);
      }
      errors(k) = log_observed(i) - predicted;
    }
    if (distance_key.row(series).maxCoeff() < 0) {
      for (int k = 0; k < size; k++) joint -= dnorm(errors(k), Type(0), natural(sd_key(start + k)), true);
      continue;
    }
    bool same = g > 0 && group_series(g - 1) == series && start - group_start(g - 1) == size;
    for (int k = 0; same && k < size; k++) same = first_age(start + k) == first_age(start - size + k);
    if (!same) {
      matrix<Type> covariance(size, size);
      for (int j = 0; j < size; j++)
        for (int k = j; k < size; k++) {
          Type distance = 0;
          for (int a = first_age(start + j); a < first_age(start + k); a++) distance += natural(distance_key(series, a));
          covariance(j, k) = covariance(k, j) =
              natural(sd_key(start + j)) * natural(sd_key(start + k)) * exp(-M_LN2 * distance);
        }
      error_density.setSigma(covariance);
    }
    joint += error_density(errors);
  }

  vector<Type> log_ssb(years), log_fbar(years), log_recruitment(years);
  for (int y = 0; y < years; y++) {
    Type ssb = 0, total = 0;
    for (int a = 0; a < ages; a++) ssb += spawning_weight(y, a) * exp(log_n(a, y) - f_before_spawning(y, a) * f(a, y));
    for (int a = fbar_ages(0); a <= fbar_ages(1); a++) total += f(a, y);
    log_ssb(y) = log(ssb);
    log_fbar(y) = log(total / Type(fbar_ages(1) - fbar_ages(0) + 1));
    log_recruitment(y) = log_n(0, y);
  }
  ADREPORT(log_ssb);
  ADREPORT(log_fbar);
  ADREPORT(log_recruitment);
  return joint;
}
