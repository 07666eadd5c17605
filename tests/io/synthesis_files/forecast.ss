1 # Benchmarks
2 # Do_MSY
0.4 # SPR target
0.4 # Biomass target
0 0 0 0 0 0 -999 0 -999 0 # years of the benchmarks
2 # Bmark_relF_Basis
1 # Forecast: method
4 # N forecast years
1 # Fmult
0 0 -2 0 -999 0 # years of the forecast
0 # Forecast selectivity
3 # Control rule method
0.4 # Control rule inflection
0.1 # Control rule cutoff
-1 # Buffer
2021 1
2022 0.9
-9999 0
3 # N forecast loops
3 # First forecast loop with stochastic recruitment
0 # Forecast recruitment
1 # its factor
0 # anchor
2030 # FirstYear for caps
0 # stddev of log(realized catch/target catch)
0 # rebuilder output
0 # rebuilder year
0 # rebuilder year
1 # fleet relative F
2 # basis for fcast catch
-9999 -1
-9999 -1
-9999 -1
2 # basis for input Fcast catch
2021 1 1 500
2021 1 2 100
-9999 1 1 0
999
