"""The papers that reports cite."""

CHAN_ZHANG = (
    "Chan ISF, Zhang Z. Test-based exact confidence intervals for the difference of two binomial "
    "proportions. Biometrics 1999;55:1202-9."
)
FARRINGTON_MANNING = (
    "Farrington CP, Manning G. Test statistics and sample size formulae for comparative binomial "
    "trials with null hypothesis of non-zero risk difference or non-unity relative risk. "
    "Statistics in Medicine 1990;9:1447-54."
)
GRAYLING = (
    "Grayling MJ, Mander AP, Wason JMS. A two-stage Fisher exact test for multi-arm studies with "
    "binary outcome variables. arXiv:1711.10199, 2017."
)
GREENLAND_ROBINS = (
    "Greenland S, Robins JM. Estimation of a common effect parameter from sparse follow-up data. "
    "Biometrics 1985;41:55-68."
)
HAYBITTLE = (
    "Haybittle JL. Repeated assessment of results in clinical trials of cancer treatment. British "
    "Journal of Radiology 1971;44:793-7."
)
HOLM = (
    "Holm S. A simple sequentially rejective multiple test procedure. Scandinavian Journal of "
    "Statistics 1979;6:65-70."
)
HWANG_SHIH_DECANI = (
    "Hwang IK, Shih WJ, De Cani JS. Group sequential designs using a family of type I error "
    "probability spending functions. Statistics in Medicine 1990;9:1439-45."
)
KIM_DEMETS = (
    "Kim K, DeMets DL. Design and analysis of group sequential tests based on the type I error "
    "spending rate function. Biometrika 1987;74:149-54."
)
LAN_DEMETS = (
    "Lan KKG, DeMets DL. Discrete sequential boundaries for clinical trials. Biometrika "
    "1983;70:659-63."
)
MANTEL_HAENSZEL = (
    "Mantel N, Haenszel W. Statistical aspects of the analysis of data from retrospective studies "
    "of disease. Journal of the National Cancer Institute 1959;22:719-48."
)
MIETTINEN_NURMINEN = (
    "Miettinen O, Nurminen M. Comparative analysis of two rates. Statistics in Medicine "
    "1985;4:213-26."
)
MULLER_SCHAFER = (
    "Müller HH, Schäfer H. Adaptive group sequential designs for clinical trials: combining the "
    "advantages of adaptive and of classical group sequential approaches. Biometrics "
    "2001;57:886-91."
)
ROBINS_BRESLOW_GREENLAND = (
    "Robins J, Breslow N, Greenland S. Estimators of the Mantel-Haenszel variance consistent in "
    "both sparse data and large-strata limiting models. Biometrics 1986;42:311-23."
)
SATO = (
    "Sato T. On the variance estimator for the Mantel-Haenszel risk difference. Biometrics "
    "1989;45:1323-4."
)
