// The model of problem.py as a TMB template.
#include <TMB.hpp>

// A lognormal total and a multinomial age composition for each year.
template <class Type>
Type series_objective(const matrix<Type> &predicted, const vector<Type> &total, const matrix<Type> &composition,
                      Type sd, Type sample_size) {
  Type objective = 0;
  for (int y = 0; y < predicted.rows(); y++) {
    if (total(y) == 0) continue;  // a year without data
    Type predicted_total = predicted.row(y).sum();
    objective -= dnorm(log(total(y)), log(predicted_total), sd, true);
    for (int a = 0; a < predicted.cols(); a++)
      objective -= sample_size * composition(y, a) * log(predicted(y, a) / predicted_total);
  }
  return objective;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(effort);
  DATA_SCALAR(natural_mortality);
  DATA_VECTOR(catch_total);
  DATA_MATRIX(catch_composition);
  DATA_SCALAR(catch_sd);
  DATA_SCALAR(catch_sample_size);
  DATA_VECTOR(survey_total);
  DATA_MATRIX(survey_composition);
  DATA_SCALAR(survey_sd);
  DATA_SCALAR(survey_sample_size);

  PARAMETER_VECTOR(log_recruitment);
  PARAMETER_VECTOR(log_first_numbers);
  PARAMETER(log_catchability);
  PARAMETER_VECTOR(walk_levels);
  PARAMETER_VECTOR(log_selectivity);
  PARAMETER(log_survey_catchability);
  PARAMETER_VECTOR(log_survey_selectivity);
  PARAMETER(log_walk_sd);

  int years = catch_composition.rows(), ages = catch_composition.cols();
  vector<Type> level(years), selectivity(ages), survey_selectivity(ages), numbers(ages);
  level << Type(0), walk_levels;
  selectivity << exp(log_selectivity), Type(1);
  survey_selectivity << exp(log_survey_selectivity), Type(1);
  vector<Type> survey_catchability = exp(log_survey_catchability) * survey_selectivity;
  numbers.tail(ages - 1) = exp(log_first_numbers);

  matrix<Type> catches(years, ages), survey(years, ages);
  for (int y = 0; y < years; y++) {
    numbers(0) = exp(log_recruitment(y));
    vector<Type> fishing = exp(log_catchability + level(y)) * effort(y) * selectivity;
    vector<Type> mortality = fishing + natural_mortality;
    vector<Type> survivors = numbers * (-mortality).exp();
    catches.row(y) = fishing / mortality * (numbers - survivors);
    survey.row(y) = survey_catchability * numbers;
    numbers.tail(ages - 1) = survivors.head(ages - 1);
    numbers(ages - 1) += survivors(ages - 1);
  }

  Type objective = series_objective(catches, catch_total, catch_composition, catch_sd, catch_sample_size) +
                   series_objective(survey, survey_total, survey_composition, survey_sd, survey_sample_size);
  Type walk_sd = exp(log_walk_sd);
  for (int y = 1; y < years; y++) objective -= dnorm(level(y), level(y - 1), walk_sd, true);
  return objective;
}
