"""The numbers printed by Prendergast, Nolan, Filippi, Fahy and Greer, J. Chem. Phys. 115, 1626 (2001)."""

CITATION = "D. Prendergast, M. Nolan, C. Filippi, S. Fahy and J. C. Greer, J. Chem. Phys. 115, 1626 (2001)"

HELIUM_ENERGY = -2.903724

# E(rc) - E0 for helium in hartree: the name and the coefficient of each power of rc.
POLYNOMIALS = {
    "pseudo": {3: ("b", 0.0188), 4: ("c", -0.1023), 6: ("e", 0.0280)},
    "erf": {2: ("a", -0.3279), 3: ("b", -0.3839), 4: ("c", 0.6758), 5: ("d", -0.2622)},
}

# a and b of E0 + a/L^3 + b/L^4, for rc up to 0.2 and from 0.5.
ANGULAR_SMALL_RC = {"a": 0.038, "b": -0.022}
ANGULAR_LARGE_RC = {"a": 0.02, "b": -0.01}

# Correlation energies in mHa by rc: one for each threshold, and then HF - QMC.
HELIUM_THRESHOLDS = (3e-2, 2e-2, 1e-2, 1e-3, 1e-4, 0.0)
TABLE_I = {
    0.95: (2.15, 15.10, 12.98, 18.72, 18.96, 18.96, 19.56),
    0.8: (6.09, 18.45, 16.93, 25.11, 25.16, 25.16, 25.76),
    0.5: (8.64, 27.23, 32.79, 36.32, 36.32, 36.32, 37.18),
    0.2: (14.07, 28.93, 35.27, 40.75, 40.75, 40.75, 41.93),
    0.1: (9.37, 28.98, 35.35, 40.89, 40.89, 40.89, 42.18),
    0.0: (27.44, 30.61, 36.09, 40.90, 40.90, 40.90, 42.21),
}
BERYLLIUM_THRESHOLDS = (1e-2, 1e-3, 1e-4)
TABLE_II = {
    0.2: (51.63, 60.91, 61.61, 99.39),
    0.1: (51.55, 60.81, 61.53, 95.01),
    0.0: (56.42, 61.51, 62.01, 94.89),
}
TABLE_III = {
    0.2: (53.40, 71.35, 74.13, 90.39),
    0.1: (42.54, 71.97, 74.80, 94.43),
    0.0: (58.46, 72.30, 74.66, 93.91),
}
