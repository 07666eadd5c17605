0 # 0 means do not read wtatage.ss
1 # N_Growth_Patterns
1 # N_platoons
4 # recr_dist_method
1 # area of the curve
1 # number of recruitment settlement assignments
0 # unused
1 1 1 0
1 # Nblock_Patterns
1
2011 -1
1 # time-vary parm bound check
1 1 1 1 1 # autogen
0 # natM_type
1 # GrowthModel
1 # Growth_Age_for_L1
8 # Growth_Age_for_L2
-999 # exponential decay
0 # unused
0 # SD_add_to_LAA
0 # CV_Growth_Pattern
1 # maturity_option
1 # First_Mature_Age
1 # fecundity option
0 # hermaphroditism option
1 # parameter_offset_approach
0.05 0.8 0.25 -1.39 0.2 3 2 0 0 0 0 0 0 0 # NatM_uniform_Fem
8 30 16 0 1 0 2 0 0 0 0 0 0 0 # L_at_Amin_Fem
30 70 48 0 1 0 2 0 0 0 0 0 0 0 # L_at_Amax_Fem
0.05 0.8 0.3 0 1 0 2 0 0 0 0 0 0 0 # VonBert_K_Fem
0.02 0.3 0.1 0 1 0 -3 0 0 0 0 0 0 0 # CV_young_Fem
0.02 0.3 0.08 0 1 0 -3 0 0 0 0 0 0 0 # CV_old_Fem
0 1 1e-5 0 1 0 -3 0 0 0 0 0 0 0 # Wtlen_1_Fem
2 4 3 0 1 0 -3 0 0 0 0 0 0 0 # Wtlen_2_Fem
10 50 32 0 1 0 -3 0 0 0 0 0 0 0 # Mat50%_Fem
-3 3 -0.4 0 1 0 -3 0 0 0 0 0 0 0 # Mat_slope_Fem
0 3 1 0 1 0 -3 0 0 0 0 0 0 0 # Eggs_alpha
-3 3 0 0 1 0 -3 0 0 0 0 0 0 0 # Eggs_beta
0.05 0.8 0.32 0 1 0 -2 0 0 0 0 0 0 0 # NatM_uniform_Mal
0 30 0 0 1 0 -2 0 0 0 0 0 0 0 # L_at_Amin_Mal
25 70 38 0 1 0 2 0 0 0 0 0 0 0 # L_at_Amax_Mal
0.05 0.8 0.35 0 1 0 -2 0 0 0 0 0 0 0 # VonBert_K_Mal
0 0.3 0 0 1 0 -3 0 0 0 0 0 0 0 # CV_young_Mal
0 0.3 0 0 1 0 -3 0 0 0 0 0 0 0 # CV_old_Mal
0 1 1e-5 0 1 0 -3 0 0 0 0 0 0 0 # Wtlen_1_Mal
2 4 3 0 1 0 -3 0 0 0 0 0 0 0 # Wtlen_2_Mal
1 1 1 0 1 0 -1 0 0 0 0 0 0 0 # CohortGrowDev
0.01 0.99 0.5 0 1 0 -1 0 0 0 0 0 0 0 # FracFemale
0 0 0 0 0 0 0 0 0 0 # seasonal effects
3 # Spawner-Recruitment
0 # 0/1 to use steepness
0 # unused
5 15 8.8 0 1 0 1 0 0 0 0 0 0 0 # SR_LN(R0)
0.2 1 0.8 0 1 0 -1 0 0 0 0 0 0 0 # SR_BH_steep
0 2 0.4 0 1 0 -1 0 0 0 0 0 0 0 # SR_sigmaR
-5 5 0 0 1 0 -1 0 0 0 0 0 0 0 # SR_regime
0 0 0 0 1 0 -1 0 0 0 0 0 0 0 # SR_autocorr
2 # do_recdev
2001 # first year of main recr_devs
2018 # last year of main recr_devs
2 # recdev phase
1 # (0/1) to read 13 advanced options
-4 # recdev_early_start
3 # recdev_early_phase
0 # forecast_recruitment phase
1 # lambda for Fcast_recr_like
1996 # last_yr_nobias_adj
2002 # first_yr_fullbias_adj
2017 # last_yr_fullbias_adj
2021 # end_yr_for_ramp
0.9 # max_bias_adj
0 # period of cycles
-5 # min rec_dev
5 # max rec_dev
0 # read_recdevs
0.2 # F ballpark
-2001 # F ballpark year
3 # F_Method
3 # max F
5 # N iterations
0 1 0.03 0 1 0 1 # initial F of the trawl
2 1 0 0 0 1 # catchability of the line
3 1 0 1 0 0 # and of the survey
-9999 0 0 0 0 0
-15 15 -5 0 1 0 -1 0 0 0 0 0 0 0 # LnQ_line
-15 15 -0.5 0 1 0 1 0 0 0 0 0 0 0 # LnQ_survey
0 1 0.02 0 1 0 -4 0 0 0 0 0 0 0 # extra SD
1 1 0 0 # length selectivity of the trawl
24 0 0 0 # line
1 0 0 0 # survey
0 0 0 0 # age selectivity of the trawl
0 0 0 0 # line
10 0 0 0 # survey
10 55 28 0 1 0 2 0 0 0 0 0 1 2 # trawl
1 25 7 0 1 0 3 0 0 0 0 0 0 0
10 45 26 0 1 0 3 0 0 0 0 0 0 0 # its retention
0.1 10 2 0 1 0 -3 0 0 0 0 0 0 0
-10 10 10 0 1 0 -3 0 0 0 0 0 0 0
-5 5 0 0 1 0 -3 0 0 0 0 0 0 0
20 55 40 0 1 0 2 0 0 0 0 0 0 0 # line
-15 5 -5 0 1 0 -3 0 0 0 0 0 0 0
0 9 4 0 1 0 3 0 0 0 0 0 0 0
0 12 9 0 1 0 -3 0 0 0 0 0 0 0
-999 9 -999 0 1 0 -3 0 0 0 0 0 0 0
-999 9 -999 0 1 0 -3 0 0 0 0 0 0 0
10 55 20 0 1 0 2 0 0 0 0 0 0 0 # survey
1 25 6 0 1 0 -3 0 0 0 0 0 0 0
-5 20 2 0 1 0 -2 0 0 0 0 0 0 0 # ln(DM_theta)
10 55 32 0 1 0 3 # the trawl's block
0 # use 2D_AR1 selectivity
0 # TG_custom
4 2 0.5 # variance adjustments
-9999 1 0
1 # maxlambdaphase
1 # sd_offset
-9999 1 1 1 1
0 # extra reports
999
