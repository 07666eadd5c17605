# A made-up flatfish, with simulated data
flatfish.dat
flatfish.ctl
0 # 0=use init values in control file; 1=use ss3.par
0 # run display detail
1 # detailed output
0 # write 1st iteration details
0 # write parm values
0 # write to cumreport.sso
0 # Include prior_like for non-estimated parameters
1 # Use Soft Boundaries
1 # Number of datafiles
10 # Turn off estimation after this phase
0 # MCeval burn
1 # MCeval thin
0 # jitter
-1 # min yr for sdreport
-2 # max yr for sdreport
0 # N individual STD years
0.0001 # final convergence criteria
0 # retrospective year
2 # min age for calc of summary biomass
1 # Depletion basis
1 # Fraction (X)
4 # SPR_report_basis
1 # F_reporting_units
0 # F_std_basis
0 # MCMC output detail
0 # ALK tolerance
-1 # random number seed
3.30 # check value
